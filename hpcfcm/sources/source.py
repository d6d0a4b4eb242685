"""Turning any accepted input into plain bytes that can be read at any offset."""

import codecs
import io
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hpcfcm.alphabet import Alphabet
from hpcfcm.annotation.formats import is_flat_file
from hpcfcm.errors import InputError
from hpcfcm.files import new_file
from hpcfcm.sources import sniff
from hpcfcm.sources.compression import compression_of, decompressed, is_nested, open_decompressed
from hpcfcm.sources.extents import ExtentWriter

STDIN = "-"
_COPY_BYTES = 1 << 20
_MAGIC_BYTES = 32


class Form(NamedTuple):
    """What a file's start says about it."""

    is_sequence: bool = False  # or else a companion, which is kept as it is
    compression: str | None = None
    encoding: str | None = None  # UTF-16 is held as UTF-8, and written back as it was
    title_bytes: int = 0
    alphabet: Alphabet | None = None
    is_nested: bool = False  # more layers of compression lie under `compression`

    @property
    def is_plain(self) -> bool:
        return not (self.compression or self.encoding)

    @property
    def is_gzip(self) -> bool:
        """Whether unpacking it once as gzip gives the very bytes to store."""
        return self.compression == "gzip" and not (self.encoding or self.is_nested)


class Source(NamedTuple):
    path: Path  # the input itself, or its spooled copy
    title_bytes: int
    alphabet: Alphabet | None


@contextmanager
def examined(
    raw: BinaryIO, shown: str, found_as: str | None = None, *, flat_files: bool = False
) -> Iterator[tuple[Form, Iterator[bytes]]]:
    """A file's form, and the bytes that an archive holds of it.

    `found_as` is its name if it was found in a folder, where it need not be sequence. With
    `flat_files`, GenBank and EMBL pass even if they were named, as text that is unpacked.
    """
    compression = compression_of(raw.read(_MAGIC_BYTES))
    with decompressed(raw, shown) as stream:
        try:
            head, chunks, encoding = _as_utf8(stream, shown)
            is_sequence = found_as is None or sniff.is_sequence_file(found_as, head)
        except InputError:
            if found_as is None or sniff.promises_fasta(found_as):
                raise
            is_sequence = False
        if flat_files and found_as is None and not encoding and is_flat_file(head):
            yield Form(False, compression, is_nested=is_nested(stream)), chain([head], chunks)
        elif is_sequence:
            sniff.check_format(head, shown)
            title, alphabet = sniff.title_bytes(head), sniff.guess_alphabet(head)
            form = Form(True, compression, encoding, title, alphabet, is_nested(stream))
            yield form, chain([head], chunks)
        else:
            raw.seek(0)
            yield Form(), _chunks(raw)


def _as_utf8(stream: BinaryIO, shown: str) -> tuple[bytes, Iterator[bytes], str | None]:
    head = stream.read(sniff.HEAD_BYTES)
    encoding = sniff.wide_encoding(head)
    if not encoding:
        return head, _chunks(stream), None

    def narrowed() -> Iterator[bytes]:
        try:
            yield from transcode(chain([head], _chunks(stream)), encoding, "utf-8")
        except UnicodeError as error:
            raise InputError(f"{shown}: the UTF-16 text is cut short; save it again") from error

    chunks = narrowed()
    first = next(chunks)
    if len(head) < sniff.HEAD_BYTES:
        first += b"".join(chunks)  # so that a short file is judged whole
    return first, chunks, encoding


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: stream.read(_COPY_BYTES), b"")


def open_source(path: Path, spool: Path, shown: str) -> Source:
    """Check a sequence file, and copy it to `spool` if it is compressed or UTF-16."""
    with path.open("rb") as raw, examined(raw, shown) as (form, chunks):
        if not form.is_plain:
            with ExtentWriter(spool) as writer:
                writer.append(chunks)
    return Source(path if form.is_plain else spool, form.title_bytes, form.alphabet)


def drain_pipe(given: str, copy: Path) -> None:
    """Save standard input (`-`) or a pipe, which can be read only once."""
    with (
        open(0 if given == STDIN else given, "rb", closefd=given != STDIN) as pipe,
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
    """The lines of a small text file, however it was saved; `-` is standard input."""
    if str(path) == STDIN:
        raw = io.BytesIO(sys.stdin.buffer.read())
        opened = decompressed(raw, "standard input")
    else:
        opened = open_decompressed(path)
    with opened as stream:
        data = stream.read()
    if encoding := sniff.wide_encoding(data):
        data = data.decode(encoding, "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8).splitlines()
