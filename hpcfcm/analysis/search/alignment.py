"""From a chain of anchors to alignments. Biopython aligns what lies between and beyond them.

The pattern and the target, which is what is searched, are a set of bases for each letter. An
alignment is a byte for each column.
"""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.analysis.search.queries import Thresholds
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import kernel

_MATCH, _MISMATCH, _INSERTED, _DELETED = b"=XID"  # as in SAM: the target lacks what is inserted
_AS_COLUMNS = b"=".ljust(256, b"X")
_RUNS = re.compile(rb"=+|X+|I+|D+")
_SET_LETTERS = "abcdefghijklmnopq"  # how Biopython is given the sets 0 to NO_BASE
_AS_LETTERS = bytes(range(ord("a"), 256)).ljust(256)
_ROOT, _ROOT_SCORE = b"\0", 1000  # set 0: before both sequences, it ties an alignment to the start

FURTHEST_EXTENSION = 500  # beyond the outermost anchor
_STEP, _STEP_SLACK = 80, 30  # of an extension: letters of the pattern, and more of the target
_FEW_MISMATCHES = 2  # no gap can do better
_REMEMBERED = 1 << 15  # alleles share most of their variants
_SHORT_END = 20  # an end of the pattern that did not align is tried without gaps


class _Scores(NamedTuple):
    match: int
    mismatch: int
    gap_opening: int
    gap: int


class _Trimming(NamedTuple):
    drop: int  # a fall in score that ends an alignment
    end_bonus: int  # for reaching an end of the pattern


# An allele is reported whole, even if it differs in its first base or has a long gap. If it then
# falls short, it is cut and scored as BLAST's two tasks would, so that what they find is found.
_BLASTN, _MEGABLAST = _Scores(2, -3, -5, -2), _Scores(2, -4, 0, -5)
_TRIMMINGS = (_Trimming(1 << 40, 10), _Trimming(110, 0), _Trimming(30, 0))
_TIE_BREAK = 1 / 1024  # of two paths that score alike, the one with gaps has more matches
_NEAR = 0.97  # of both thresholds; further off, other scores will not help


class Alignment(NamedTuple):
    start: int  # in the target
    size: int
    skipped: int  # letters of the pattern before it
    aligned: int
    matches: int
    columns: bytes

    def meets(self, thresholds: Thresholds, length: int) -> bool:
        return thresholds.are_met(self.matches, len(self.columns), self.aligned, length)

    def mirrored(self, target: int, pattern: int) -> "Alignment":
        """The same between the reverse complements of a target and a pattern of these lengths."""
        start, size, skipped, aligned, matches, columns = self
        places = target - start - size, size, pattern - skipped - aligned, aligned
        return Alignment(*places, matches, columns[::-1])


@lru_cache(_REMEMBERED)
def cigar(columns: bytes) -> str:
    return "".join([f"{len(run)}{chr(run[0])}" for run in _RUNS.findall(columns)])


def align(
    pattern: bytes, target: bytes, chain: list[list[int]], thresholds: Thresholds
) -> list[Alignment]:
    """Those parts of the chain's alignment that meet the thresholds."""
    near = Thresholds(thresholds.identity * _NEAR, thresholds.coverage * _NEAR)
    for scores in (_BLASTN, _MEGABLAST):
        path, is_near = _follow(pattern, target, chain, scores), False
        if path[0].count(_MATCH) < near.identity * near.coverage * len(pattern):
            break
        for trimming in _TRIMMINGS:
            parts = list(_parts(*path, len(pattern), scores, trimming, near))
            if good := [part for part in parts if part.meets(thresholds, len(pattern))]:
                return good
            is_near |= bool(parts)
        if not is_near:
            break
    return []


def _follow(
    pattern: bytes, target: bytes, chain: list[list[int]], scores: _Scores
) -> tuple[bytes, int, int]:
    """The columns, and where they start in the target and in the pattern."""
    diagonal, start, _ = chain[0]
    head = _extended(pattern[: start - diagonal][::-1], target[:start][::-1], scores)[::-1]
    ours, theirs, parts = start - diagonal, start, [head]
    origin = theirs - len(head) + head.count(_INSERTED), ours - len(head) + head.count(_DELETED)
    for diagonal, start, stop in chain:
        start = max(start, theirs, ours + diagonal)
        parts.append(_filled(pattern[ours : start - diagonal], target[theirs:start], scores))
        parts.append(_gapless(pattern[start - diagonal : stop - diagonal], target[start:stop]))
        ours, theirs = stop - diagonal, stop
    return b"".join([*parts, _extended(pattern[ours:], target[theirs:], scores)]), *origin


def _parts(
    columns: bytes,
    start: int,
    skipped: int,
    length: int,
    scores: _Scores,
    trimming: _Trimming,
    thresholds: Thresholds,
) -> Iterator[Alignment]:
    ends = skipped == 0, skipped + len(columns) - columns.count(_DELETED) == length
    spans = np.empty((len(columns), 2), np.int64)
    count = _best_spans(np.frombuffer(columns, np.uint8), (*scores, *trimming), *ends, spans)
    for first, last in spans[:count].tolist():
        own = columns[first:last]
        aligned, matches = len(own) - own.count(_DELETED), own.count(_MATCH)
        if thresholds.are_met(matches, len(own), aligned, length):
            yield Alignment(
                start + first - columns.count(_INSERTED, 0, first),
                len(own) - own.count(_INSERTED),
                skipped + first - columns.count(_DELETED, 0, first),
                aligned,
                matches,
                own,
            )


def _gapless(pattern: bytes, target: bytes) -> bytes:
    foreign = int.from_bytes(target) & ~int.from_bytes(pattern)
    return foreign.to_bytes(len(pattern)).translate(_AS_COLUMNS)


def _filled(pattern: bytes, target: bytes, scores: _Scores) -> bytes:
    if not pattern or not target:
        return b"I" * len(pattern) + b"D" * len(target)
    if len(pattern) == len(target):
        columns = _gapless(pattern, target)
        if columns.count(_MISMATCH) <= _FEW_MISMATCHES:
            return columns
    return _aligned("global", pattern, target, scores)


def _extended(pattern: bytes, target: bytes, scores: _Scores) -> bytes:
    """From the start of both, as far as it pays."""
    parts = []
    while pattern and target:
        size = min(len(pattern), len(target), _STEP)
        columns = _gapless(pattern[:size], target[:size])
        if columns.count(_MISMATCH) > _FEW_MISMATCHES:
            ours, theirs = _ROOT + pattern[:_STEP], _ROOT + target[: size + _STEP_SLACK]
            columns = _aligned("local", ours, theirs, scores)[1:]
        aligned = len(columns) - columns.count(_DELETED)
        pattern, target = pattern[aligned:], target[len(columns) - columns.count(_INSERTED) :]
        parts.append(columns)
        if aligned < _STEP // 2:
            break
    if len(pattern) <= _SHORT_END:
        parts.append(_gapless(pattern[: len(target)], target[: len(pattern)]))
    return b"".join(parts)


@lru_cache(_REMEMBERED)
def _aligned(mode: str, pattern: bytes, target: bytes, scores: _Scores) -> bytes:
    sets = (letters.translate(_AS_LETTERS).decode() for letters in (target, pattern))
    path = next(_aligner(mode, scores).align(*sets)).coordinates.T.tolist()
    parts = []
    for (theirs, ours), (their_end, our_end) in zip(path, path[1:], strict=False):
        own = pattern[ours:our_end], target[theirs:their_end]
        parts.append(_gapless(*own) if all(own) else _filled(*own, scores))
    return b"".join(parts)


@cache
def _aligner(mode: str, scores: _Scores) -> Any:
    from Bio.Align import PairwiseAligner, substitution_matrices

    sets = np.arange(len(_SET_LETTERS))
    matrix = np.where(sets[:, None] & ~sets, scores.mismatch, scores.match).astype(float)
    matrix[0, :] = matrix[:, 0] = -_ROOT_SCORE
    matrix[0, 0] = _ROOT_SCORE
    return PairwiseAligner(
        mode=mode,
        substitution_matrix=substitution_matrices.Array(_SET_LETTERS, 2, matrix),
        open_gap_score=scores.gap_opening + scores.gap + _TIE_BREAK,
        extend_gap_score=scores.gap + _TIE_BREAK,
    )


@kernel
def _best_spans(
    columns: Bytes, scoring: tuple[int, ...], is_first: bool, is_last: bool, spans: Array
) -> int:
    """List the stretches that score best, each until its score is lost or drops too far."""
    match, mismatch, gap_opening, gap, drop, end_bonus = scoring
    count = first = last = best = 0
    score = end_bonus if is_first else 0
    for at in range(len(columns)):
        if columns[at] == _MATCH or columns[at] == _MISMATCH:
            score += match if columns[at] == _MATCH else mismatch
        else:
            score += gap + gap_opening * (at == 0 or columns[at - 1] != columns[at])
        is_end = at + 1 == len(columns)
        if score + end_bonus * (is_end and is_last) > best:
            best, last = score, at + 1
        if score < 0 or score < best - drop or is_end:
            if last > first:
                spans[count, 0], spans[count, 1] = first, last
                count += 1
            first, score, best = at + 1, 0, 0
    return count
