"""Tar and zip files, which are told by content and read as folders."""

import io
import os
from pathlib import Path
from typing import Any, BinaryIO

from hpcfcm.errors import InputError
from hpcfcm.progress import Advance
from hpcfcm.sources import tar_headers
from hpcfcm.sources.compression import compression_of, decompressed
from hpcfcm.sources.decoders import MAGIC_BYTES
from hpcfcm.sources.members import Member, MemberTree
from hpcfcm.sources.spooling import MAX_EXPANSION, MAX_EXPANSION_WITH_LONG_MEMORY, Spool
from hpcfcm.sources.tar import TarReader

__all__ = ["Member", "container_kind", "unpack"]

# A member, the end of an empty file, or either mark of a file that was to be split if need be.
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08", b"PK00PK")
_READ_BYTES = 1 << 18


def container_kind(path: Path, shown: str) -> str | None:
    """Return "tar", "zip" or None, which is also the answer for a file too damaged to tell."""
    with path.open("rb") as raw:
        if raw.read(MAGIC_BYTES).startswith(_ZIP_STARTS):
            return "zip"
        try:
            with decompressed(raw, shown) as stream:
                block = stream.read(tar_headers.BLOCK)
        except InputError:
            return None
    return "tar" if tar_headers.starts_tar(block) else None


def unpack(path: Path, shown: str, spool: BinaryIO, advance: Advance) -> list[Member]:
    """Append the members' bytes to `spool`, and flush it.

    Folders that the container only implies are not listed. `advance` is told of the
    container's own bytes, up to its size.
    """
    with io.BufferedReader(_ReportingFile(path, advance), _READ_BYTES) as raw:
        start = raw.read(MAGIC_BYTES)
        has_long_memory = compression_of(start) not in (None, "gzip")
        expansion = MAX_EXPANSION_WITH_LONG_MEMORY if has_long_memory else MAX_EXPANSION
        limited = Spool(spool, shown, os.fstat(raw.fileno()).st_size, expansion)
        tree = MemberTree(shown, limited)
        if start.startswith(_ZIP_STARTS):
            from hpcfcm.sources.zip import ZipReader  # zipfile is slow to import

            ZipReader(raw, shown, limited, tree).read()
        else:
            with decompressed(raw, shown) as stream:
                TarReader(stream, shown, limited, tree).read(was_compressed=stream is not raw)
    spool.flush()
    return tree.members()


class _ReportingFile(io.FileIO):
    def __init__(self, path: Path, advance: Advance) -> None:
        super().__init__(path)
        self._advance = advance
        self._unreported = os.fstat(self.fileno()).st_size

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        news = min(count, self._unreported)  # some bytes are read twice
        self._unreported -= news
        self._advance(news)
        return count
