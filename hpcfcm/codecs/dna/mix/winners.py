"""The model track: which predictor, on its own, saved most bits in each block."""

import numpy as np

from hpcfcm.codecs.dna.mix.frames import CODING_STATES, GENE_STATES, Frames, likeliest_state
from hpcfcm.codecs.dna.mix.network import COPIES, FIRST_CONTEXT, FRAMES, ROWS
from hpcfcm.codecs.dna.mix.quads import base_of_lane, quad_sum
from hpcfcm.codecs.dna.mix.records import Record, float_rows, layout, new_record
from hpcfcm.codecs.dna.mix.sizes import BASES
from hpcfcm.jit import i64, inline
from hpcfcm.jit.vectors import add_to_row, floats, row, set_row, where

_CARRY_OVER = 2.0**-6  # of the states' occupancy, for a block too short to hold a step

_STATE = layout(saved=float_rows(ROWS), contexts=np.int64)


def new_scores(contexts: int) -> Record:
    return new_record(_STATE, contexts=contexts)


@inline
def add_scores(scores: Record, net: Record, base: int) -> None:
    for index in range(ROWS):
        add_to_row(scores.saved, index, where(base_of_lane() == base, row(net.inputs, index), 0))


@inline
def _frame_of(state: int) -> int:
    """0 to 2 for forward codons that start at those positions mod 3; 3 to 5 for reverse ones."""
    return state % GENE_STATES // 3 * 3 + -state % 3


@inline
def close_block(scores: Record, frames: Frames, votes: Record) -> int:
    """Return an index into `Mix.model_names`: the orders, six frames, then the two copies."""
    saved = scores.saved
    for index in range(ROWS):
        set_row(saved, index, quad_sum(row(saved, index)))
    winner, most = 0, saved[FIRST_CONTEXT * BASES]
    for model in range(1, scores.contexts):
        if saved[(FIRST_CONTEXT + model) * BASES] > most:
            winner, most = model, saved[(FIRST_CONTEXT + model) * BASES]
    occupancy = row(frames.state.occupancy, 0)
    state = i64(likeliest_state(occupancy))
    if state < CODING_STATES and saved[FRAMES * BASES] > most:
        winner, most = scores.contexts + _frame_of(state), saved[FRAMES * BASES]
    if saved[COPIES * BASES] > most:
        winner = scores.contexts + GENE_STATES + (votes.forward_lead < 0)

    for index in range(ROWS):
        set_row(saved, index, floats(0))
    set_row(frames.state.occupancy, 0, occupancy * _CARRY_OVER)
    votes.forward_lead = 0
    return winner
