"""Reading a tar file from start to end, with every byte accounted for."""

from collections.abc import Iterator
from typing import BinaryIO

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
_ZERO_FILL = bytes(16)  # more than ends any compressed file or UTF-16 text


class TarReader:
    def __init__(self, stream: BinaryIO, shown: str, spool: Spool, tree: MemberTree) -> None:
        self._stream, self._shown, self._spool, self._tree = stream, shown, spool, tree
        self._last_name, self._last_bytes = "", b""

    def read(self) -> None:
        try:
            while header := read_header(self._stream):
                self._spool.count_bytes(header.own_bytes)
                self._read_member(header)
        except (EOFError, ValueError) as error:
            raise damaged(self._shown, "tar") from error
        self._read_end()

    def _read_member(self, header: Header) -> None:
        name, kind, tree = header.name, header.type, self._tree
        self._last_name, self._last_bytes = name, b""
        if kind == _FOLDER or (kind in _FILES and name.endswith("/") and not header.size):
            tree.add_folder(name, header.mtime_ns, header.mode)
        elif kind in _FILES:
            self._spool.reserve(header.size)
            chunks = self._stored(header) if header.sparse_map is None else self._sparse(header)
            tree.add_file(name, chunks, header.mtime_ns, header.mode)
        elif kind == _HARD_LINK:
            tree.add_hard_link(name, header.link)
        elif kind == _SYMBOLIC_LINK:
            tree.add_symbolic_link(name, header.link)
        elif kind == _FOLDER_WITH_LISTING:
            tree.add_folder(name, header.mtime_ns, header.mode)
            self._skip(header.stored_bytes)
        elif kind in _NOTES:
            self._spool.count_member()
            self._skip(header.stored_bytes)
        elif kind in _DEVICES:
            raise tree.refusal(name, "is a device or a pipe")
        else:
            raise tree.refusal(name, f"is of the unknown type {kind.decode('latin-1')!r}")

    def _stored(self, header: Header) -> Iterator[bytes]:
        for chunk in read_chunks(self._stream, header.stored_bytes):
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

    def _read_end(self) -> None:
        """Two blocks of zeros, of which one has been read, and then nothing but zeros."""
        zeros = BLOCK
        while chunk := self._stream.read(COPY_BYTES):
            if chunk.count(0) < len(chunk):
                raise InputError(
                    f"{self._shown}: data follows the tar file's end marker, so it is damaged or "
                    "joined to another; if joined, unpack it with `tar -xif` and give the folder"
                )
            self._spool.count_bytes(len(chunk))
            zeros += len(chunk)
        if zeros < _END_BYTES:
            raise damaged(self._shown, "tar")
        # Tar has no checksum of the data, so a download that stopped in a preallocated file
        # shows only as zeros where none belong.
        is_overlong = zeros >= _END_BYTES + _USUAL_RECORD_BYTES
        is_suspect = is_overlong or promises_fasta(self._last_name)
        if is_suspect and self._last_bytes.endswith(_ZERO_FILL):
            raise InputError(
                f"{self._shown}: holds only zeros from inside {self._last_name!r} on, so it may "
                f"be truncated; fetch the file again or, {WAY_ROUND}"
            )
