"""Records' names, and writing a record as samtools faidx does."""

import re
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.text import decode_name, encode_name

_WIDTH = 60
MAX_NAME_BYTES = 4095  # a longer name is cut for look-up; the header itself is kept whole
_NAME = re.compile(rb"[ \t\v\f]*+(\S{0,%d}+).*\n" % MAX_NAME_BYTES)
_COMPLEMENT = bytes.maketrans(b"ACGTUMRWSYKVHDBacgtumrwsykvhdb", b"TGCAAKYWSRMBDHVtgcaakywsrmbdhv")
_RNA_COMPLEMENT = _COMPLEMENT.translate(bytes.maketrans(b"Tt", b"Uu"))


def record_names(headers: Bytes, sizes: Array) -> list[str]:
    """The first word of each of the headers, which are joined and have no ">"."""
    lines = np.insert(headers, sizes.cumsum(), ord("\n")).tobytes()
    if (headers <= ord(" ")).any() or sizes.max(initial=0) > MAX_NAME_BYTES:
        lines = b"\n".join([*_NAME.findall(lines), b""])
    return decode_name(lines).split("\n")[:-1]


def record_name(text: bytes) -> str:
    """The same for one header, which other lines may follow."""
    return decode_name(_NAME.findall(text.replace(b"\r", b"\n") + b"\n")[0])


def record_headers(headers: Bytes, sizes: Array) -> list[str]:
    """The whole of each, less the blanks at its ends."""
    lines = np.insert(headers, sizes.cumsum(), ord("\n")).tobytes()
    return [decode_name(line.strip()) for line in lines.split(b"\n")[:-1]]


def is_rna(letters: bytes) -> bool:
    return letters.count(b"U") + letters.count(b"u") > letters.count(b"T") + letters.count(b"t")


def reverse_complement(letters: bytes, rna: bool = False) -> bytes:
    return letters.translate(_RNA_COMPLEMENT if rna else _COMPLEMENT)[::-1]


def write_record(out: BinaryIO, title: str, pieces: Iterable[bytes]) -> None:
    out.write(b">" + encode_name(title) + b"\n")
    rest = b""
    for piece in pieces:
        letters = rest + piece
        rows = len(letters) // _WIDTH
        lines = np.full((rows, _WIDTH + 1), ord("\n"), np.uint8)
        lines[:, :_WIDTH] = np.frombuffer(letters, np.uint8, rows * _WIDTH).reshape(rows, _WIDTH)
        out.write(lines.tobytes())
        rest = letters[rows * _WIDTH :]
    if rest:
        out.write(rest + b"\n")
