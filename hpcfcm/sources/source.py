"""Turning any accepted input into plain bytes that can be read at any offset."""

import codecs
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from hpcfcm.alphabet import Alphabet
from hpcfcm.errors import InputError
from hpcfcm.files import new_file
from hpcfcm.sources import sniff
from hpcfcm.sources.compression import compression_of, open_decompressed

_COPY_BYTES = 1 << 20
_QUICK_LOOK_BYTES = 512


@dataclass(frozen=True)
class Source:
    path: Path  # the input itself, or its spooled copy
    compression: str | None
    encoding: str | None  # UTF-16 is held as UTF-8, and written back as it was
    title_bytes: int
    alphabet: Alphabet | None


def check_start(path: Path, shown: str) -> None:
    """A quick look, so that a batch names a file of another format before any real work."""
    with open_decompressed(path, shown) as stream:
        head = stream.read(_QUICK_LOOK_BYTES)
    if not sniff.wide_encoding(head):
        sniff.check_magic(head, shown)


def open_source(path: Path, spool: Path, shown: str) -> Source:
    """Check a file, and copy it to `spool` if it is compressed or UTF-16."""
    with path.open("rb") as raw:
        compression = compression_of(raw.read(32))
    with open_decompressed(path, shown) as stream:
        head = stream.read(sniff.HEAD_BYTES)
        encoding = sniff.wide_encoding(head)
        chunks: Iterator[bytes] = chain([head], iter(lambda: stream.read(_COPY_BYTES), b""))
        try:
            if encoding:
                chunks = transcode(chunks, encoding, "utf-8")
            head = next(chunks)
            sniff.check_format(head, shown)
            if compression or encoding:
                with new_file(spool, force=True, durable=False) as copy, copy.open("wb") as out:
                    out.writelines(chain([head], chunks))
                path = spool
        except UnicodeError as error:
            raise InputError(f"{shown}: the UTF-16 text is cut short; save it again") from error
    alphabet = sniff.guess_alphabet(head)
    return Source(path, compression, encoding, sniff.title_bytes(head), alphabet)


def drain_pipe(given: str, copy: Path) -> None:
    """Save standard input (`-`) or a pipe, which can be read only once."""
    with (
        open(0 if given == "-" else given, "rb", closefd=given != "-") as pipe,
        new_file(copy, force=True, durable=False) as partial,
        partial.open("wb") as out,
    ):
        shutil.copyfileobj(pipe, out, _COPY_BYTES)


def transcode(chunks: Iterable[bytes], source: str, target: str) -> Iterator[bytes]:
    """Exactly reversible between UTF-16 and UTF-8: unpaired surrogates pass through."""
    decoder = codecs.getincrementaldecoder(source)("surrogatepass")
    for chunk in chunks:
        yield decoder.decode(chunk).encode(target, "surrogatepass")
    yield decoder.decode(b"", True).encode(target, "surrogatepass")


def read_lines(path: Path) -> list[bytes]:
    """The lines of a small text file, however it was saved."""
    with open_decompressed(path) as stream:
        data = stream.read()
    if encoding := sniff.wide_encoding(data):
        data = data.decode(encoding, "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8).splitlines()
