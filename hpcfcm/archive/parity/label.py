"""The label: it says where the rows lie, and stands both before and after the parity."""

import errno
import math
import os
import struct
from pathlib import Path
from typing import NamedTuple, Self

from isal.isal_zlib import crc32

from hpcfcm.archive.parity.code import MAX_ROWS, PARITY_ROWS, WORD

_MAGIC = b"\x89HFCMRS1"
_FIELDS = struct.Struct("<8sQQI")
_LABEL_BYTES = _FIELDS.size + 4  # and their CRC-32
_SEARCH_BYTES = 1 << 20
_PAGE_BYTES = 4096


class Label(NamedTuple):
    data_bytes: int
    width: int  # of a row, in bytes
    crc32: int = 0  # of the data

    @classmethod
    def for_share(cls, data_bytes: int, percent: float) -> Self:
        words = math.ceil(data_bytes * percent / (100 * PARITY_ROWS * WORD.itemsize))
        return cls(data_bytes, words * WORD.itemsize)

    @property
    def rows(self) -> int:
        return -(-self.data_bytes // self.width) + PARITY_ROWS

    @property
    def file_bytes(self) -> int:
        return self.data_bytes + 2 * _LABEL_BYTES + PARITY_ROWS * self.width

    @property
    def places(self) -> tuple[int, int]:
        """Of its two copies."""
        return self.data_bytes, self.file_bytes - _LABEL_BYTES

    def row_start(self, height: int) -> int:
        """Of the row with so many below it. The top one may start before the file, with zeros."""
        start = self.data_bytes + (PARITY_ROWS - 1 - height) * self.width
        return start + _LABEL_BYTES if height < PARITY_ROWS else start

    def pack(self) -> bytes:
        fields = _FIELDS.pack(_MAGIC, *self)
        return fields + crc32(fields).to_bytes(4, "little")


def last_label(path: Path) -> Label | None:
    """The one that ends the file."""
    with path.open("rb") as file:
        return label_at(file.fileno(), max(file.seek(0, os.SEEK_END) - _LABEL_BYTES, 0))


def find_label(path: Path) -> Label | None:
    """Either copy, searching from the end."""
    if label := last_label(path):
        return label
    with path.open("rb") as file:
        for start in reversed(range(0, file.seek(0, os.SEEK_END), _SEARCH_BYTES)):
            text = salvage(file.fileno(), _SEARCH_BYTES + len(_MAGIC), start)
            at = len(text)
            while (at := text.rfind(_MAGIC, 0, at)) >= 0:
                if label := label_at(file.fileno(), start + at):
                    return label
    return None


def label_at(descriptor: int, place: int) -> Label | None:
    """It must belong there, since an archive may hold another."""
    stored = salvage(descriptor, _LABEL_BYTES, place)
    label = Label(*_FIELDS.unpack_from(stored)[1:])
    if label.pack() != stored or place not in label.places:
        return None
    is_sound = 0 < label.width <= label.data_bytes and label.width % WORD.itemsize == 0
    return label if is_sound and label.rows <= MAX_ROWS else None


def salvage(descriptor: int, size: int, offset: int) -> bytes:
    """Like os.pread, with zeros for what lies past the end and for what the disk cannot read."""
    parts, end, most = [], offset + size, size
    while offset < end:
        wanted = min(end - offset, most)
        try:
            part = os.pread(descriptor, wanted, offset) or bytes(end - offset)
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            most = _PAGE_BYTES - offset % _PAGE_BYTES
            part = b"" if wanted > most else bytes(wanted)
        if part:
            most = size
        parts.append(part)
        offset += len(part)
    return b"".join(parts)
