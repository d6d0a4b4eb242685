"""Finding anchors: pairs of positions whose surroundings look related. Only the encoder does.

Positions are sorted by a short spaced seed. Those that share one are compared sixteen at a time by
the Hamming distance of their surroundings, spelt in codes that are near for similar residues.
Each position's nearest earlier one is then scored without gaps.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import PROTEIN
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import ignore_progress, spans
from hpcfcm.codecs.protein.mix.lanes import word_at
from hpcfcm.codecs.protein.mix.parameters import CELL, MARGIN
from hpcfcm.codecs.protein.substitution import LETTERS
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import i64, inline, kernel, u32, u64
from hpcfcm.jit.intrinsics import prefetch
from hpcfcm.jit.vectors import (
    LANES,
    at_most,
    count_ones,
    lane_numbers,
    least_word,
    row,
    where,
    words,
)

# An anchor:  63..50 score   49..26 the cell that starts nearest   25..0 distance to the source
CELL_SHIFT, SCORE_SHIFT = 26, 50
STEPS = 8  # of a score, in a bit
# Annealed so that Hamming distance keeps 82% of the information in the substitution table.
CODES = bytes.fromhex("9a3037158670519363ccac39fcef09121ee2ebdc")
PRINT_WORDS = 12  # a fingerprint is the codes of 48 residues
BEFORE = 22  # of them, those before the seed
REACH = 32
# Measured: looser limits double the search's time for 0.001 bits a residue.
MAX_DIFFERENCE = 138  # 3.3 standard deviations under chance
MIN_SCORE = 23 * STEPS

GROUPS = (b"A", b"KR", b"EQ", b"DN", b"C", b"G", b"H", b"IV", b"LM", b"FYW", b"P", b"ST")
_CLASSES = [next(k for k, group in enumerate(GROUPS) if a in group) for a in PROTEIN.letters]
_SPREAD = 10  # how many groups there would be if all were equally common
_MIN_WEIGHT = 3
_NO_SEED = 1 << 30
_FIRST = 1 << 31
_SLOT_BITS = 16
_AHEAD = 8  # positions between a prefetch and its use
_SPAN = 1 << 19


class SeedRule(NamedTuple):
    """Letters of one group count as equal in a seed."""

    offsets: tuple[int, ...]  # a longer text uses more of them
    leaders: bytes  # only these letters start a seed
    depth: int  # how many of the latest positions with the same seed are compared; a power of 2


class _Search(NamedTuple):
    text: Bytes
    codes: Bytes
    scores: Array
    order: Array  # positions by seed, then ascending; the top bit marks a seed's first
    prints: Array  # a ring of fingerprints: [slot // 16, word, slot % 16]
    anchors: Array


def find_anchors(text: Bytes, scores: Array, seeds: tuple[SeedRule, ...]) -> Array:
    """Each cell's best anchor, best first. `scores` is a flat table of 20 by 20."""
    codes = np.frombuffer(text.tobytes().translate(CODES.ljust(256)), np.uint8)
    anchors = np.zeros(len(text) // CELL + 1, np.uint64)
    for seed in seeds:
        _add_anchors(text, codes, scores, seed, anchors)
    anchors = anchors[anchors > 0]
    anchors.sort()
    return anchors[::-1].copy()


def seed_offsets(seed: SeedRule, length: int) -> tuple[int, ...]:
    """The fewest that leave about `depth` positions with each seed."""
    weight = _MIN_WEIGHT
    while length > _SPREAD**weight * seed.depth:
        weight += 1
    return seed.offsets[:weight]


def _add_anchors(text: Bytes, codes: Bytes, scores: Array, seed: SeedRule, anchors: Array) -> None:
    order = _positions_by_seed(text, seed)
    prints = zeroed_table(seed.depth * PRINT_WORDS, np.uint32).reshape(-1, PRINT_WORDS, LANES)
    search, held = _Search(text, codes, scores, order, prints, anchors), 0
    for start, stop in spans(len(order) - _AHEAD, 1, _SPAN, ignore_progress):
        held = _compare(search, start, stop, held)


def _positions_by_seed(text: Bytes, seed: SeedRule) -> Array:
    offsets = np.array(seed_offsets(seed, len(text)), np.uint64)
    weight = len(offsets)
    digits = np.outer(len(GROUPS) ** np.arange(weight), _CLASSES).astype(np.uint32)
    digits[0, [letter not in seed.leaders for letter in PROTEIN.letters]] = _NO_SEED
    starts = np.zeros(len(GROUPS) ** weight, np.uint32)
    leading, order = zeroed_table(len(text), np.uint32), zeroed_table(len(text), np.uint32)
    return order[: _sort_by_seed(text, offsets, digits, starts, leading, order) + _AHEAD]


@inline
def _key(text: Bytes, offsets: Array, digits: Array, position: int) -> int:
    key = u64(0)
    for k in range(u64(len(offsets))):
        key += digits[k, text[position + offsets[k]]]
    return key


@kernel
def _sort_by_seed(
    text: Bytes, offsets: Array, digits: Array, starts: Array, leading: Array, order: Array
) -> int:
    """A counting sort. Return how many positions have a seed."""
    count = u64(0)
    for position in range(u64(MARGIN), u64(len(text) - MARGIN)):
        leading[count] = position
        count += u64(digits[0, text[position]] != _NO_SEED)
    for index in range(count):
        starts[_key(text, offsets, digits, u64(leading[index]))] += 1
    used = u32(0)
    for key in range(len(starts)):
        used += starts[key]
        starts[key] = used
    for back in range(count):
        position = u64(leading[count - u64(1) - back])
        key = _key(text, offsets, digits, position)
        starts[key] -= 1
        order[starts[key]] = position
    for start in starts:
        order[start] |= _FIRST
    return i64(count)


@inline
def _nearest(search: _Search, window: int, count: int) -> int:
    """The least difference from the first `count` slots, with its slot in the low bits."""
    best = words(-1)
    for group in range((count + u64(LANES - 1)) // u64(LANES)):
        differences = words(0)
        for word in range(PRINT_WORDS):
            theirs = row(search.prints, group * u64(PRINT_WORDS) + u64(word))
            differences += count_ones(theirs ^ word_at(search.codes, window + u64(4 * word)))
        slots = lane_numbers() + group * u64(LANES)
        best = where(slots < count, at_most(differences << _SLOT_BITS | slots, best), best)
    return u64(least_word(best))


@inline
def _ungapped_score(search: _Search, position: int, source: int) -> int:
    """The best score of a stretch through a pair, within REACH of it."""
    text, scores = search.text, search.scores
    left = right = best_left = best_right = 0
    for k in range(u64(REACH)):
        back = k + u64(1)
        right += scores[u64(text[position + k]) * u64(LETTERS) + text[source + k]]
        left += scores[u64(text[position - back]) * u64(LETTERS) + text[source - back]]
        best_left, best_right = max(best_left, left), max(best_right, right)
    return best_left + best_right


@kernel
def _compare(search: _Search, start: int, stop: int, held: int) -> int:
    """`held` counts the earlier positions with the same seed; return it for the next span."""
    order, depth = search.order, u64(len(search.prints) * LANES)
    seen = u64(held)
    for index in range(u64(start), u64(stop)):
        coming = u64(order[index + u64(_AHEAD)] & _FIRST - 1)
        prefetch(search.codes, coming - u64(BEFORE))
        prefetch(search.codes, coming + u64(4 * PRINT_WORDS - BEFORE - 1))
        position = u64(order[index] & _FIRST - 1)
        seen = u64(0) if order[index] & _FIRST else seen
        window = position - u64(BEFORE)
        nearest = _nearest(search, window, min(seen, depth))
        if nearest >> u64(_SLOT_BITS) <= MAX_DIFFERENCE:
            age = seen - u64(1) - nearest & depth - u64(1)
            source = u64(order[index - u64(1) - age] & _FIRST - 1)
            score = _ungapped_score(search, position, source)
            if score >= MIN_SCORE:
                cell = (position + u64(CELL // 2)) // u64(CELL)
                anchor = (
                    u64(score) << u64(SCORE_SHIFT) | cell << u64(CELL_SHIFT) | position - source
                )
                search.anchors[cell] = max(search.anchors[cell], anchor)
        slot = seen & depth - u64(1)
        for word in range(PRINT_WORDS):
            value = word_at(search.codes, window + u64(4 * word))
            search.prints[slot // u64(LANES), word, slot % u64(LANES)] = value
        seen += u64(1)
    return i64(seen)
