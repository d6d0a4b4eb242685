"""The copy expert: what an alignment with earlier residues says about the next one."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.protein.mix import band
from hpcfcm.codecs.protein.mix.families import (
    DEPTH_LANE,
    Families,
    column_at,
    join,
    odds_along,
    prefetch_column,
)
from hpcfcm.codecs.protein.mix.lanes import (
    Pair,
    bytes_at,
    log2,
    only,
    pair,
    plus,
    products,
    scalar_log2,
    times,
)
from hpcfcm.codecs.protein.mix.parameters import CELL
from hpcfcm.codecs.protein.mix.switches import COARSE_BITS, MOODS
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import f32, i64, inline, u64
from hpcfcm.jit.intrinsics import trailing_zeros
from hpcfcm.jit.vectors import (
    LANES,
    add_to_row,
    floats,
    lane,
    mask_bits,
    row,
    set_row,
    total,
    where,
)

# These were tuned on five proteomes.
FIRST_GAP = 0.04
NOTICED = 0.004  # a lane with less of the mass gives no advice
MIN_REST = 0.001  # of the mass, what always predicts the composition
FIRST_LATELY, LATELY_MEMORY, MOOD_STEP = 4.0, 0.5, 1.5  # of the fading sum of bits saved
TRAIL_CELLS = 12  # residues join their families at least this often
# The mixer has weights for each class of these three.
IDENTITY_LIMITS = (0.16, 0.3, 0.6, 0.9)
DEPTH_LIMITS = (1.2, 3.0, 8.0)
MASS_LIMITS = (0.43, 0.85)

_DEPTHS, _MASSES = len(DEPTH_LIMITS) + 1, len(MASS_LIMITS) + 1
KINDS = (len(IDENTITY_LIMITS) + 1) * _DEPTHS
CONTEXTS = KINDS * _MASSES
_AHEAD = LANES + CELL  # from the band's first source to the one whose column is prefetched

# Rows of Expert.rows. The trail has the first three again for each residue not yet settled.
_MATCH, _GAP, _ODDS, _HITS, _MATCHES, _TRAIL = range(6)
_TRAIL_ROWS = 3

_STATE = np.dtype(
    [(name, np.int64) for name in ("active", "distance", "trail", "closeness")]
    + [(name, np.float32) for name in ("hits", "matches", "identity", "evidence", "lately")],
    align=True,
)


class Expert(NamedTuple):
    state: Array
    rows: Array
    distances: Array  # of each cell in the trail


class Advice(NamedTuple):
    copy: Pair  # log odds
    family: Pair  # the same without plain copying
    letter: int  # at the likeliest lane
    mass: float  # of that lane
    kind: int  # identity and depth
    context: int  # kind and mass


def new_expert() -> Expert:
    rows = zeroed_table((_TRAIL + _TRAIL_ROWS * TRAIL_CELLS * CELL) * LANES, np.float32)
    return Expert(np.zeros(1, _STATE), rows, np.zeros(TRAIL_CELLS, np.int64))


@inline
def begin(expert: Expert, distance: int) -> None:
    """The source is `distance` back, or up to three more."""
    state, lanes = expert.state[0], 1 << COARSE_BITS
    state.active, state.distance = 1, distance
    state.hits, state.matches, state.lately = band.FIRST_HITS, band.FIRST_MATCHES, FIRST_LATELY
    set_row(expert.rows, _MATCH, band.on_lanes(band.CENTRE + 1 - lanes, lanes, 1 - FIRST_GAP))
    set_row(expert.rows, _GAP, band.on_lanes(0, LANES, FIRST_GAP))


@inline
def mood(expert: Expert) -> int:
    """0 without a copy; otherwise higher the more it has saved lately."""
    state = expert.state[0]
    level = i64(state.lately * f32(1 / MOOD_STEP) + f32(MOODS // 2))
    return min(max(level, 1), MOODS - 1) * state.active


@inline
def _class_of(value: float, limits: tuple[float, ...], scale: float) -> int:
    passed = 0
    for limit in limits:
        passed += value > f32(limit) * f32(scale)
    return passed


@inline
def open_cell(expert: Expert) -> None:
    state = expert.state[0]
    state.identity = band.identity_of(state.hits, state.matches)
    state.closeness = _class_of(state.identity, IDENTITY_LIMITS, 1)
    state.evidence = 1
    expert.distances[state.trail // CELL] = state.distance
    set_row(expert.rows, _HITS, floats(0))
    set_row(expert.rows, _MATCHES, floats(0))


@inline
def advise(expert: Expert, families: Families, position: int) -> Advice:
    state = expert.state[0]
    base, known = position - state.distance - band.CENTRE, band.known_lanes(state.distance)
    prefetch_column(families, base + _AHEAD)
    noticed = mask_bits(known & (row(expert.rows, _MATCH) > NOTICED))
    family = same = (floats(0), floats(0))
    covered, top, top_letter = f32(0), f32(0), 0
    while noticed:
        d = trailing_zeros(noticed)
        noticed &= noticed - u64(1)
        mass, letter = expert.rows[u64(_MATCH * LANES) + d], i64(families.text[u64(base) + d])
        family = plus(family, times(column_at(families, u64(base) + d), mass))
        same = plus(same, only(letter, mass))
        covered += mass
        top_letter, top = letter if mass > top else top_letter, max(top, mass)
    rest = max(f32(1) - covered, f32(MIN_REST))
    same = products(same, times(pair(families.rarities, 0), state.identity))
    copy = plus(times(family, f32(1) - state.identity), same)
    depth = lane(family[1], u64(DEPTH_LANE))
    kind = state.closeness * _DEPTHS + _class_of(depth, DEPTH_LIMITS, covered)
    return Advice(
        (log2(copy[0] + rest), log2(copy[1] + rest)),
        (log2(family[0] + rest), log2(family[1] + rest)),
        top_letter,
        top,
        kind,
        kind * _MASSES + _class_of(top, MASS_LIMITS, 1),
    )


@inline
def follow(expert: Expert, families: Families, position: int) -> None:
    """Take in the residue at `position`."""
    state, rows, residue = expert.state[0], expert.rows, families.text[u64(position)]
    base, known = position - state.distance - band.CENTRE, band.known_lanes(state.distance)
    same = where(bytes_at(families.text, u64(base)) == residue, floats(1), 0.0)
    odds = odds_along(families, base, residue)
    odds = band.with_copying(odds, same, state.identity, families.rarities[0, residue])
    odds = where(known, odds, 0.0)
    match, gap = row(rows, _MATCH) * odds, row(rows, _GAP)
    trail = u64(_TRAIL + _TRAIL_ROWS * state.trail)
    set_row(rows, trail + u64(_MATCH), match)
    set_row(rows, trail + u64(_GAP), gap)
    set_row(rows, trail + u64(_ODDS), odds)
    state.trail += 1
    evidence = total(match + gap)
    scale = 1.0 / evidence
    add_to_row(rows, _HITS, match * scale * same)
    add_to_row(rows, _MATCHES, match * scale)
    match, gap = band.advance(match, gap)
    set_row(rows, _MATCH, match * scale)
    set_row(rows, _GAP, gap * scale + band.LEAK)
    state.evidence *= lane(evidence, u64(0))


@inline
def close_cell(expert: Expert) -> float:
    """Return the bits that the alignment saved in the cell."""
    state, rows = expert.state[0], expert.rows
    state.hits = band.remember(state.hits, row(rows, _HITS))
    state.matches = band.remember(state.matches, row(rows, _MATCHES))
    gain = scalar_log2(state.evidence)
    state.lately = state.lately * f32(LATELY_MEMORY) + gain
    match, gap, state.distance = band.recentred(row(rows, _MATCH), row(rows, _GAP), state.distance)
    set_row(rows, _MATCH, match)
    set_row(rows, _GAP, gap)
    return gain


@inline
def settle(expert: Expert, families: Families, position: int) -> None:
    """Run backwards over the trail, and join each residue that is surely matched to its source."""
    state, rows = expert.state[0], expert.rows
    # The band is its own reverse, once gaps are weighed against their usual share.
    balance = f32(band.GAP_CLOSE / band.GAP_OPEN)
    match, gap, distance = floats(balance), floats(1), state.distance
    for cell in range(state.trail // CELL - 1, -1, -1):
        shift, distance = distance - expert.distances[cell], expert.distances[cell]
        scale = 1.0 / total(match + gap)
        match, gap = band.moved(match * scale, shift), band.moved(gap * scale, shift) + band.LEAK
        for step in range(CELL):
            position -= 1
            trail = u64(_TRAIL + _TRAIL_ROWS * (cell * CELL + CELL - 1 - step))
            matched = row(rows, trail + u64(_MATCH)) * match
            gapped = row(rows, trail + u64(_GAP)) * gap * balance
            sure = i64(trailing_zeros(mask_bits(matched > total(matched + gapped) * band.SURE)))
            if sure < LANES:
                source = position - distance - band.CENTRE + sure
                join(families, position, source, f32(1) - state.identity)
            match, gap = band.advance(match * row(rows, trail + u64(_ODDS)), gap)
    state.trail = 0
