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
from typing import BinaryIO

from isal import igzip_lib, isal_zlib

from hpcfcm.errors import InputError
from hpcfcm.sources import decoders
from hpcfcm.sources.members import MAX_NAME_BYTES, MemberTree
from hpcfcm.sources.spooling import WAY_ROUND, Spool, damaged, read_chunks

_MEMBER_MAGIC, _END_MAGIC = b"PK\x03\x04", b"PK\x05\x06"
_LOCAL_HEADER = struct.Struct("<4s 22x H H")  # magic, bytes of name, bytes of extra fields
_END_RECORD_BYTES = 22
_MAX_DESCRIPTOR_BYTES = 24  # checksum and sizes, which may follow a member's data
_ENCRYPTED, _LZMA_HAS_END_MARK = 1, 2
_ZSTD = 93
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA, _ZSTD)
_UNIX_SYSTEMS = (3, 19)
_DEVICES = (stat.S_IFCHR, stat.S_IFBLK, stat.S_IFIFO, stat.S_IFSOCK)
_UNIX_TIME_FIELD, _WINDOWS_TIME_FIELD = 0x5455, 0x000A
_WINDOWS_TICKS_BEFORE_1970 = 116_444_736 * 10**9  # of 100 ns


class ZipReader:
    def __init__(self, raw: BinaryIO, shown: str, spool: Spool, tree: MemberTree) -> None:
        self._raw, self._shown, self._spool, self._tree = raw, shown, spool, tree

    def read(self) -> None:
        try:
            entries, directory_offset = self._read_directory()
            self._spool.reserve(sum(entry.file_size for entry in entries))
            self._raw.seek(0)
            for entry in entries:
                self._skip_to(entry.header_offset)
                self._read_member(entry)
            self._skip_to(directory_offset)
        except (zipfile.BadZipFile, decoders.Fault, EOFError, ValueError, struct.error) as error:
            raise damaged(self._shown, "zip") from error

    def _read_directory(self) -> tuple[list[zipfile.ZipInfo], int]:
        try:
            with zipfile.ZipFile(self._raw) as directory:
                entries = sorted(directory.infolist(), key=lambda entry: entry.header_offset)
                self._raw.seek(-_END_RECORD_BYTES - len(directory.comment), io.SEEK_END)
                offset = directory.start_dir
        except NotImplementedError as error:
            raise InputError(
                f"{self._shown}: the zip file is damaged or of an unknown version; {WAY_ROUND}"
            ) from error
        if self._raw.read(len(_END_MAGIC)) != _END_MAGIC:
            raise self._stray_bytes()
        return entries, offset

    def _skip_to(self, offset: int) -> None:
        gap = offset - self._raw.tell()
        if gap < 0:
            raise ValueError
        if gap > (_MAX_DESCRIPTOR_BYTES if self._raw.tell() else 0):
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
        if name.endswith("/"):
            if any(chunks):
                raise tree.refusal(name, "is both a file and a folder")
            tree.add_folder(name, _mtime_ns(entry), mode)
        elif kind == stat.S_IFLNK:
            if entry.file_size > MAX_NAME_BYTES:
                raise tree.refusal(name, "is a link to nothing")
            tree.add_symbolic_link(name, os.fsdecode(b"".join(chunks)))
        elif kind not in _DEVICES or entry.file_size:  # zip notes a pipe that it read from
            tree.add_file(name, chunks, _mtime_ns(entry), mode)
        else:
            raise tree.refusal(name, "is a device or a pipe")

    def _read_name(self, entry: zipfile.ZipInfo) -> str:
        """Unix tools store a name's own bytes; Windows ones, backslashes and an old code page."""
        magic, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(self._raw.read(_LOCAL_HEADER.size))
        name = self._raw.read(name_bytes + extra_bytes)[:name_bytes]
        if magic != _MEMBER_MAGIC:
            raise ValueError
        if entry.orig_filename not in (name.decode("cp437"), name.decode(errors="replace")):
            raise ValueError
        if entry.create_system in _UNIX_SYSTEMS:
            return os.fsdecode(name)
        try:
            text = name.decode()
        except UnicodeError:
            text = entry.orig_filename
        return os.fsdecode(text.replace("\\", "/").encode())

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
        return decoders.zstd_frame(raw)


def _lzma_decompressor(raw: BinaryIO, entry: zipfile.ZipInfo) -> lzma.LZMADecompressor:
    """Zip has 4 bytes of its own, then the header of an .lzma file without the size."""
    size = -1 if entry.flag_bits & _LZMA_HAS_END_MARK else entry.file_size
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE)
    try:
        decompressor.decompress(raw.read(9)[4:] + struct.pack("<q", size))
    except lzma.LZMAError as error:
        raise ValueError from error
    return decompressor


def _mtime_ns(entry: zipfile.ZipInfo) -> int:
    """From an extra field if there is one: zip's own time is local, in steps of two seconds."""
    extra = entry.extra
    while len(extra) >= 4:
        tag, size = struct.unpack_from("<HH", extra)
        field, extra = extra[4 : 4 + size], extra[4 + size :]
        if tag == _UNIX_TIME_FIELD and len(field) >= 5 and field[0] & 1:
            return int.from_bytes(field[1:5], "little") * 10**9
        if tag == _WINDOWS_TIME_FIELD and (ticks := int.from_bytes(field[8:16], "little")):
            return (ticks - _WINDOWS_TICKS_BEFORE_1970) * 100
    return int(time.mktime((*entry.date_time, 0, 0, -1))) * 10**9
