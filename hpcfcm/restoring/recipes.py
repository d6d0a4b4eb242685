"""How a file's stored bytes become the bytes that come out. Every way out follows a recipe."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.annotation.pages import as_fasta
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.selection import Selection, SomeRecords
from hpcfcm.arrays import Array
from hpcfcm.errors import RESTORE, ArchiveError, UsageError
from hpcfcm.fasta import rewriting
from hpcfcm.names import headerless_name, some_of
from hpcfcm.restoring.compressed import compressed
from hpcfcm.sources.source import transcode

# A step takes chunks and gives chunks. Each lasts until the next is taken, and is bytes-like.
Step = Callable[[Iterable[Any]], Iterable[Any]]
_END = 1 << 62


class Recipe(NamedTuple):
    """It is pickled, to be followed by whichever process has the file's bytes in order."""

    steps: tuple[Step, ...] = ()
    compression: str | None = None  # comes last; without steps, segments can have it one by one
    start: int = 0  # only the segments from this offset
    stop: int = _END  # up to this one are needed

    def apply(self, chunks: Iterable[Any], threads: int = 1) -> Iterable[Any]:
        for step in self.steps:
            chunks = step(chunks)
        if self.compression:
            return compressed(self.compression, chunks, threads)
        return chunks


def recipes_for(
    reader: Reader,
    chosen: Selection,
    *,
    pansn: bool = False,
    compression: str | None = None,
    fasta: bool = False,
) -> dict[int, Recipe]:
    """By file, in the order chosen. Only FASTA is renamed or compressed.

    A derived file's recipe starts from its rebuilt bytes. With `fasta`, all files are FASTA.
    """
    prefixes, recipes = Records(reader).pansn_prefixes if pansn else {}, {}
    for file in chosen.files:
        is_fasta = bool(reader.is_fasta[file])
        some = chosen.records.get(file) if is_fasta or fasta else None
        steps = _steps(reader, file, some, prefixes.get(file) if is_fasta or fasta else None)
        recipes[file] = Recipe(
            (*[as_fasta] * (fasta and not is_fasta), *steps),
            compression if is_fasta or fasta else None,
            *(_span(reader, file, some) if some and file not in reader.tables.derived else ()),
        )
    return recipes


def with_sequence(reader: Reader, chosen: Selection) -> Selection:
    """For --fasta: the files that hold sequence, unless another of them holds the same."""
    derived, files = reader.tables.derived, set(chosen.files)

    def is_wanted(file: int) -> bool:
        if reader.alphabet(file) or file not in derived:
            return bool(reader.alphabet(file))
        return derived[file].has_sequence and files.isdisjoint(derived[file].letter_sources)

    if not (wanted := list(filter(is_wanted, chosen.files))):
        names = some_of([reader.names[file] for file in chosen.files]) or "it"
        raise UsageError(f"{reader.path}: stores no sequence for {names}; leave out --fasta")
    return chosen._replace(files=wanted, folders=[])


def segments_for(reader: Reader, recipes: Mapping[int, Recipe]) -> Array:
    """The indices of those that the recipes need, file by file. A derived file's needs none."""
    recipes = {file: own for file, own in recipes.items() if file not in reader.tables.derived}
    files = np.array(list(recipes), np.int64)
    segments, edges = reader.placement.segments_of(files), reader.placement.file_edges
    spans = np.array([(own.start, own.stop) for own in recipes.values()], np.int64).reshape(-1, 2)
    starts, stops = np.repeat(spans, edges[files + 1] - edges[files], axis=0).T
    offsets = reader.segments["offset"][segments]
    return segments[(starts <= offsets) & (offsets < stops)]


def _steps(
    reader: Reader, file: int, some: SomeRecords | None, pansn: str | None
) -> Iterator[Step]:
    """`pansn` is the file's prefix. Rewritten FASTA stays in UTF-8, which other programs read."""
    if (some or pansn) and reader.placement.headerless[file]:
        yield partial(rewriting.with_header, headerless_name(reader.names[file]))
    if some:
        yield partial(rewriting.only_records, frozenset(some.names), len(some.rows))
    if pansn:
        yield partial(rewriting.with_pansn_names, pansn)
    if not (some or pansn) and (encoding := reader.encoding(file)):
        yield partial(_encoded, encoding, f"{reader.path}: {reader.names[file]}")


def _encoded(encoding: str, shown: str, chunks: Iterable[Any]) -> Iterator[bytes]:
    """UTF-16 text is stored as UTF-8."""
    try:
        yield from transcode(map(bytes, chunks), "utf-8", encoding)
    except UnicodeError as error:
        raise ArchiveError(f"{shown} is not the text that its row says; {RESTORE}") from error


def _span(reader: Reader, file: int, some: SomeRecords) -> tuple[int, int]:
    """From the segment before the first record's header to the end of the last record."""
    segments = reader.placement.segments_of(np.array([file]))
    firsts, offsets = reader.placement.first_headers[segments], reader.segments["offset"][segments]
    first = max(int(firsts.searchsorted(some.rows[0], "right")) - 2, 0)
    end = int(firsts.searchsorted(some.rows[-1] + 1, "right"))
    return int(offsets[first]), int(offsets[end]) if end < len(offsets) else _END
