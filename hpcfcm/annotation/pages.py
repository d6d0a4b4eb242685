"""Cutting a file into pages, and the FASTA of the sequence that it spells."""

from collections.abc import Callable, Iterable, Iterator

from hpcfcm.annotation.formats.base import Format, Record
from hpcfcm.annotation.rebuild.script import MAX_PAGE_BYTES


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
    """Each record that has letters, with them on one line. `is_wanted` is told its number."""
    reader, number = kind(), 0
    latest: Record | None = None
    for page in map(with_lf, pages_of(chunks, kind, size)):
        parts = []
        for record, start, stop in reader.stretches(page):
            while reader.records[number] is not record:
                number += 1
            if is_wanted(number) and (letters := reader.letters(page[start:stop])):
                if record is not latest:
                    title = b" ".join(filter(None, (record.name, record.description)))
                    parts.append(b"%s>%s\n" % (b"\n" * bool(latest), title))
                latest = record
                parts.append(letters)
        yield b"".join(parts)
    if latest:
        yield b"\n"
