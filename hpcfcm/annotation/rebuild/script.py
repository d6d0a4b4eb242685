"""A script's pages, and the numbers of its operations and columns."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns.varints import Cursor, varint

MAX_PAGE_BYTES = 1 << 22  # of the text that a page rebuilds
_MAX_STORED_BYTES = 16 * MAX_PAGE_BYTES
_SIZE_BYTES = 4

LITERAL, TEXT, COPY, STEP, PLACE, ORIGIN, VISIT, GENE, FOLD = range(9)
BACKWARDS, COMPLEMENT, STARTS_WITH_M, LOWER_CASE = 1, 2, 4, 8  # GENE's flags

ORDER, TEMPLATE_SIZES, TEMPLATES, CODES, RUNS, FIRST_FREE_COLUMN = range(6)
COLUMNS = 1024
CODONS, RUN_NUMBERS = 64, 11

SLOTS, SLOT_BYTES = 256, 1024  # as many slots again hold the source's values
HISTORY = 4096  # coordinates that are remembered
MAX_GENE_BASES = 1 << 18
MAX_NUMBER = 10**15


class Page(NamedTuple):
    size: int  # of what it rebuilds, with LF for CRLF
    is_crlf: bool
    numbered: int  # how many of its templates have numbers; each of the others is used once
    columns: dict[int, bytes]

    def pack(self) -> bytes:
        columns = sorted((number, data) for number, data in self.columns.items() if data)
        numbers = [self.size, self.is_crlf, self.numbered, len(columns)]
        numbers += [number for number, _ in columns] + [len(data) for _, data in columns]
        body = b"".join([*map(varint, numbers), *(data for _, data in columns)])
        return len(body).to_bytes(_SIZE_BYTES, "little") + body


def plain_page(text: bytes) -> Page:
    template = bytes([LITERAL]) + varint(len(text)) + text
    columns = {ORDER: varint(0), TEMPLATE_SIZES: varint(len(template)), TEMPLATES: template}
    return Page(len(text), False, 0, columns)


def read_pages(read: Callable[[int], bytes]) -> Iterator[Page]:
    """Raises ValueError if they are damaged."""
    while prefix := read(_SIZE_BYTES):
        stored = int.from_bytes(prefix, "little")
        require(stored <= _MAX_STORED_BYTES, "a page is too large")
        cursor = Cursor(read(stored))
        size, is_crlf, numbered, count = (cursor.varint() for _ in range(4))
        require(size <= MAX_PAGE_BYTES and count <= COLUMNS, "a page is too large")
        numbers, sizes = ([cursor.varint() for _ in range(count)] for _ in range(2))
        require(all(number < COLUMNS for number in numbers), "a page has an unknown column")
        columns = {n: bytes(cursor.take(own)) for n, own in zip(numbers, sizes, strict=True)}
        yield Page(size, bool(is_crlf), numbered, columns)
