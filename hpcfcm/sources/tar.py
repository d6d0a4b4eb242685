"""Reading a tar file from start to end, with every byte accounted for."""

import re
from collections.abc import Iterator
from typing import BinaryIO, cast

from hpcfcm.errors import InputError
from hpcfcm.sources.members import MemberTree
from hpcfcm.sources.sniff import promises_fasta
from hpcfcm.sources.spooling import COPY_BYTES, WAY_ROUND, Spool, damaged, read_chunks
from hpcfcm.sources.tar_headers import BLOCK, Header, read_header

_FILES = (b"0", b"\0", b"7", b"S")
_HARD_LINK, _SYMBOLIC_LINK, _FOLDER = b"1", b"2", b"5"
_DEVICES = (b"3", b"4", b"6")
_FOLDER_WITH_LISTING = b"D"
_NOTES = (b"g", b"V")  # about the whole file, such as git's commit or a tape's label
_END_BYTES = 2 * BLOCK
_USUAL_RECORD_BYTES = 20 * BLOCK  # tar pads the file to a multiple of this
_OTHER_RECORD_BLOCKS = (*(1 << n for n in range(5, 15)), 40, 50, 100, 126, 200, 500, 1000, 2000)
_TEXT = re.compile(rb"[^\0-\x08\n]*+\n[^\0-\x08]*+\0*+")
# After a magic number, each member's name and offset, and then the tar file's size.
_PIXZ_INDEX = re.compile(rb"\xa6L2\.\xd6\x14\xae\xdb(?:[^\0]++\0.{8})*+\0.{8}\0*+", re.DOTALL)
_ZERO_FILL = bytes(16)  # more than ends any compressed file or UTF-16 text


class TarReader:
    def __init__(self, stream: BinaryIO, shown: str, spool: Spool, tree: MemberTree) -> None:
        self._stream = cast(BinaryIO, counted := _Counted(stream))
        self._counted, self._shown, self._spool, self._tree = counted, shown, spool, tree
        self._last_name, self._first_bytes, self._last_bytes = "", b"", b""

    def read(self, *, was_compressed: bool) -> None:
        header_bytes = BLOCK
        try:
            while header := read_header(self._stream):
                header_bytes += header.own_bytes
                self._spool.count_bytes(header.own_bytes)
                self._read_member(header)
        except (EOFError, ValueError) as error:
            raise damaged(self._shown, "tar") from error
        start = self._counted.size - BLOCK
        zeros = self._read_end(header_bytes)
        if self._last_bytes.endswith(_ZERO_FILL) and self._is_cut(start, zeros, was_compressed):
            raise InputError(
                f"{self._shown}: holds only zeros from inside {self._last_name!r} on, so it may "
                f"be truncated; fetch the file again or, {WAY_ROUND}"
            )

    def _read_member(self, header: Header) -> None:
        name, kind, tree = header.name, header.type, self._tree
        self._last_name, self._first_bytes, self._last_bytes = name, b"", b""
        if kind == _FOLDER or (kind in _FILES and name.endswith("/") and not header.size):
            tree.add_folder(name, header.mtime_ns, header.mode)
        elif kind in _FILES:
            self._spool.reserve(header.size)
            chunks = self._stored(header) if header.sparse_map is None else self._sparse(header)
            tree.add_file(name, chunks, header.mtime_ns, header.mode)
        elif kind == _HARD_LINK:
            tree.add_hard_link(name, header.link)
        elif kind == _SYMBOLIC_LINK:
            tree.add_symbolic_link(name, header.link, header.mtime_ns)
        elif kind == _FOLDER_WITH_LISTING:
            tree.add_folder(name, header.mtime_ns, header.mode)
            self._skip(header.stored_bytes)
        elif kind in _NOTES:
            self._spool.count_member()
            self._skip(header.stored_bytes)
        elif kind in _DEVICES:
            tree.add_device(name)
        else:
            raise tree.refusal(name, f"is of the unknown type {kind.decode('latin-1')!r}")

    def _stored(self, header: Header) -> Iterator[bytes]:
        for chunk in read_chunks(self._stream, header.stored_bytes):
            self._first_bytes = self._first_bytes or chunk[:BLOCK]
            self._last_bytes = self._last_bytes[-len(_ZERO_FILL) :] + chunk[-len(_ZERO_FILL) :]
            yield chunk
        self._skip_padding(header.stored_bytes)

    def _sparse(self, header: Header) -> Iterator[bytes]:
        numbers = header.sparse_map or []
        if sum(numbers[1::2]) != header.stored_bytes:
            raise ValueError
        position = 0
        for offset, size in [*zip(numbers[::2], numbers[1::2], strict=True), (header.size, 0)]:
            if not position <= offset <= offset + size <= header.size:
                raise ValueError
            for at in range(position, offset, COPY_BYTES):
                yield bytes(min(COPY_BYTES, offset - at))
            yield from read_chunks(self._stream, size)
            position = offset + size
        self._skip_padding(header.stored_bytes)

    def _skip(self, size: int) -> None:
        self._spool.count_bytes(size)
        for _ in read_chunks(self._stream, size):
            pass
        self._skip_padding(size)

    def _skip_padding(self, size: int) -> None:
        self._stream.read(-size % BLOCK)  # if this is cut, so is the next header

    def _read_end(self, header_bytes: int) -> int:
        """Count the zeros: two blocks, of which one has been read, and padding.

        Only pixz's index may follow them, and that is smaller than the headers.
        """
        zeros, rest = BLOCK, b""
        while not rest and (chunk := self._stream.read(COPY_BYTES)):
            self._spool.count_bytes(len(chunk))
            rest = chunk.lstrip(b"\0")
            zeros += len(chunk) - len(rest)
        if rest and (
            not _PIXZ_INDEX.fullmatch(rest + self._stream.read(header_bytes))
            or self._stream.read(1)
        ):
            raise InputError(
                f"{self._shown}: data follows the tar file's end marker, so it is damaged or "
                "joined to another; if joined, unpack it with `tar -xif` and give the folder"
            )
        if zeros < _END_BYTES:
            raise damaged(self._shown, "tar")
        return zeros

    def _is_cut(self, start: int, zeros: int, was_compressed: bool) -> bool:
        """Judge a last member that ends in zeros, after which more start at `start`.

        Tar has no checksum of the data, so a download that stopped in a preallocated file
        shows only as zeros where none belong: in text, or more than pad a record.
        """
        if promises_fasta(self._last_name):
            return True
        size, padding = start + zeros, zeros - _END_BYTES
        if was_compressed or padding < _USUAL_RECORD_BYTES:
            return False
        if _TEXT.fullmatch(self._first_bytes):
            return True
        if size % _USUAL_RECORD_BYTES == 0 and padding < 2 * _USUAL_RECORD_BYTES:
            return False  # as `tar --concatenate` leaves it
        records = (blocks * BLOCK for blocks in _OTHER_RECORD_BLOCKS)
        return not any(size % record == 0 and padding < record for record in records)


class _Counted:
    """Unpacked bytes cannot tell where they are."""

    def __init__(self, stream: BinaryIO) -> None:
        self._read, self.size = stream.read, 0

    def read(self, size: int) -> bytes:
        data = self._read(size)
        self.size += len(data)
        return data
