"""A search from end to end: the units on all workers, and then the cuts between them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.analysis.pieces import PIECE, Batch, predicted_records, visit_records
from hpcfcm.analysis.search.queries import Query, Thresholds, patterns_of, refuse_vague
from hpcfcm.analysis.search.searcher import Hit, Margin, Searcher
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.selection import Selection
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.errors import UsageError
from hpcfcm.runners.runner import Reporter, Runner

_BATCH_LETTERS = 1 << 23


class Search(NamedTuple):
    queries: Sequence[Query]
    thresholds: Thresholds
    with_letters: bool = False


def find_hits(
    records: Records, chosen: Selection, search: Search, runner: Runner, reporter: Reporter
) -> list[Hit]:
    """By query, and then in the archive's order."""
    rows = records.rows_of(chosen._replace(files=_dna_files(records.reader, chosen.files)))
    refuse_vague(search.queries, int(records.lengths[rows].sum()))
    searcher = Searcher(patterns_of(search.queries), search.thresholds, search.with_letters)
    outcomes = visit_records(searcher.search_unit, records, rows, runner, reporter, "searching")
    hits = [hit for own, _ in outcomes for hit in own]
    margins = sorted(margin for _, own in outcomes for margin in own)
    whole = (Margin(row, 0, 0, letters) for row, letters in predicted_records(records, rows))
    for batch in _joined(chain(margins, whole)):
        hits += searcher.search(batch, ignore_progress)
    hits.sort(key=lambda hit: (hit.pattern >> 1, hit.record, hit.start, hit.pattern, hit.alignment))
    return _without_shadows(hits, search.queries)


def _dna_files(reader: Reader, files: Sequence[int]) -> list[int]:
    found = [file for file in sorted(files) if reader.alphabet(file) == DNA]
    if not found:
        which = "holds no DNA" if len(files) == len(reader.files) else "no chosen file is DNA"
        raise UsageError(f"{reader.path}: {which}, and nothing else can be searched")
    return found


def _joined(margins: Iterable[Margin]) -> Iterator[Batch]:
    """Margins that touch make one piece."""
    rows: list[list[int]] = []
    letters = bytearray()
    for record, start, rest, own in margins:
        if not rows or (rows[-1][0], rows[-1][1] + rows[-1][2]) != (record, start):
            if len(letters) > _BATCH_LETTERS:
                yield _batch(letters, rows)
                rows, letters = [], bytearray()
            rows.append([record, start, 0, 0, len(letters)])
        rows[-1][2:4] = rows[-1][2] + len(own), rest
        letters += own
    if rows:
        yield _batch(letters, rows)


def _batch(letters: bytearray, rows: list[list[int]]) -> Batch:
    return Batch(np.frombuffer(letters, np.uint8), np.array(list(map(tuple, rows)), PIECE))


def _without_shadows(hits: list[Hit], queries: Sequence[Query]) -> list[Hit]:
    """A query with repeats also aligns a little beside its match. Exact matches all stay."""
    kept: list[Hit] = []
    for hit in hits:
        length, place = len(queries[hit.pattern >> 1].letters), len(kept)
        while place and _overlap(rival := kept[place - 1], hit) > 0:
            place -= 1
            smaller = min(hit.alignment.size, rival.alignment.size)
            if rival.pattern == hit.pattern and 2 * _overlap(rival, hit) > smaller:
                if _score(hit) > _score(rival):
                    del kept[place]
                elif _score(hit) < length:
                    break
        else:
            kept.append(hit)
    return kept


def _overlap(earlier: Hit, later: Hit) -> int:
    if (earlier.pattern >> 1, earlier.record) != (later.pattern >> 1, later.record):
        return 0
    return min(earlier.start + earlier.alignment.size - later.start, later.alignment.size)


def _score(hit: Hit) -> int:
    return 2 * hit.alignment.matches - len(hit.alignment.columns)
