"""Codon frames: a hidden Markov model whose 16 states each have their own context counts.

Lanes 0 to 11 are two classes of gene, each with three codon positions on the forward strand and
then three on the reverse; lanes 12 to 15 are non-coding. Prediction weighs the states by the
forward filter. Learning waits for a batch of bases and weighs them with hindsight.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.history import History
from hpcfcm.codecs.dna.mix.quads import fold, four_rows
from hpcfcm.codecs.dna.mix.records import Record, float_rows, layout, new_record
from hpcfcm.codecs.dna.mix.sizes import BASES, FIRST_FRAME_ORDER, MAX_FRAME_MODELS, frame_rows
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import prefetch
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    add_to_row,
    as_words,
    floats,
    lane_numbers,
    least_word,
    row,
    set_row,
    shuffler,
    total,
)

CODING_STATES = 12
GENE_STATES = 6
_STEP = 6  # bases between changes of state; whole codons, so that every step starts in one phase
_RING = 64  # steps held back for learning
_HINDSIGHT = 20  # the newest steps of the ring, which wait for the next batch
_FADE_STEPS = 1 << 16  # fading also keeps counts small enough for float32 to add to
_LOWEST_ROWS = frame_rows(FIRST_FRAME_ORDER)
_FLOOR = 2.0**-10  # under counts and emissions, against underflow

# Tuned on bacteria, archaea, yeasts and mammals.
_FADE = 0.7
_LEAVE_GENE = 0.007  # in one step
_LEAVE_SPACER = 0.03
_ENTER_SPACER = 0.4
_BACKOFF = 75.0  # how many counts the order below is worth
_FIRST_COUNTS = 30.0  # in each context of the lowest order
_TILT = 0.1  # towards A and T, which tells states of one kind apart at the start

# What genes of all life share: purines first in a codon, A or T second, and no stop codon.
_CODON_BASES = ((0.3, 0.17, 0.35, 0.18), (0.32, 0.22, 0.17, 0.29), (0.25, 0.22, 0.22, 0.31))
_STOP_CODONS = ((3, 0, 0), (3, 0, 2), (3, 2, 0))  # TAA, TAG, TGA
_STOP_SHARE = 0.1

_NEXT = [s - s % 3 + (s + 1) % 3 if s < CODING_STATES else s for s in range(LANES)]
_MIRROR = [
    s + GENE_STATES - 1 - s % GENE_STATES * 2 if s < CODING_STATES else s ^ 1 for s in range(LANES)
]
_advance = shuffler(_NEXT.index(state) for state in range(LANES))
_retreat = shuffler(_NEXT)
_mirror = shuffler(_MIRROR)

_STATE = layout(
    belief=float_rows(),  # in the state of the next base; normalised once a step
    leave=float_rows(),
    enter=float_rows(),
    occupancy=float_rows(),  # the sum of beliefs at the ends of steps, for the model track
    emissions=float_rows(BASES),
    lowest=float_rows(_LOWEST_ROWS),  # the lowest order's probabilities, as of the last batch
    posteriors=float_rows(_RING),
    recent=(np.uint64, _RING),
    mirrored=(np.uint64, _RING),
    order=(np.uint64, MAX_FRAME_MODELS),
    mask=(np.uint64, MAX_FRAME_MODELS),
    start=(np.uint64, MAX_FRAME_MODELS),
    models=np.uint64,
    phase=np.uint64,
    steps=np.uint64,
    learnt=np.uint64,
)


_Emissions: TypeAlias = tuple[Vector, Vector, Vector, Vector]  # by base; a lane for each state


class Frames(NamedTuple):
    state: Record
    counts: Array


def _first_counts() -> Array:
    """The lowest order's counts, by the complements of two bases, the next base and the state."""
    codon = np.array(_CODON_BASES)
    gene = np.tile(np.vstack((codon, codon[::-1, ::-1])).T, (BASES, BASES, 1, 1))
    for first, second, third in _STOP_CODONS:
        gene[3 - first, 3 - second, third, 2] *= _STOP_SHARE
        gene[third, second, 3 - first, 5] *= _STOP_SHARE
    tilt = np.array([[1], [-1], [-1], [1]]) * _TILT
    spacers = np.tile(1 + tilt * (3, 3, 0, 0), (BASES, BASES, 1, 1))
    shares = np.concatenate((gene * (1 + tilt), gene, spacers), axis=-1)
    return np.ceil(shares * _FIRST_COUNTS)


def new_frames(orders: tuple[int, ...]) -> Frames:
    sizes = [frame_rows(order) for order in orders]
    first, spacers = _first_counts(), LANES - CODING_STATES
    enter_gene, enter_spacer = (1 - _ENTER_SPACER) / CODING_STATES, _ENTER_SPACER / spacers
    state = new_record(
        _STATE,
        belief=1 / LANES,
        leave=[_LEAVE_GENE] * CODING_STATES + [_LEAVE_SPACER] * spacers,
        enter=[enter_gene] * CODING_STATES + [enter_spacer] * spacers,
        lowest=(first / first.sum(axis=-2, keepdims=True)).ravel(),
        order=list(orders),
        mask=[size - 1 for size in sizes],
        start=[sum(sizes[:model]) for model in range(len(orders))],
        models=len(orders),
    )
    counts = zeroed_table(sum(sizes) * LANES, np.float32)
    counts[: sizes[0] * LANES] = first.ravel()
    return Frames(state, counts)


@inline
def prefetch_frames(frames: Frames, history: History) -> None:
    """Ask for the rows of the highest order that the next prediction reads."""
    state, counts = frames
    last = state.models - u64(1)
    first = state.start[last] + (history.state.mirrored << u64(2) & state.mask[last])
    for base in range(u64(BASES)):
        prefetch(counts, (first + base) * u64(LANES))


@inline
def _refine(frames: Frames, model: int, context: int, below: _Emissions) -> _Emissions:
    """A model's probabilities, which back off to those of the order below."""
    state, counts = frames
    a, c, g, t = four_rows(counts, state.start[model] + (context & state.mask[model]))
    scale = 1 / ((a + c) + (g + t) + _BACKOFF)
    a, c = (below[0] * _BACKOFF + a) * scale, (below[1] * _BACKOFF + c) * scale
    g, t = (below[2] * _BACKOFF + g) * scale, (below[3] * _BACKOFF + t) * scale
    return a, c, g, t


@inline
def _weigh(state: Record, emissions: _Emissions) -> Vector:
    belief, (a, c, g, t) = row(state.belief, 0), emissions
    return fold(a * belief, c * belief, g * belief, t * belief)


@inline
def predict_frames(frames: Frames, history: History) -> tuple[Vector, Vector]:
    """The weights that the two highest orders give each base, as folds."""
    state, context = frames.state, history.state.mirrored << u64(2)
    emissions, second = four_rows(state.lowest, context % u64(_LOWEST_ROWS)), floats(1)
    last = state.models - u64(1)
    if last:
        for model in range(u64(1), last):
            emissions = _refine(frames, model, context, emissions)
        second = _weigh(state, emissions)
        emissions = _refine(frames, last, context, emissions)
    set_row(state.emissions, 0, emissions[0])
    set_row(state.emissions, 1, emissions[1])
    set_row(state.emissions, 2, emissions[2])
    set_row(state.emissions, 3, emissions[3])
    return _weigh(state, emissions), second


@inline
def likeliest_state(beliefs: Vector) -> int:
    """The lane of the largest, to within its lowest four bits; the first among equals."""
    descending = (as_words(beliefs) | LANES - 1) ^ 0xFFFFFFFF
    return u64(least_word(descending | lane_numbers())) % u64(LANES)


@inline
def _switch(state: Record, belief: Vector) -> Vector:
    leaving = belief * row(state.leave, 0)
    return belief - leaving + row(state.enter, 0) * total(leaving)


@inline
def _count_step(frames: Frames, at: int, share: Vector) -> None:
    """Count a step's bases on both strands, newest first, each state taking its share."""
    state, counts = frames
    for model in range(state.models):
        start, mask, order = state.start[model], state.mask[model], state.order[model]
        recent, mirrored = state.recent[at], state.mirrored[at]
        forward, opposite = share, _mirror(_retreat(share))
        for _ in range(order % u64(3)):
            opposite = _advance(opposite)
        for _ in range(_STEP):
            forward = _retreat(forward)
            add_to_row(counts, start + ((mirrored ^ u64(3)) & mask), forward)
            add_to_row(counts, start + (recent >> u64(62) - u64(2) * order ^ u64(3)), opposite)
            opposite = _advance(opposite)
            recent, mirrored = recent << u64(2), mirrored >> u64(2)


@inline
def _learn(frames: Frames) -> None:
    """Smooth the beliefs backwards through the ring, and count all but its newest steps."""
    state, counts = frames
    share = row(state.belief, 0)
    for back in range(_RING):
        at = (state.steps - u64(1) - u64(back)) % u64(_RING)
        posterior, leave = row(state.posteriors, at), row(state.leave, 0)
        surprise = share / _switch(state, posterior)
        share = posterior * (surprise * (1 - leave) + total(surprise * row(state.enter, 0)) * leave)
        if back >= _HINDSIGHT:
            _count_step(frames, at, share)
    state.learnt = state.steps - u64(_HINDSIGHT)
    for first in range(0, _LOWEST_ROWS, BASES):
        a, c, g, t = four_rows(counts, first)
        scale = 1 / ((a + c) + (g + t))
        for index in range(first, first + BASES):
            set_row(state.lowest, index, row(counts, index) * scale)


@inline
def _end_step(frames: Frames, history: History, belief: Vector) -> None:
    state, counts = frames
    at = state.steps % u64(_RING)
    belief /= total(belief)
    set_row(state.posteriors, at, belief)
    add_to_row(state.occupancy, 0, belief)
    set_row(state.belief, 0, _switch(state, belief))
    state.recent[at], state.mirrored[at] = history.state.recent, history.state.mirrored
    state.phase = 0
    state.steps += u64(1)
    if state.steps - state.learnt == _RING:
        _learn(frames)
    if state.steps % u64(_FADE_STEPS) == 0:
        for index in range(len(counts) // LANES):
            set_row(counts, index, row(counts, index) * _FADE + _FLOOR)


@inline
def update_frames(frames: Frames, history: History, base: int) -> None:
    state = frames.state
    belief = _advance(row(state.belief, 0) * (row(state.emissions, base) + _FLOOR))
    set_row(state.belief, 0, belief)
    state.phase += u64(1)
    if state.phase == _STEP:
        _end_step(frames, history, belief)
