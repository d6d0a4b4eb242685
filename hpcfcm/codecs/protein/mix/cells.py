"""Coding a window a cell at a time: a switch, then the residues under the mixer."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import Tracks
from hpcfcm.codecs.information import cost_of, record_cost
from hpcfcm.codecs.protein.intervals import code_residue
from hpcfcm.codecs.protein.mix import expert as copying
from hpcfcm.codecs.protein.mix import mixer as mixing
from hpcfcm.codecs.protein.mix.composition import Composition
from hpcfcm.codecs.protein.mix.families import Families, new_families
from hpcfcm.codecs.protein.mix.lanes import Pair, lane_sum, only, plus, times
from hpcfcm.codecs.protein.mix.parameters import BLOCK, CELL, MARGIN, MODEL_NAMES
from hpcfcm.codecs.protein.mix.switches import KEEP, STOP, Tallies, code_switch, new_tallies
from hpcfcm.codecs.range_coder import Coder
from hpcfcm.jit import inline, kernel, u64
from hpcfcm.jit.vectors import floats

_LOW_ORDERS, _SIMILAR_CONTEXTS, _DIVERGED_COPY, _CLOSE_COPY = range(1, len(MODEL_NAMES))
_CLOSE_IDENTITY = 0.6


class Window(NamedTuple):
    families: Families
    expert: copying.Expert
    mixer: Array
    tallies: Tallies
    switches: Array  # the encoder's plan; empty when decoding
    profile: Bytes
    models: Bytes
    credits: Array  # the bits that each of MODEL_NAMES has saved over order 0 in this block


def new_window(
    text: Bytes, composition: Composition, switches: Array, tracks: Tracks, first: int
) -> Window:
    return Window(
        new_families(text, composition),
        copying.new_expert(),
        mixing.new_mixer(composition),
        new_tallies(),
        switches,
        tracks.profile[first:],
        tracks.models[first // BLOCK :],
        np.zeros(len(MODEL_NAMES), np.float32),
    )


@inline
def _switch(window: Window, coder: Coder, start: int, decoding: bool) -> int:
    """Code a cell's switch and act on it. Return its cost."""
    expert, state = window.expert, window.expert.state[0]
    planned = KEEP if decoding else window.switches[start // CELL]
    switch, cost = code_switch(
        coder, window.tallies, planned, copying.mood(expert), state.distance, start, decoding
    )
    if switch != KEEP or state.trail == copying.TRAIL_CELLS * CELL:
        copying.settle(expert, window.families, start + MARGIN)
    if switch == STOP:
        state.active = 0
    elif switch != KEEP:
        copying.begin(expert, switch)
    return cost


@inline
def _code_under(
    window: Window, coder: Coder, logits: Pair, index: int, owed: int, decoding: bool
) -> tuple[Pair, Pair, int]:
    """Code a residue. Return it as a pair, the errors of the prediction, and the new `owed`."""
    families, position = window.families, u64(index + MARGIN)
    low, high = mixing.probabilities(window.mixer, logits)
    residue, size, total = code_residue(coder, low, high, families.text[position], decoding)
    families.text[position] = families.members[position] = residue
    if len(window.profile):
        owed = record_cost(window.profile, index, cost_of(size, total), owed)
    hit = only(residue, 1.0)
    return hit, (hit[0] - low, hit[1] - high), owed


@inline
def _code_residues(
    window: Window, coder: Coder, start: int, stop: int, owed: int, decoding: bool
) -> int:
    families, expert, mixer = window.families, window.expert, window.mixer
    active = expert.state[0].active
    similar, boost = mixing.similar_logits(mixer), mixing.boost_at(start)
    hits = cell_errors = (floats(0), floats(0))
    orders_saving = floats(0)
    for index in range(start, stop):
        position = index + MARGIN
        orders = mixing.order_logits(mixer, families.text, position)
        contexts = plus(orders, similar)
        if active:
            advice = copying.advise(expert, families, position)
            logits = mixing.advised_logits(mixer, contexts, advice)
            hit, errors, owed = _code_under(window, coder, logits, index, owed, decoding)
            copying.follow(expert, families, position)
            mixing.learn_advice(mixer, contexts, advice, times(errors, boost))
        else:
            hit, errors, owed = _code_under(window, coder, contexts, index, owed, decoding)
        errors = mixing.paced(mixer, times(errors, boost))
        mixing.learn_orders(mixer, families.text, position, errors)
        hits, cell_errors = plus(hits, hit), plus(cell_errors, errors)
        orders_saving += mixing.saving(mixer, orders, hit, 1)
    mixing.learn_similar(mixer, families.text, start + MARGIN, cell_errors, hits)
    window.credits[_LOW_ORDERS] += lane_sum(orders_saving)
    window.credits[_SIMILAR_CONTEXTS] += lane_sum(mixing.saving(mixer, similar, hits, stop - start))
    return owed


@inline
def _name_best_model(window: Window, block: int) -> None:
    best = 0
    for model in range(len(MODEL_NAMES)):
        best = model if window.credits[model] > window.credits[best] else best
    window.models[block] = best
    for model in range(len(MODEL_NAMES)):
        window.credits[model] = 0


@kernel
def code_span(
    window: Window, coder: Coder, first: int, last: int, owed: int, decoding: bool
) -> int:
    state = window.expert.state[0]
    for start in range(first, last, CELL):
        stop = min(start + CELL, last)
        owed += _switch(window, coder, start, decoding)
        if state.active:
            copying.open_cell(window.expert)
        owed = _code_residues(window, coder, start, stop, owed, decoding)
        if state.active:
            model = _CLOSE_COPY if state.identity > _CLOSE_IDENTITY else _DIVERGED_COPY
            window.credits[model] += copying.close_cell(window.expert)
        if stop % BLOCK == 0 or stop == last:
            _name_best_model(window, start // BLOCK)
    return owed
