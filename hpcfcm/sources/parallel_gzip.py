"""Unpacking one large gzip stream in several threads, where rapidgzip is installed.

rapidgzip takes some cut files for whole, so what it gives counts only if the file's last eight
bytes are the CRC-32 and size of all of it. Anything else is left to the serial reader.
"""

import os
import struct
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial

from isal.isal_zlib import crc32

_TRAILER = struct.Struct("<II")
_READ_BYTES = 1 << 22


class Unproven(Exception):
    """The file may have several members, or be damaged."""


def read_ahead(chunks: Iterator[bytes]) -> Generator[bytes, None, None]:
    """Another thread makes each chunk while the one before is used. Closing this waits for it."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = thread.submit(next, chunks, None)
            yield chunk


def unpack_in_threads(path: str, threads: int) -> Iterator[bytes]:
    checksum = size = 0
    try:
        import rapidgzip

        with (
            rapidgzip.open(path, parallelization=threads) as stream,
            closing(read_ahead(iter(partial(stream.read, _READ_BYTES), b""))) as chunks,
        ):
            for chunk in chunks:
                checksum, size = crc32(chunk, checksum), size + len(chunk)
                yield chunk
    except Exception as error:
        raise Unproven from error
    with open(path, "rb") as file:
        file.seek(-_TRAILER.size, os.SEEK_END)
        if not size or file.read() != _TRAILER.pack(checksum, size % 2**32):
            raise Unproven
