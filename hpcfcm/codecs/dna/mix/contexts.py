"""Finite-context models: four 16-bit counts for each context, fed by both strands."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.history import History
from hpcfcm.codecs.dna.mix.records import Record, layout, new_record
from hpcfcm.codecs.dna.mix.sizes import BASES, MAX_CONTEXTS, WORD_BASES, context_slots
from hpcfcm.codecs.tables import scattered_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import prefetch, rarely
from hpcfcm.jit.vectors import Vector, fields_of, to_floats

_COUNT_BITS = 16
_EACH_COUNT = 0x0001000100010001

_STATE = layout(
    older=(np.uint64, MAX_CONTEXTS),  # the bits of `recent` that lie before the context
    inverted=(np.uint64, MAX_CONTEXTS),  # the shift from `mirrored` to the other strand's count
    mask=(np.uint64, MAX_CONTEXTS),
    start=(np.uint64, MAX_CONTEXTS),
    full=(np.uint64, MAX_CONTEXTS),  # the bit of each count that sets off halving
    slot=(np.uint64, MAX_CONTEXTS),  # a quad without a model reads a slot that stays empty
    opposite=(np.uint64, MAX_CONTEXTS),  # the slot of the reverse complement
    models=np.uint64,
)


class Contexts(NamedTuple):
    state: Record
    counts: Array


def new_contexts(orders: tuple[int, ...], count_bits: tuple[int, ...]) -> Contexts:
    *starts, empty_slot = (
        sum(map(context_slots, orders[:model])) for model in range(len(orders) + 1)
    )
    masks = [BASES**order - 1 for order in orders]
    # A context is the complement of its bases, and the sequence is taken to follow endless A's.
    slots = [start + mask for start, mask in zip(starts, masks, strict=True)]
    state = new_record(
        _STATE,
        older=[2 * (WORD_BASES - order) for order in orders],
        inverted=[2 * order + 2 for order in orders],
        opposite=starts,
        mask=masks,
        start=starts,
        slot=slots + [empty_slot] * (MAX_CONTEXTS - len(orders)),
        full=[_EACH_COUNT << bits for bits in count_bits],
        models=len(orders),
    )
    return Contexts(state, scattered_table(empty_slot + 1, np.uint64))


@inline
def predict_contexts(contexts: Contexts) -> Vector:
    """A quad of weights for each model, by Laplace's estimator."""
    slot, counts = contexts.state.slot, contexts.counts
    seen = fields_of(counts[slot[0]], counts[slot[1]], counts[slot[2]], counts[slot[3]])
    return to_floats(seen + 1)


@inline
def _count(counts: Array, slot: int, shift: int, full: int) -> None:
    seen = counts[slot] + (u64(1) << shift)
    counts[slot] = seen
    if rarely(seen & full != u64(0)):
        counts[slot] = (seen & ~u64(_EACH_COUNT)) >> u64(1)


@inline
def prefetch_contexts(contexts: Contexts, history: History) -> None:
    """Ask for what the last model counts next. The lower orders stay in the cache."""
    state, counts = contexts
    last = state.models - u64(1)
    prefetch(counts, state.start[last] + (history.state.recent >> state.older[last]))
    prefetch(counts, state.start[last] + (history.state.mirrored << u64(2) & state.mask[last]))


@inline
def update_contexts(contexts: Contexts, history: History, base: int) -> None:
    """Count the newest base of the history, and the one before its context on the other strand."""
    state, counts = contexts
    recent, mirrored = history.state.recent, history.state.mirrored
    as_shifts, shift_mask = mirrored * u64(_COUNT_BITS), u64(3 * _COUNT_BITS)
    for model in range(u64(MAX_CONTEXTS)):  # a constant count unrolls
        if model >= state.models:
            break
        start, full = state.start[model], state.full[model]
        _count(counts, state.slot[model], base * u64(_COUNT_BITS), full)
        _count(counts, state.opposite[model], as_shifts >> state.inverted[model] & shift_mask, full)
        state.slot[model] = start + (mirrored & state.mask[model])
        state.opposite[model] = start + (recent >> state.older[model])
