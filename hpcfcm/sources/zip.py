"""Reading a zip file, with every byte accounted for.

`zipfile` reads the directory. The members are decoded here, since it does so in unbounded
memory, and overlooks those that a damaged directory or a second zip file hides.
"""

import bz2
import io
import lzma
import os
import stat
import struct
import time
import zipfile
from collections.abc import Iterator
from typing import BinaryIO, cast

from isal import igzip_lib, isal_zlib

from hpcfcm.errors import InputError
from hpcfcm.sources import decoders
from hpcfcm.sources.members import MAX_NAME_BYTES, MemberTree
from hpcfcm.sources.spooling import COPY_BYTES, WAY_ROUND, Spool, damaged, read_chunks
from hpcfcm.sources.zip_names import member_name

_MEMBER_MAGIC, _END_MAGIC = b"PK\x03\x04", b"PK\x05\x06"
_LOCAL_HEADER = struct.Struct("<4s 22x H H")  # magic, bytes of name, bytes of extra fields
_END_RECORD = struct.Struct("<4x H 14x H")  # the number of this part, bytes of comment
_MAX_END_BYTES = _END_RECORD.size + 0xFFFF
_SPLIT_MARKS = (b"PK\x07\x08", b"PK00")  # start a file that may have gone on in other parts
_LAST_PART_IN_ZIP64 = 0xFFFF
_MAX_DESCRIPTOR_BYTES = 24  # checksum and sizes, which may follow a member's data
_ENCRYPTED, _LZMA_HAS_END_MARK = 1, 2
_DEFLATE64, _ZSTD, _XZ = 9, 93, 95
_METHODS = (
    *(zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA),
    *(_DEFLATE64, _ZSTD, _XZ),
)
_DEFLATE64_FEED_BYTES = 2048  # it expands at most 30,000 times
_DOS_FOLDER = 0x10
_UNIX_SYSTEMS = (3, 19)
_DEVICES = (stat.S_IFCHR, stat.S_IFBLK, stat.S_IFIFO, stat.S_IFSOCK)
_UNIX_TIME_FIELD, _OLD_UNIX_FIELD, _WINDOWS_TIME_FIELD = 0x5455, 0x5855, 0x000A
_UNICODE_PATH_FIELD = 0x7075
_WINDOWS_TICKS_BEFORE_1970 = 116_444_736 * 10**9  # of 100 ns


class ZipReader:
    def __init__(self, raw: BinaryIO, shown: str, spool: Spool, tree: MemberTree) -> None:
        self._raw, self._shown, self._spool, self._tree = raw, shown, spool, tree

    def read(self) -> None:
        try:
            entries, directory_offset = self._read_directory()
            self._spool.reserve(sum(entry.file_size for entry in entries))
            self._raw.seek(len(_MEMBER_MAGIC) if self._is_marked_split() else 0)
            slack = 0
            for entry in entries:
                self._skip_to(entry.header_offset, slack)
                self._read_member(entry)
                slack = _MAX_DESCRIPTOR_BYTES
            self._skip_to(directory_offset, slack)
        except (zipfile.BadZipFile, decoders.Fault, EOFError, ValueError, struct.error) as error:
            raise damaged(self._shown, "zip") from error

    def _read_directory(self) -> tuple[list[zipfile.ZipInfo], int]:
        start = cast(BinaryIO, _Start(self._raw, self._find_end()))
        try:
            with zipfile.ZipFile(start) as directory:
                entries = sorted(directory.infolist(), key=lambda entry: entry.header_offset)
                return entries, directory.start_dir
        except NotImplementedError as error:
            raise InputError(
                f"{self._shown}: the zip file is damaged or of an unknown version; {WAY_ROUND}"
            ) from error

    def _find_end(self) -> int:
        """Where the end record and its comment stop. Only zeros may follow, as bsdtar pads."""
        raw = self._raw
        filled = size = raw.seek(0, io.SEEK_END)
        while filled:
            start = raw.seek(max(filled - COPY_BYTES, 0))
            if (filled := start + len(raw.read(filled - start).rstrip(b"\0"))) > start:
                break
        start = raw.seek(max(filled - _MAX_END_BYTES, 0))
        tail = raw.read(filled - start + _END_RECORD.size)
        if (at := tail.rfind(_END_MAGIC)) < 0:
            raise self._split() if self._is_marked_split() else EOFError
        part, comment_bytes = _END_RECORD.unpack_from(tail, at)
        end = start + at + _END_RECORD.size + comment_bytes
        if not filled <= end <= size:
            raise self._stray_bytes()
        if part not in (0, _LAST_PART_IN_ZIP64):
            raise self._split()
        return end

    def _is_marked_split(self) -> bool:
        self._raw.seek(0)
        return self._raw.read(len(_MEMBER_MAGIC)) in _SPLIT_MARKS

    def _split(self) -> InputError:
        return InputError(
            f"{self._shown}: is truncated or damaged, or one part of a split zip file; "
            "fetch it again, or join the parts with `zip -s 0 NAME.zip --out WHOLE.zip`"
        )

    def _skip_to(self, offset: int, slack: int) -> None:
        gap = offset - self._raw.tell()
        if gap < 0:
            raise ValueError
        if gap > slack:
            raise self._stray_bytes()
        self._raw.read(gap)

    def _stray_bytes(self) -> InputError:
        return InputError(
            f"{self._shown}: holds bytes that the zip file's directory does not list, so it is "
            "truncated, damaged or joined to another; fetch the file again, or give each alone"
        )

    def _read_member(self, entry: zipfile.ZipInfo) -> None:
        name, tree = self._read_name(entry), self._tree
        if entry.flag_bits & _ENCRYPTED:
            raise tree.refusal(name, "is encrypted")
        if entry.compress_type not in _METHODS:
            raise tree.refusal(name, f"uses zip method {entry.compress_type}, which is not read")
        attributes = entry.external_attr >> 16 if entry.create_system in _UNIX_SYSTEMS else 0
        mode = stat.S_IMODE(attributes) if attributes else None
        kind = stat.S_IFMT(attributes)
        chunks = self._checked(entry)
        is_marked_folder = entry.external_attr & _DOS_FOLDER and (stat.S_ISDIR(kind) or not mode)
        if name.endswith("/") or (is_marked_folder and not entry.file_size):
            if any(chunks):
                raise tree.refusal(name, "is both a file and a folder")
            tree.add_folder(name, _mtime_ns(entry), mode)
        elif kind == stat.S_IFLNK:
            if entry.file_size > MAX_NAME_BYTES:
                raise tree.refusal(name, "is a link to nothing")
            tree.add_symbolic_link(name, os.fsdecode(b"".join(chunks)), _mtime_ns(entry))
        elif kind not in _DEVICES or entry.file_size:  # zip notes a pipe that it read from
            tree.add_file(name, chunks, _mtime_ns(entry), mode)
        else:
            tree.add_device(name)

    def _read_name(self, entry: zipfile.ZipInfo) -> str:
        magic, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(self._raw.read(_LOCAL_HEADER.size))
        name, extra = self._raw.read(name_bytes), self._raw.read(extra_bytes)
        if magic != _MEMBER_MAGIC:
            raise ValueError
        if entry.orig_filename not in (name.decode("cp437"), name.decode(errors="replace")):
            raise ValueError
        field = (_fields(extra) | _fields(entry.extra)).get(_UNICODE_PATH_FIELD, b"")
        return member_name(name, field, from_unix=entry.create_system in _UNIX_SYSTEMS)

    def _checked(self, entry: zipfile.ZipInfo) -> Iterator[bytes]:
        end = self._raw.tell() + entry.compress_size
        size = crc = 0
        for chunk in self._decoded(entry):
            size += len(chunk)
            if size > entry.file_size:
                raise ValueError
            crc = isal_zlib.crc32(chunk, crc)
            yield chunk
        if (size, crc, self._raw.tell()) != (entry.file_size, entry.CRC, end):
            raise ValueError

    def _decoded(self, entry: zipfile.ZipInfo) -> Iterator[bytes]:
        raw, method, size = self._raw, entry.compress_type, entry.compress_size
        if method == zipfile.ZIP_STORED or not size:
            return read_chunks(raw, size)
        if method == zipfile.ZIP_DEFLATED:
            return decoders.drain(igzip_lib.IgzipDecompressor(), raw, size)
        if method == zipfile.ZIP_BZIP2:
            return decoders.drain(bz2.BZ2Decompressor(), raw, size)
        if method == zipfile.ZIP_LZMA:
            return decoders.drain(_lzma_decompressor(raw, entry), raw, size)
        if method == _XZ:
            return decoders.drain(lzma.LZMADecompressor(lzma.FORMAT_XZ), raw, size)
        return _inflate64(raw, size) if method == _DEFLATE64 else _zstd_frames(raw, size)


class _Start:
    """The first `size` bytes of a file, as far as `zipfile` needs them."""

    def __init__(self, raw: BinaryIO, size: int) -> None:
        self._raw, self._size, self.tell = raw, size, raw.tell

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            return self._raw.seek(self._size + offset)
        return self._raw.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        left = max(self._size - self.tell(), 0)
        return self._raw.read(left if size < 0 else min(size, left))


def _zstd_frames(raw: BinaryIO, size: int) -> Iterator[bytes]:
    end = raw.tell() + size
    while raw.tell() < end:
        yield from decoders.zstd_frame(raw)


def _inflate64(raw: BinaryIO, size: int) -> Iterator[bytes]:
    """Windows chooses this method by itself for files of over 2 GB."""
    import inflate64

    inflater = inflate64.Inflater()
    for chunk in read_chunks(raw, size):
        for at in range(0, len(chunk), _DEFLATE64_FEED_BYTES):
            if inflater.eof:
                raise ValueError
            yield inflater.inflate(chunk[at : at + _DEFLATE64_FEED_BYTES])


def _lzma_decompressor(raw: BinaryIO, entry: zipfile.ZipInfo) -> lzma.LZMADecompressor:
    """Zip has 4 bytes of its own, then the header of an .lzma file without the size."""
    size = -1 if entry.flag_bits & _LZMA_HAS_END_MARK else entry.file_size
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE)
    try:
        decompressor.decompress(raw.read(9)[4:] + struct.pack("<q", size))
    except lzma.LZMAError as error:
        raise ValueError from error
    return decompressor


def _fields(extra: bytes) -> dict[int, bytes]:
    fields = {}
    while len(extra) >= 4:
        tag, size = struct.unpack_from("<HH", extra)
        fields[tag], extra = extra[4 : 4 + size], extra[4 + size :]
    return fields


def _mtime_ns(entry: zipfile.ZipInfo) -> int:
    """From an extra field if there is one: zip's own time is local, in steps of two seconds."""
    fields = _fields(entry.extra)
    if ticks := int.from_bytes(fields.get(_WINDOWS_TIME_FIELD, b"")[8:16], "little"):
        return (ticks - _WINDOWS_TICKS_BEFORE_1970) * 100
    if len(field := fields.get(_UNIX_TIME_FIELD, b"")) >= 5 and field[0] & 1:
        return int.from_bytes(field[1:5], "little") * 10**9
    if len(field := fields.get(_OLD_UNIX_FIELD, b"")) >= 8:
        return int.from_bytes(field[4:8], "little") * 10**9
    return int(time.mktime((*entry.date_time, 0, 0, -1))) * 10**9
