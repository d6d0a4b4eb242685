"""Deciding what to copy from where. Only the encoder does.

Anchors are extended with gaps, best first. An extension takes over the cells where it saves more
bits than whatever holds them, after paying for its pointer.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import PROTEIN
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import ignore_progress, spans
from hpcfcm.codecs.protein.mix import band
from hpcfcm.codecs.protein.mix.composition import Composition
from hpcfcm.codecs.protein.mix.lanes import (
    Pair,
    as_pairs,
    bytes_at,
    lane_sum,
    pair,
    pick,
    scalar_log2,
)
from hpcfcm.codecs.protein.mix.parameters import CELL, MARGIN
from hpcfcm.codecs.protein.mix.seeds import CELL_SHIFT, SCORE_SHIFT, STEPS, SeedRule, find_anchors
from hpcfcm.codecs.protein.mix.switches import STOP
from hpcfcm.jit import f32, i64, inline, kernel, u64
from hpcfcm.jit.vectors import LANES, Vector, floats, where

_PATTERNS = (0, 2, 3, 6, 7, 11), (0, 1, 4, 5, 8, 10)
# By level. The lower two start seeds only at letters that evolution tends to keep.
SEEDS = {
    1: (SeedRule(_PATTERNS[0], b"CFGHPWY", 256),),
    2: (SeedRule(_PATTERNS[0], b"CDFGHILMNPVWY", 256),),
    3: tuple(SeedRule(pattern, PROTEIN.letters, 1024) for pattern in _PATTERNS),
}
# These were tuned on five proteomes. Gains and prices are in bits.
SCORE_IDENTITY = 0.1  # the share of plain copying in an anchor's score
FIRST_GAP, FIRST_GAP_LANES = 0.2, 5  # the cell may start beyond the anchor's own diagonal
X_DROP = 9.0  # an extension ends once it has lost this much
PRICE = 13.0  # of a copy, beside its distance
BASELINE = 0.2  # what a cell must gain to be worth copying
RIVAL_CELLS, RIVAL_MARGIN = 3, 10.0  # an anchor must beat the holder of this many cells each way

MAX_WALK = 1024  # cells, each way
MAX_STALL = 32  # cells without a gain; ends a tie with the holder
TRIED_CELLS = 8  # a diagonal is extended once in this many cells
_TRIED_BITS = 14
_SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_ANCHORS_PER_SPAN = 1 << 12
_MARGIN_CELLS = MARGIN // CELL

# What the copy that holds a cell saves there, how far back its source is (0 for no copy), and
# whether it starts there.
_CELL = np.dtype([("gain", np.float32), ("distance", np.int32), ("first", np.bool_)], align=True)


class _Plan(NamedTuple):
    text: Bytes
    odds: Array  # [letter, source]
    rarities: Array  # 1 / share
    cells: Array
    walk: Array  # the cells of one extension, around its origin
    tried: Array  # a cache of the diagonals already extended


def anchor_scores(composition: Composition) -> Array:
    shares, odds = composition
    blended = (1 - SCORE_IDENTITY) * odds.T + np.diag(SCORE_IDENTITY / shares)
    # With x = STEPS * log2(blended), the nearest integer is floor(2x + 1) // 2. That floor is the
    # binary exponent of blended ** (2 * STEPS), which needs only products, and no libm.
    power = blended
    for _ in range(2 * STEPS - 1):
        power = power * blended
    return (np.frexp(power)[1] // 2).astype(np.int8).ravel()


def plan_switches(text: Bytes, composition: Composition, level: int) -> Array:
    """For every cell: KEEP, STOP, or the distance back to a new source."""
    shares, odds = composition
    anchors = find_anchors(text, anchor_scores(composition), SEEDS[level])
    plan = _Plan(
        text,
        as_pairs(odds.T),
        (1 / shares).astype(np.float32),
        np.zeros(len(text) // CELL, _CELL),
        np.zeros(2 * MAX_WALK, _CELL),
        np.zeros(1 << _TRIED_BITS, np.uint64),
    )
    plan.cells["gain"] = BASELINE
    for start, stop in spans(len(anchors), 1, _ANCHORS_PER_SPAN, ignore_progress):
        _extend_anchors(plan, anchors[start:stop])
    switches = np.zeros(len(plan.cells), np.int32)
    _list_switches(plan.cells, switches)
    return switches[_MARGIN_CELLS:]


@inline
def _cross_cell(
    plan: _Plan, cell: int, distance: int, direction: int, identity: float, states: Pair
) -> tuple[Vector, Vector, Vector]:
    """Return the band's two states, not normalised, and each lane's count of equal letters."""
    (match, gap), equal = states, floats(0)
    position = cell * CELL + (CELL - 1 if direction < 0 else 0)
    for _ in range(CELL):
        letter = plan.text[u64(position)]
        sources = bytes_at(plan.text, u64(position - distance - band.CENTRE))
        low, high = pair(plan.odds, letter)
        odds = where(sources < LANES, pick(low, sources), pick(high, sources))
        same = where(sources == letter, floats(1), 0.0)
        odds = band.with_copying(odds, same, identity, plan.rarities[letter])
        match, gap = band.advance(match * where(band.known_lanes(distance), odds, 0.0), gap)
        equal += same
        position += direction
    return match, gap, equal


@inline
def _walk(plan: _Plan, origin: int, distance: int, direction: int) -> tuple[int, float]:
    """Extend from the start of a cell until it stops paying; return the best length and gain."""
    match = band.on_lanes(band.CENTRE, 1, 1 - FIRST_GAP)
    gap = band.on_lanes(band.CENTRE - FIRST_GAP_LANES // 2, FIRST_GAP_LANES, FIRST_GAP)
    hits, matches = f32(band.FIRST_HITS), f32(band.FIRST_MATCHES)
    net, best, length = f32(0), f32(0), 0
    for walked in range(MAX_WALK):
        cell = origin - 1 - walked if direction < 0 else origin + walked
        if cell * CELL - distance < MARGIN or cell >= len(plan.cells) - _MARGIN_CELLS:
            break
        identity = band.identity_of(hits, matches)
        match, gap, equal = _cross_cell(plan, cell, distance, direction, identity, (match, gap))
        evidence = lane_sum(match + gap)
        match, gap = match * (f32(1) / evidence), gap * (f32(1) / evidence)
        hits, matches = band.remember(hits, equal * match), band.remember(matches, match * CELL)
        match, gap, reached = band.recentred(match, gap, distance)
        record = plan.walk[MAX_WALK + cell - origin]
        record.gain = scalar_log2(evidence)
        record.distance = reached if direction < 0 else distance  # at the cell's start
        distance = reached
        net += record.gain - plan.cells[cell].gain
        if net > best:
            best, length = net, walked + 1
        elif net < best - f32(X_DROP) or walked - length >= MAX_STALL:
            break
    return length, best


@inline
def _price(distance: int) -> float:
    return f32(PRICE) + scalar_log2(f32(distance))


@inline
def _is_promising(plan: _Plan, cell: int, distance: int, score: int) -> bool:
    if plan.cells[cell].distance:
        if abs(plan.cells[cell].distance - distance) < band.CENTRE:
            return False
        held = f32(0)
        for near in range(cell - RIVAL_CELLS, cell + RIVAL_CELLS):
            held += plan.cells[near].gain
        if score / STEPS < held + RIVAL_MARGIN:
            return False
    key = u64(cell // TRIED_CELLS << CELL_SHIFT | distance)
    slot = key * u64(_SCRAMBLE) >> u64(64 - _TRIED_BITS)
    fresh = plan.tried[slot] != key
    plan.tried[slot] = key
    return fresh


@kernel
def _extend_anchors(plan: _Plan, anchors: Array) -> None:
    cells = plan.cells
    for anchor in anchors:
        score, place = divmod(i64(anchor), 1 << SCORE_SHIFT)
        origin, distance = divmod(place, 1 << CELL_SHIFT)
        if not _is_promising(plan, origin, distance, score):
            continue
        first, last, net = origin, origin, -_price(distance)
        for direction in (-1, 1):
            length, gain = _walk(plan, origin, distance, direction)
            first, last = (origin - length, last) if direction < 0 else (first, origin + length)
            net += gain
        for cell in range(first, last):
            if cells[cell].first:
                net += _price(cells[cell].distance)
        # The copy that it interrupts would need a second pointer.
        cuts = cells[last].distance > 0 and not cells[last].first
        if cuts:
            net -= _price(cells[last].distance)
        if net > 0 and first < last:
            for cell in range(first, last):
                cells[cell] = plan.walk[MAX_WALK + cell - origin]
            cells[first].first = True
            cells[last].first |= cuts


@kernel
def _list_switches(cells: Array, switches: Array) -> None:
    """Keep each copy that still pays for itself."""
    for first in range(len(cells)):
        if cells[first].first:
            last, gain = first + 1, cells[first].gain
            while cells[last].distance and not cells[last].first:
                gain += cells[last].gain
                last += 1
            if gain > _price(cells[first].distance):
                switches[first], switches[last] = cells[first].distance, STOP
