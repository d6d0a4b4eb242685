"""Appending parity to an archive's data, and making a mended copy of an archive."""

from functools import partial
from pathlib import Path
from typing import BinaryIO

from hpcfcm.archive.parity import code
from hpcfcm.archive.parity.label import Label, salvage
from hpcfcm.archive.parity.strips import Strip, Sweep, strips_of
from hpcfcm.arrays import Array

_COPY_BYTES = 1 << 20


def append(path: Path, label: Label, sweep: Sweep) -> Label:
    """Returns the label with the CRC that the data has.

    Only this process writes, since NFS may lose bytes where two hosts write to one page.
    """
    checksum = 0
    with path.open("r+b") as file:
        for strip, (rows, share) in sweep(partial(_encode, path), label):
            checksum ^= share
            for height, row in enumerate(rows):
                file.seek(label.row_start(height) + strip.start)
                file.write(row)
        label = label._replace(crc32=checksum)
        for place in label.places:
            file.seek(place)
            file.write(label.pack())
    return label


def copy_data(path: Path, label: Label, target: BinaryIO, *, mend: bool) -> None:
    with path.open("rb") as source:
        read = partial(salvage, source.fileno())
        for start in range(0, label.data_bytes, _COPY_BYTES):
            target.write(read(min(_COPY_BYTES, label.data_bytes - start), start))
        for strip in strips_of(label) if mend else ():
            syndromes, _ = strip.syndromes(read, with_parity=True)
            errors = code.find_errors(syndromes, label.rows)
            for offset, _, mended in strip.mended(read, errors) if errors else ():
                target.seek(offset)
                target.write(mended)


def _encode(path: Path, strip: Strip) -> tuple[Array, int]:
    def read(size: int, offset: int) -> bytes:
        file.seek(offset)
        return file.read(size)

    with path.open("rb") as file:
        syndromes, checksum = strip.syndromes(read, with_parity=False)
    return code.parity_of(syndromes), checksum
