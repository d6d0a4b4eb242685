"""Finite-context models: four 16-bit counts for each context, fed by both strands."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.history import History
from hpcfcm.codecs.dna.mix.quads import evidence
from hpcfcm.codecs.dna.mix.records import Record, layout, new_record
from hpcfcm.codecs.dna.mix.sizes import BASES, MAX_CONTEXTS, context_slots
from hpcfcm.codecs.tables import scattered_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import prefetch
from hpcfcm.jit.vectors import Vector, fields_of, to_floats

_COUNT_BITS = 16
_EACH_COUNT = 0x0001000100010001

_STATE = layout(
    bits=(np.uint64, MAX_CONTEXTS),
    mask=(np.uint64, MAX_CONTEXTS),
    start=(np.uint64, MAX_CONTEXTS),
    full=(np.uint64, MAX_CONTEXTS),  # the bit of each count that sets off halving
    slot=(np.uint64, MAX_CONTEXTS),  # a quad without a model reads a slot that stays empty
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
        bits=[2 * order for order in orders],
        mask=masks,
        start=starts,
        slot=slots + [empty_slot] * (MAX_CONTEXTS - len(orders)),
        full=[_EACH_COUNT << bits for bits in count_bits],
        models=len(orders),
    )
    return Contexts(state, scattered_table(empty_slot + 1, np.uint64))


@inline
def predict_contexts(contexts: Contexts) -> Vector:
    """A quad of evidence for each model, by Laplace's estimator."""
    slot, counts = contexts.state.slot, contexts.counts
    seen = fields_of(counts[slot[0]], counts[slot[1]], counts[slot[2]], counts[slot[3]])
    return evidence(to_floats(seen + 1))


@inline
def _count(counts: Array, slot: int, base: int, full: int) -> None:
    seen = counts[slot] + (u64(1) << base * u64(_COUNT_BITS))
    if seen & full:
        seen = (seen & ~u64(_EACH_COUNT)) >> u64(1)
    counts[slot] = seen


@inline
def update_contexts(contexts: Contexts, history: History, base: int) -> None:
    """Count the newest base of the history, and the one before it on the other strand."""
    state, counts = contexts
    recent, mirrored = history.state.recent, history.state.mirrored
    for model in range(state.models):
        bits, start, full = state.bits[model], state.start[model], state.full[model]
        _count(counts, state.slot[model], base, full)
        state.slot[model] = start + (mirrored & state.mask[model])
        # The other strand lags by a base, which gives its prefetch time to arrive.
        opposite = recent << u64(2) >> u64(64) - bits
        _count(counts, start + opposite, mirrored >> bits + u64(2) & u64(3), full)
        prefetch(counts, start + (recent >> u64(64) - bits))
        prefetch(counts, start + (mirrored << u64(2) & state.mask[model]))
