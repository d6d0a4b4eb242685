"""The parity that follows an archive's data, as docs/format-parity.md specifies it.

Reading an archive does not need it. A file's bytes from `len(data)` on are `trailer(data, width)`.
"""

import struct
import zlib


def times(a: int, b: int) -> int:
    """In GF(2^16)."""
    product = 0
    while b:
        product ^= a * (b & 1)
        a, b = a << 1 ^ 0x10489 * (a >> 15), b >> 1
    return product


def check_words(column: list[int]) -> list[int]:
    """The remainder of column(z) * z^4, divided by (z + 1)(z + x)(z + x^2)(z + x^3)."""
    remainder = [0] * 4
    for word in column:
        carry = word ^ remainder[0]
        shifted = zip([*remainder[1:], 0], (15, 54, 120, 64), strict=True)
        remainder = [low ^ times(carry, coefficient) for low, coefficient in shifted]
    return remainder


def trailer(data: bytes, width: int) -> bytes:
    table = bytes(-len(data) % width) + data
    words = [word for (word,) in struct.iter_unpack("<H", table)]
    columns = [check_words(words[first :: width // 2]) for first in range(width // 2)]
    rows = b"".join(struct.pack(f"<{len(row)}H", *row) for row in zip(*columns, strict=True))
    label = struct.pack("<8sQQI", b"\x89HFCMRS1", len(data), width, zlib.crc32(data))
    label += struct.pack("<I", zlib.crc32(label))
    return label + rows + label
