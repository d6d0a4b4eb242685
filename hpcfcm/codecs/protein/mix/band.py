"""Following a gapped alignment: the forward algorithm over 16 neighbouring diagonals.

Lane d says that the residue at `position` lines up with `position - distance - CENTRE + d`, as a
match or inside a gap. Opening a gap moves to any lane within seven. A gap predicts nothing.
"""

from math import prod

from hpcfcm.codecs.protein.mix.lanes import lane_sum, pick
from hpcfcm.jit import f32, i64, inline
from hpcfcm.jit.intrinsics import trailing_zeros
from hpcfcm.jit.vectors import LANES, Vector, floats, lane_numbers, mask_bits, shuffler, where

CENTRE = LANES // 2
# These were tuned on five proteomes.
GAP_OPEN = 0.02
GAP_CLOSE = 0.13
SIDESTEPS = (0.8, 0.4, 0.08)  # a new gap's odds of moving by 1, then by 2, then by 4 lanes
CHANCE = 0.2  # the identity that the substitution table alone expects
MIN_IDENTITY, MAX_IDENTITY = 0.14, 0.995
MEMORY = 0.94  # what a cell leaves of the hits and matches before it
FIRST_HITS, FIRST_MATCHES = 2.0, 5.0

LEAK = 1e-6  # keeps every lane alive, and clear of denormals
SURE = 0.5  # the share of one lane that makes it the alignment
_OPENING = GAP_OPEN / prod(1 + 2 * odds for odds in SIDESTEPS)

_up_1, _up_2, _up_4 = (shuffler(range(LANES - k, 2 * LANES - k)) for k in (1, 2, 4))
_down_1, _down_2, _down_4 = (shuffler(range(k, LANES + k)) for k in (1, 2, 4))


@inline
def _scatter(mass: Vector) -> Vector:
    none = floats(0)
    mass += (_up_1(none, mass) + _down_1(mass, none)) * SIDESTEPS[0]
    mass += (_up_2(none, mass) + _down_2(mass, none)) * SIDESTEPS[1]
    return mass + (_up_4(none, mass) + _down_4(mass, none)) * SIDESTEPS[2]


@inline
def advance(match: Vector, gap: Vector) -> tuple[Vector, Vector]:
    """The states at the next residue."""
    return (
        match * (1 - GAP_OPEN) + gap * GAP_CLOSE,
        gap * (1 - GAP_CLOSE) + _scatter(match * _OPENING),
    )


@inline
def known_lanes(distance: int) -> Vector:
    """The lanes whose source comes before the residue at hand."""
    return lane_numbers() < distance + CENTRE


@inline
def with_copying(odds: Vector, same: Vector, identity: float, rarity: float) -> Vector:
    """Blend in plain copying; `same` is 1 where a lane's source is the letter itself."""
    return odds * (f32(1) - identity) + same * (identity * rarity)


@inline
def recentred(match: Vector, gap: Vector, distance: int) -> tuple[Vector, Vector, int]:
    """Move the band on to a lane that holds most of the mass; return the new distance too."""
    sure = i64(trailing_zeros(mask_bits(known_lanes(distance) & (match > SURE))))
    step = sure - CENTRE if sure < LANES else 0
    return moved(match, step), moved(gap, step) + LEAK, distance - step


@inline
def moved(state: Vector, step: int) -> Vector:
    """A state after the band moves `step` positions on."""
    sources = lane_numbers() + step
    return where(sources < LANES, pick(state, sources), 0.0)


@inline
def on_lanes(first: int, count: int, mass: float) -> Vector:
    return where(lane_numbers() - first < count, floats(f32(mass) / f32(count)), 0.0)


@inline
def remember(earlier: float, cell: Vector) -> float:
    """Add a cell's hits or matches to a fading sum."""
    return f32(earlier) * f32(MEMORY) + lane_sum(cell)


@inline
def identity_of(hits: float, matches: float) -> float:
    """The share of matches that are plain copies, beyond what the substitution table gives."""
    excess = (f32(hits) / (f32(matches) + f32(LEAK)) - f32(CHANCE)) * f32(1 / (1 - CHANCE))
    return min(max(excess, f32(MIN_IDENTITY)), f32(MAX_IDENTITY))
