"""The headers of a tar file: ustar, GNU and pax. Whatever is malformed raises ValueError.

`tarfile` takes a cut or a bad header for the end, trusts the sizes of extended headers,
and is too slow for 100,000 members.
"""

import os
import re
import struct
import zlib
from dataclasses import dataclass
from typing import BinaryIO

BLOCK = 512
_FIELDS = struct.Struct("100s 8s 16x 12s 12s 8s c 100s 6s 82x 155s 12x")
_CHECKSUM = slice(148, 156)
_POSIX_MAGIC = b"ustar\0"
_MAX_EXTENSION_BYTES = 1 << 24
_MAX_EXTENSIONS = 16
_PAX_TYPES = (b"x", b"X")
_GNU_LONG_TEXTS = {b"L": b"path", b"K": b"linkpath"}
_GNU_SPARSE = b"S"
_PAX_TIME = re.compile(rb"(-?)(\d{1,18})(?:\.(\d{0,9})\d*)?")
_NANOSECONDS = 10**9


@dataclass(slots=True)
class Header:
    name: str
    type: bytes
    link: str
    mode: int
    mtime_ns: int
    stored_bytes: int  # of the data that follows, without its padding
    size: int  # of the file, which is larger if it has holes
    own_bytes: int  # of the header and its extensions
    # For a file with holes: offset, size, offset, size ... of the stretches that are stored.
    sparse_map: list[int] | None = None


def starts_tar(block: bytes) -> bool:
    """True of a damaged header too, if it has the magic number. Text has no zero bytes."""
    return b"\0" in block[:257] and (block[257:262] == b"ustar" or _is_header(block))


def _is_header(block: bytes) -> bool:
    try:
        stored = _number(block[_CHECKSUM])
    except ValueError:
        return False
    if len(block) != BLOCK:
        return False
    # The low half of Adler-32 is one more than the sum of 256 bytes, and far quicker than sum().
    total = (zlib.adler32(block[:256]) & 0xFFFF) + (zlib.adler32(block[256:]) & 0xFFFF) - 2
    total += 8 * ord(" ") - sum(block[_CHECKSUM])
    # Some old writers summed signed bytes.
    return stored == total or stored == total - 256 * sum(byte > 127 for byte in block) > 0


def read_header(stream: BinaryIO) -> Header | None:
    """The next member's, with its extensions applied; None at a block of zeros."""
    extended: dict[bytes, bytes] = {}
    own_bytes = BLOCK
    for count in range(_MAX_EXTENSIONS):
        block = _read(stream, BLOCK)
        if not count and block.count(0) == BLOCK:
            return None
        if not _is_header(block):
            raise ValueError
        name, mode, size, mtime, _, kind, link, magic, prefix = _FIELDS.unpack(block)
        if kind in _PAX_TYPES:
            _parse_pax(_read_extension(stream, _number(size)), extended)
        elif kind in _GNU_LONG_TEXTS:
            extended[_GNU_LONG_TEXTS[kind]] = _text(_read_extension(stream, _number(size)))
        else:
            break
        own_bytes += BLOCK + _number(size)
    else:
        raise ValueError
    name = _text(name)
    if magic == _POSIX_MAGIC and prefix[0]:
        name = _text(prefix) + b"/" + name
    size = int(extended[b"size"]) if b"size" in extended else _number(size)
    header = Header(
        os.fsdecode(extended.get(b"GNU.sparse.name") or extended.get(b"path") or name),
        kind,
        os.fsdecode(extended.get(b"linkpath") or _text(link)),
        _number(mode) & 0o7777,
        _pax_time(extended[b"mtime"]) if b"mtime" in extended else _number(mtime) * _NANOSECONDS,
        size,
        size,
        own_bytes,
    )
    if kind == _GNU_SPARSE:
        _read_gnu_sparse_map(stream, block, header)
    elif b"GNU.sparse.size" in extended or b"GNU.sparse.realsize" in extended:
        _read_pax_sparse_map(stream, extended, header)
    if header.stored_bytes < 0 or header.size < 0:
        raise ValueError
    return header


def _read_gnu_sparse_map(stream: BinaryIO, block: bytes, header: Header) -> None:
    """Numbers of 12 bytes: 8 in the header, then 42 a block for as long as a flag says so."""
    header.size = _number(block[483:495])
    numbers, continues = bytearray(block[386:482]), block[482]
    while continues:
        block = _read(stream, BLOCK)
        numbers += block[:504]
        continues = block[504]
        if len(numbers) > _MAX_EXTENSION_BYTES:
            raise ValueError
    header.own_bytes += len(numbers)
    fields = (bytes(numbers[at : at + 12]) for at in range(0, len(numbers), 12))
    header.sparse_map = [_number(number) for number in fields if any(number)]


def _read_pax_sparse_map(stream: BinaryIO, extended: dict[bytes, bytes], header: Header) -> None:
    if b"GNU.sparse.size" in extended:
        header.size = int(extended[b"GNU.sparse.size"])
        numbers = extended.get(b"GNU.sparse.map", b"").split(b",")
    else:  # the data starts with a count of stretches and the map, a number a line
        header.size = int(extended[b"GNU.sparse.realsize"])
        text = bytearray(_read(stream, BLOCK))
        wanted, lines = 1 + 2 * int(text.partition(b"\n")[0]), text.count(b"\n")
        while lines < wanted:
            if len(text) > _MAX_EXTENSION_BYTES:
                raise ValueError
            text += _read(stream, BLOCK)
            lines += text.count(b"\n", -BLOCK)
        header.stored_bytes -= len(text)
        header.own_bytes += len(text)
        numbers = bytes(text).split(b"\n")[1:wanted]
    header.sparse_map = [int(number) for number in numbers if number]


def _parse_pax(records: bytes, extended: dict[bytes, bytes]) -> None:
    """Each is `LENGTH KEY=VALUE` and a line end; the length counts all of it."""
    at = 0
    oldest_sparse_map = []
    while at < len(records):
        space = records.index(b" ", at)
        end = at + int(records[at:space])
        if end <= space or records[end - 1 : end] != b"\n":
            raise ValueError
        key, value = records[space + 1 : end - 1].split(b"=", 1)
        if key in (b"GNU.sparse.offset", b"GNU.sparse.numbytes"):
            oldest_sparse_map.append(value)
        elif value:
            extended[key] = value
        at = end
    if oldest_sparse_map:
        extended[b"GNU.sparse.map"] = b",".join(oldest_sparse_map)


def _pax_time(text: bytes) -> int:
    if not (time := _PAX_TIME.fullmatch(text)):
        return int(min(max(float(text), -1e18), 1e18) * _NANOSECONDS)
    sign, seconds, fraction = time.groups(b"")
    return int(sign + seconds + fraction.ljust(9, b"0"))


def _number(digits: bytes) -> int:
    """Octal text, or binary after a first byte of 0x80 or 0xFF."""
    if digits[:1] in (b"\x80", b"\xff"):
        return int.from_bytes(digits.removeprefix(b"\x80"), "big", signed=digits[0] == 0xFF)
    return int(_text(digits).strip() or b"0", 8)


def _text(padded: bytes) -> bytes:
    return padded.partition(b"\0")[0]


def _read_extension(stream: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= _MAX_EXTENSION_BYTES:
        raise ValueError
    return _read(stream, size + -size % BLOCK)[:size]


def _read(stream: BinaryIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise EOFError
    return data
