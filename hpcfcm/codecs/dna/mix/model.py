"""The whole model, which the encoder and the decoder run alike: predict a base, then learn it."""

from typing import NamedTuple

from hpcfcm.codecs.dna.mix.contexts import Contexts, new_contexts, predict_contexts, update_contexts
from hpcfcm.codecs.dna.mix.experts import new_pool, renew_pool
from hpcfcm.codecs.dna.mix.frames import (
    Frames,
    likeliest_state,
    new_frames,
    predict_frames,
    update_frames,
)
from hpcfcm.codecs.dna.mix.history import History, append, new_history, publish
from hpcfcm.codecs.dna.mix.network import TRANSITIONS, mix, new_network, set_cues, train
from hpcfcm.codecs.dna.mix.parameters import MixParameters
from hpcfcm.codecs.dna.mix.quads import base_of_lane, evidence, finish_folds
from hpcfcm.codecs.dna.mix.records import Record
from hpcfcm.codecs.dna.mix.seeds import SeedTable, hash_seeds, new_seeds, read_buckets
from hpcfcm.codecs.dna.mix.sizes import BASES
from hpcfcm.codecs.dna.mix.votes import (
    new_votes,
    predict_copies,
    start_stride,
    train_votes,
    update_copies,
)
from hpcfcm.jit import i64, inline, u64
from hpcfcm.jit.vectors import LANES, Vector, row, set_row, shuffler, where

# A mutation most often swaps A with G or C with T, so a vote for one says something of the other.
_swap_transitions = shuffler(
    lane ^ 2 if lane // BASES == TRANSITIONS else lane for lane in range(LANES)
)


class Model(NamedTuple):
    history: History
    contexts: Contexts
    frames: Frames
    seeds: SeedTable
    pool: Record
    votes: Record
    net: Record


def new_model(codec: MixParameters) -> Model:
    return Model(
        new_history(codec.window_bits),
        new_contexts(codec.orders, codec.count_bits),
        new_frames(codec.frame_orders),
        new_seeds(codec.seed_masks, codec.skip_bits, codec.buckets),
        new_pool(codec.experts, codec.stride, codec.admit, codec.recovers),
        new_votes(codec.nimble, codec.vote_lesson_bits),
        new_network(codec.hidden, codec.network_lesson_bits),
    )


@inline
def predict(model: Model) -> Vector:
    """The probabilities of A, C, G and T, in every quad."""
    history, contexts, frames, _, pool, votes, net = model
    copies = predict_copies(votes, pool, history)
    top, second = predict_frames(frames, history)
    weights = finish_folds(copies, copies, top, second)
    set_row(votes.tally, 0, weights)
    set_row(net.inputs, 0, _swap_transitions(evidence(weights)))
    set_row(net.inputs, 1, predict_contexts(contexts))
    if net.hidden:
        state = likeliest_state(row(frames.state.belief, 0))
        set_cues(net, votes.grade, votes.leader, state, history.state.mirrored)
    return mix(net, votes.grade)


@inline
def learn(model: Model, odds: Vector, base: int) -> None:
    history, contexts, frames, seeds, pool, votes, net = model
    error = where(base_of_lane() == base, 1 - odds, 0 - odds)
    append(history, base)
    stride_ends = history.state.length & pool.stride - u64(1) == 0
    if stride_ends:
        read_buckets(seeds, history)
    hash_seeds(seeds, history)
    update_contexts(contexts, history, base)
    update_frames(frames, history, base)
    length = history.state.length
    # The second term moves the lessons through every place in a stride.
    lesson = length + (length >> u64(3))
    if not lesson & votes.lesson_mask:
        train_votes(votes, pool, error)
    if not lesson & net.lesson_mask:
        train(net, error, votes.grade, i64(length))
    update_copies(pool, base, error)
    if stride_ends:
        publish(history)
        renew_pool(pool, seeds, history)
        start_stride(votes, pool, history)
