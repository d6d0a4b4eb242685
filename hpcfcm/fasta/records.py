"""Writing a record as samtools faidx does."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from hpcfcm.text import encode_name

_WIDTH = 60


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
