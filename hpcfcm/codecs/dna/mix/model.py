"""The whole model, which the encoder and the decoder run alike: predict a base, then learn it."""

from typing import NamedTuple

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.contexts import (
    Contexts,
    new_contexts,
    predict_contexts,
    prefetch_contexts,
    update_contexts,
)
from hpcfcm.codecs.dna.mix.experts import new_pool
from hpcfcm.codecs.dna.mix.frames import (
    Frames,
    likeliest_state,
    new_frames,
    predict_frames,
    prefetch_frames,
    update_frames,
)
from hpcfcm.codecs.dna.mix.history import History, append, new_history, publish
from hpcfcm.codecs.dna.mix.network import TRANSITIONS, mix, new_network, set_cues, train
from hpcfcm.codecs.dna.mix.parameters import MixParameters
from hpcfcm.codecs.dna.mix.quads import base_of_lane, evidence, finish_folds
from hpcfcm.codecs.dna.mix.records import Record, joined
from hpcfcm.codecs.dna.mix.renewal import renew_pool
from hpcfcm.codecs.dna.mix.seeds import (
    SeedTable,
    hash_seeds,
    new_seeds,
    prefetch_buckets,
    read_buckets,
)
from hpcfcm.codecs.dna.mix.sizes import BASES
from hpcfcm.codecs.dna.mix.votes import (
    new_votes,
    predict_copies,
    start_stride,
    train_votes,
    update_copies,
)
from hpcfcm.codecs.dna.mix.winners import add_scores, close_block, new_scores
from hpcfcm.jit import i64, inline, u64
from hpcfcm.jit.vectors import LANES, Vector, row, set_row, shuffler, where

# A mutation most often swaps A with G or C with T, so a vote for one says something of the other.
_swap_transitions = shuffler(
    lane ^ 2 if lane // BASES == TRANSITIONS else lane for lane in range(LANES)
)


class Model(NamedTuple):
    """Kernels cannot return records, so each function puts together the components it needs."""

    state: Record  # a field for each component
    bases: Array
    context_counts: Array
    frame_counts: Array
    buckets: Array


def new_model(codec: MixParameters) -> Model:
    history = new_history(codec.window_bits)
    contexts = new_contexts(codec.orders, codec.count_bits)
    frames = new_frames(codec.frame_orders)
    seeds = new_seeds(codec.seed_masks, codec.skip_bits, codec.buckets)
    state = joined(
        history=history.state,
        contexts=contexts.state,
        scores=new_scores(len(codec.orders)),
        pool=new_pool(codec.experts, codec.stride, codec.admit, codec.recovers),
        votes=new_votes(codec.nimble, codec.vote_lesson_bits),
        seeds=seeds.state,
        frames=frames.state,
        net=new_network(codec.hidden, codec.network_lesson_bits),
    )
    return Model(state, history.bases, contexts.counts, frames.counts, seeds.table)


@inline
def predict(model: Model) -> Vector:
    """The probabilities of A, C, G and T, in every quad."""
    state = model.state
    pool, votes, net = state.pool, state.votes, state.net
    history = History(state.history, model.bases)
    contexts = Contexts(state.contexts, model.context_counts)
    frames = Frames(state.frames, model.frame_counts)
    copies = predict_copies(votes, pool, history)
    top, second = predict_frames(frames, history)
    weights = finish_folds(copies, copies, top, second)
    set_row(votes.tally, 0, weights)
    of_copies_and_frames, of_contexts = evidence(weights, predict_contexts(contexts))
    set_row(net.inputs, 0, _swap_transitions(of_copies_and_frames))
    set_row(net.inputs, 1, of_contexts)
    if net.hidden:
        codon_state = likeliest_state(row(frames.state.belief, 0))
        set_cues(net, votes.grade, votes.leader, codon_state, history.state.mirrored)
    return mix(net, votes.grade)


@inline
def learn(model: Model, odds: Vector, base: int) -> None:
    state = model.state
    pool, votes, net = state.pool, state.votes, state.net
    history = History(state.history, model.bases)
    contexts = Contexts(state.contexts, model.context_counts)
    frames, seeds = Frames(state.frames, model.frame_counts), SeedTable(state.seeds, model.buckets)
    error = where(base_of_lane() == base, 1 - odds, 0 - odds)
    append(history, base)
    prefetch_frames(frames, history)
    prefetch_contexts(contexts, history)
    length, within_stride = history.state.length, pool.stride - u64(1)
    stride_ends = length & within_stride == 0
    if stride_ends:
        read_buckets(seeds, history)
    hash_seeds(seeds, history)
    if length & within_stride == within_stride:
        prefetch_buckets(seeds)
    update_contexts(contexts, history, base)
    update_frames(frames, history, base)
    add_scores(state.scores, net, base)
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


@inline
def block_winner(model: Model) -> int:
    """The model track's entry for the bases learnt since the last call."""
    state = model.state
    return close_block(state.scores, Frames(state.frames, model.frame_counts), state.votes)
