"""Searching the pieces of one unit after another, on one worker."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcfcm.analysis.pieces import Batch, UnitPieces, batches
from hpcfcm.analysis.search import anchors
from hpcfcm.analysis.search.alignment import FURTHEST_EXTENSION, Alignment, align
from hpcfcm.analysis.search.anchors import DIAGONAL, PATTERN, PIECE, START, STOP
from hpcfcm.analysis.search.chains import chains
from hpcfcm.analysis.search.exact import ExactIndex, are_exact, exact_matches, index_exactly
from hpcfcm.analysis.search.packed import Packed, pack_pieces
from hpcfcm.analysis.search.queries import SET_OF, SHORTEST_INEXACT, Thresholds
from hpcfcm.arrays import Array
from hpcfcm.fasta.records import reverse_complement
from hpcfcm.progress import Advance

_AS_SETS = SET_OF.tobytes()
_ANCHORED_SHARE = 0.15  # of the bases that the weakest match is expected to have in anchors
_SHORT_GAP = 15  # where a chain over a repeat's long gap falls short, one beside it may do
_REMEMBERED_BYTES, _BYTES_AN_ENTRY = 1 << 27, 600


class Hit(NamedTuple):
    pattern: int
    record: int
    start: int  # in the record
    alignment: Alignment  # whose own start no longer counts
    letters: bytes | None


class Margin(NamedTuple):
    """Letters beside a cut in a record."""

    record: int
    start: int
    rest: int
    letters: bytes


class Searcher:
    """Its tables are made by each worker, which keeps them and what it has aligned for all units.

    A match is no longer than `reach`. One that starts within that distance of a cut is left for
    whoever joins the margins of both sides, which are twice as long.
    """

    def __init__(self, patterns: Sequence[bytes], thresholds: Thresholds, letters: bool) -> None:
        self._patterns, self._thresholds, self._with_letters = patterns, thresholds, letters
        self._lengths = np.array([*map(len, patterns)])
        self._gaps = np.array([*map(thresholds.most_inserted, map(len, patterns))])
        self.reach = int((self._lengths + self._gaps).max()) + SHORTEST_INEXACT
        identity = thresholds.identity
        self._seed = seed = anchors.seed_length(identity)
        expected = identity**seed * (1 + seed * (1 - identity)) * thresholds.coverage
        self._fewest = np.maximum(_ANCHORED_SHARE * expected * self._lengths, 1)
        self._known: dict[tuple[int, bytes, bytes], list[Alignment]] = {}
        self._known_bytes = 0

    def search_unit(self, task: UnitPieces, advance: Advance) -> tuple[list[Hit], list[Margin]]:
        hits, margins = list[Hit](), list[Margin]()
        for batch in batches(task, advance):
            hits += self.search(batch, advance)
            margins += self._margins(batch)
        return hits, margins

    def search(self, batch: Batch, advance: Advance) -> list[Hit]:
        pieces, hits = batch.pieces, []
        packed = pack_pieces(batch.letters, pieces["size"])
        firsts = np.where(pieces["start"], self.reach, 0)
        lasts = pieces["size"] - np.where(pieces["rest"], self.reach, 0)
        places = np.column_stack((pieces["record"], pieces["start"], pieces["at"], firsts, lasts))
        rows = places.tolist()
        for piece, pattern, start, alignment in self._matches(packed, advance):
            record, origin, at, first, last = rows[piece]
            if first <= start < last:
                letters = None
                if self._with_letters:
                    letters = batch.letters[at + start :][: alignment.size].tobytes()
                hits.append(Hit(pattern, record, origin + start, alignment, letters))
        return hits

    def _margins(self, batch: Batch) -> Iterator[Margin]:
        pieces, width = batch.pieces, 2 * self.reach
        for record, start, size, rest, at in pieces[pieces["start"] + pieces["rest"] > 0].tolist():
            spans = [(0, width)] * bool(start) + [(size - width, size)] * bool(rest)
            for first, last in spans if size > 2 * width else [(0, size)]:
                letters = batch.letters[at + first : at + last].tobytes()
                yield Margin(record, start + first, rest + size - last, letters)

    def _matches(
        self, packed: Packed, advance: Advance
    ) -> Iterator[tuple[int, int, int, Alignment]]:
        exact, found = exact_matches(self._exact, packed), np.zeros((0, STOP + 1), np.int64)
        if self._finder:
            found = self._finder.anchors(packed)
            is_new = np.diff(found[:, :START], axis=0, prepend=-1).any(axis=1)
            diagonals = found[is_new, :START]
            is_exact = are_exact(self._exact, packed, diagonals)
            unscanned = is_exact & self._finder.seeds.is_sure[diagonals[:, PATTERN]]
            exact = np.concatenate((exact, diagonals[unscanned]))
            found = found[~is_exact[is_new.cumsum() - 1]]
        for piece, pattern, start in exact.tolist():
            yield piece, pattern, start, self._whole[pattern]
        letters, edges = packed.letters.data, packed.edges.tolist()
        for piece, pattern, start, stop, own in self._clusters(found, packed.edges):
            window = letters[edges[piece] + start : edges[piece] + stop].tobytes()
            for alignment in self._recall(pattern, window, own, advance):
                yield piece, pattern, start + alignment.start, alignment

    def _recall(self, pattern: int, window: bytes, own: Array, advance: Advance) -> list[Alignment]:
        """The minus strand is aligned as the plus strand, so both get the same answer, once."""
        key = pattern, window, own.tobytes()
        if (found := self._known.get(key)) is not None:
            return found
        if pattern & 1:
            sizes = len(window), len(self._patterns[pattern])
            mirror = np.array([sizes[0] - sizes[1], sizes[0], sizes[0]]) - own[::-1, [0, 2, 1]]
            plus = self._recall(pattern - 1, reverse_complement(window), mirror, advance)
            found = [alignment.mirrored(*sizes) for alignment in plus]
        else:
            found = self._align(pattern, window, own)
            advance(0)
        if self._known_bytes > _REMEMBERED_BYTES:
            self._known, self._known_bytes = {}, 0
        self._known[key] = found
        self._known_bytes += 2 * len(window) + own.nbytes + _BYTES_AN_ENTRY
        return found

    def _clusters(self, found: Array, edges: Array) -> Iterator[tuple[int, int, int, int, Array]]:
        """Anchors on nearby diagonals, placed from the start of a window that holds any match."""
        if not len(found):
            return
        apart = (found[1:, :DIAGONAL] != found[:-1, :DIAGONAL]).any(axis=1)
        apart |= np.diff(found[:, DIAGONAL]) > self._gaps[found[1:, PATTERN]]
        cuts = np.flatnonzero(np.concatenate(([True], apart, [True])))
        firsts, (pieces, patterns) = cuts[:-1], found[cuts[:-1], : PATTERN + 1].T
        head = found[:, START] - found[:, DIAGONAL]
        tail = self._lengths[found[:, PATTERN]] - found[:, STOP] + found[:, DIAGONAL]
        starts = np.minimum.reduceat(found[:, START] - _room(head), firsts).clip(0)
        stops = np.maximum.reduceat(found[:, STOP] + _room(tail), firsts)
        stops = np.minimum(stops, np.diff(edges)[found[firsts, PIECE]])
        anchored = np.add.reduceat(found[:, STOP] - found[:, START], firsts)
        hopeful = anchored >= self._fewest[patterns]
        hopeful &= stops - starts >= self._shortest[patterns]
        placed = found[:, DIAGONAL:] - np.repeat(starts, np.diff(cuts))[:, None]
        table = np.column_stack((pieces, patterns, starts, stops, firsts, cuts[1:]))
        for piece, pattern, start, stop, first, last in table[hopeful].tolist():
            yield piece, pattern, start, stop, placed[first:last]

    def _align(self, pattern: int, window: bytes, own: Array) -> list[Alignment]:
        """All but the exact matches, which are found already."""
        ours, theirs = self._patterns[pattern].translate(_AS_SETS), window.translate(_AS_SETS)
        fewest, thresholds = self._fewest[pattern], self._thresholds
        linked = list(chains(own, int(self._gaps[pattern]), fewest))
        found = [one for chain in linked for one in align(ours, theirs, chain, thresholds)]
        shifts = (abs(one[0] - other[0]) for chain in linked for one, other in pairwise(chain))
        if not found and max(shifts, default=0) > _SHORT_GAP:
            linked = list(chains(own, _SHORT_GAP, fewest))
            found = [one for chain in linked for one in align(ours, theirs, chain, thresholds)]
        return [one for one in found if not one.matches == len(one.columns) == len(ours)]

    @cached_property
    def _shortest(self) -> Array:
        return np.floor(self._lengths * self._thresholds.coverage * self._thresholds.identity)

    @cached_property
    def _whole(self) -> list[Alignment]:
        return [Alignment(0, n, 0, n, n, b"=" * n) for n in self._lengths.tolist()]

    @cached_property
    def _exact(self) -> ExactIndex:
        """Anchors lead to the exact matches of most long patterns, which so need no scan."""
        sure = self._finder.seeds.is_sure if self._finder else np.zeros(len(self._lengths), bool)
        return index_exactly(self._patterns, ~sure)

    @cached_property
    def _finder(self) -> anchors.AnchorFinder | None:
        if self._lengths.max() < SHORTEST_INEXACT:
            return None
        return anchors.AnchorFinder(anchors.index_seeds(self._patterns, self._seed))


def _room(unanchored: Array) -> Array:
    """The letters of the target that an end of the pattern may take."""
    return np.minimum(unanchored + np.minimum(unanchored, 20 + unanchored // 8), FURTHEST_EXTENSION)
