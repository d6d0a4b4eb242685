"""Cutting a file into pages, and the FASTA of the sequence that it spells."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from hpcfcm.annotation.formats import format_of
from hpcfcm.annotation.formats.base import Format, Record
from hpcfcm.annotation.rebuild.script import MAX_PAGE_BYTES

_WIDTH = 60


def pages_of(chunks: Iterable[bytes], kind: type[Format], size: int) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        rest += chunk
        while len(rest) > size:
            end = kind.page_end(rest[:size]) or size
            yield rest[:end]
            rest = rest[end:]
    if rest:
        yield rest


def with_lf(page: bytes) -> bytes:
    """With LF for CRLF, if all its lines end so."""
    if b"\r" in page and page.count(b"\n") == page.count(b"\r\n"):
        return page.replace(b"\r\n", b"\n")
    return page


def fasta_of(
    chunks: Iterable[bytes],
    kind: type[Format],
    is_wanted: Callable[[int], bool] = lambda _record: True,
    size: int = MAX_PAGE_BYTES,
) -> Iterator[bytes]:
    """Each record that has letters. `is_wanted` is told its number."""
    reader, number, rest = kind(), 0, b""
    latest: Record | None = None
    for page in map(with_lf, pages_of(chunks, kind, size)):
        parts = []
        for record, start, stop in reader.stretches(page):
            while reader.records[number] is not record:
                number += 1
            if is_wanted(number) and (letters := reader.letters(page[start:stop])):
                if record is not latest:
                    title = b" ".join(filter(None, (record.name, record.description)))
                    parts += [rest and rest + b"\n", b">%s\n" % title]
                    latest, rest = record, b""
                lines, rest = _whole_lines(rest + letters)
                parts.append(lines)
        yield b"".join(parts)
    yield rest and rest + b"\n"


def as_fasta(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The sequence in a file of any format. The first chunk that is not empty tells which."""
    rest = filter(None, chunks)
    kind = format_of(head := next(rest, b""))
    return fasta_of(chain([head], rest), kind or Format)


def _whole_lines(letters: bytes) -> tuple[bytes, bytes]:
    """And what is left over."""
    count = len(letters) // _WIDTH
    lines = np.full((count, _WIDTH + 1), ord("\n"), np.uint8)
    lines[:, :-1] = np.frombuffer(letters, np.uint8, count * _WIDTH).reshape(count, _WIDTH)
    return lines.tobytes(), letters[count * _WIDTH :]
