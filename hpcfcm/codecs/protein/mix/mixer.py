"""One softmax over the 20 letters. Its logits, in bits, are sums of rows learnt on the way.

The mixer is one table of pairs, so that the kernel holds one pointer to all of it.
"""

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.protein.intervals import normalised
from hpcfcm.codecs.protein.mix.composition import Composition
from hpcfcm.codecs.protein.mix.expert import CONTEXTS, KINDS, Advice
from hpcfcm.codecs.protein.mix.lanes import (
    Pair,
    add_to_pair,
    exp2,
    log2,
    pair,
    plus,
    products,
    set_pair,
    times,
    zero_pairs,
)
from hpcfcm.codecs.protein.mix.parameters import CELL
from hpcfcm.codecs.protein.substitution import LETTERS
from hpcfcm.jit import f32, inline, u64
from hpcfcm.jit.vectors import Vector, at_least, at_most, floats, pair_sums

# These were tuned on five proteomes.
LAGS = 5  # each of the last five residues has rows of its own
LAG_RATE = 0.0013
PAIR_RATE = 0.004
SIMILAR_RATE = 0.0001
SWAP_RATE = 0.03
WEIGHT_RATE = 0.005
FIRST_WEIGHTS = (0.8, 0.0, 1.0)  # of the copy, the family and the contexts
BOOST, BOOST_SPAN = 5.0, 30_000.0  # rates start at 1 + BOOST times, and have lost half by then
LIKENESS_MEMORY = 0.9  # what a cell leaves of the likeness before it
MAX_LIKENESS = 3.0
EXCESS_MEMORY = 0.92
EXCESS_WEIGHT, EXCESS_SCALE = 0.8, 0.25  # of the logit: weight * log2(1 + scale * excess)

_HALF_LN_2 = 0.3466

# Where each part of the table starts.
_SHARES, _RARITIES = 0, 1
_PACES = 2  # rare letters learn faster
_LIKENESS = 3  # how like each letter the recent residues are
_EXCESS = 4  # how much commoner than usual each letter has been lately
_LIKE = 5  # what each residue adds to the likeness
_SIMILAR = _LIKE + LETTERS  # what follows each letter, were it the context
_LAGS = _SIMILAR + LETTERS
_PAIRS = _LAGS + LAGS * LETTERS  # order 2
_SWAPS = _PAIRS + LETTERS**2  # corrections to the substitution table, for each kind of copy
_WEIGHTS = _SWAPS + KINDS * LETTERS
_ROWS = _WEIGHTS + CONTEXTS


def new_mixer(composition: Composition) -> Array:
    mixer = zero_pairs(_ROWS)
    letters, paces = mixer[:, :LETTERS], np.sqrt(1 / (LETTERS * composition.shares))
    letters[_SHARES], letters[_RARITIES] = composition.shares, 1 / composition.shares
    letters[_PACES] = paces
    letters[_LIKE:_SIMILAR] = (composition.odds.T - 1) / paces / CELL
    letters[_WEIGHTS:, : len(FIRST_WEIGHTS)] = FIRST_WEIGHTS
    return mixer


@inline
def probabilities(mixer: Array, logits: Pair) -> Pair:
    low, high = products((exp2(logits[0]), exp2(logits[1])), pair(mixer, _SHARES))
    return normalised(low, high)


@inline
def boost_at(position: int) -> float:
    return f32(1) + f32(BOOST * BOOST_SPAN) / (f32(position) + f32(BOOST_SPAN))


@inline
def paced(mixer: Array, errors: Pair) -> Pair:
    return products(errors, pair(mixer, _PACES))


@inline
def saving(mixer: Array, logits: Pair, hits: Pair, residues: int) -> Vector:
    """Lanes that sum, to second order, to the bits these logits alone save over the composition."""
    low, high = times(pair(mixer, _SHARES), residues)
    low, high = low * (logits[0] * _HALF_LN_2 + 1.0), high * (logits[1] * _HALF_LN_2 + 1.0)
    return logits[0] * (hits[0] - low) + logits[1] * (hits[1] - high)


@inline
def similar_logits(mixer: Array) -> Pair:
    """CP's idea: every letter predicts, weighted by its similarity to the recent residues."""
    low, high = times(pair(mixer, _EXCESS), EXCESS_SCALE)
    logits = times((log2(low + 1.0), log2(high + 1.0)), EXCESS_WEIGHT)
    for letter in range(LETTERS):
        logits = plus(logits, times(pair(mixer, _SIMILAR + letter), mixer[_LIKENESS, letter]))
    return logits


@inline
def _bounded(likeness: Vector) -> Vector:
    """Without a bound, learning would overshoot in a long run of one letter."""
    return at_most(at_least(likeness, -MAX_LIKENESS), MAX_LIKENESS)


@inline
def learn_similar(mixer: Array, text: Bytes, start: int, errors: Pair, hits: Pair) -> None:
    """Take in the cell at `start`, given its sums of paced errors and of letters."""
    errors = times(errors, SIMILAR_RATE)
    for letter in range(LETTERS):
        add_to_pair(mixer, _SIMILAR + letter, times(errors, mixer[_LIKENESS, letter]))
    likeness = times(pair(mixer, _LIKENESS), LIKENESS_MEMORY)
    for step in range(CELL):
        likeness = plus(likeness, pair(mixer, _LIKE + text[u64(start + step)]))
    set_pair(mixer, _LIKENESS, (_bounded(likeness[0]), _bounded(likeness[1])))
    excess = products(plus(hits, times(pair(mixer, _SHARES), -CELL)), pair(mixer, _RARITIES))
    excess = times(excess, (1 - EXCESS_MEMORY) / CELL)
    set_pair(mixer, _EXCESS, plus(times(pair(mixer, _EXCESS), EXCESS_MEMORY), excess))


@inline
def _pair_row(text: Bytes, position: int) -> int:
    return _PAIRS + text[u64(position - 2)] * LETTERS + text[u64(position - 1)]


@inline
def _lag_row(text: Bytes, position: int, lag: int) -> int:
    return _LAGS + lag * LETTERS + text[u64(position - 1 - lag)]


@inline
def order_logits(mixer: Array, text: Bytes, position: int) -> Pair:
    logits = pair(mixer, _pair_row(text, position))
    for lag in range(LAGS):
        logits = plus(logits, pair(mixer, _lag_row(text, position, lag)))
    return logits


@inline
def learn_orders(mixer: Array, text: Bytes, position: int, errors: Pair) -> None:
    add_to_pair(mixer, _pair_row(text, position), times(errors, PAIR_RATE))
    for lag in range(LAGS):
        add_to_pair(mixer, _lag_row(text, position, lag), times(errors, LAG_RATE))


@inline
def _swap_row(advice: Advice) -> int:
    return _SWAPS + advice.kind * LETTERS + advice.letter


@inline
def advised_logits(mixer: Array, contexts: Pair, advice: Advice) -> Pair:
    weights = mixer[u64(_WEIGHTS + advice.context)]
    swaps = times(pair(mixer, _swap_row(advice)), advice.mass)
    copies = plus(times(advice.copy, weights[0]), times(advice.family, weights[1]))
    return plus(copies, plus(times(contexts, weights[2]), swaps))


@inline
def _slope(logits: Pair, errors: Pair) -> Vector:
    low, high = products(logits, errors)
    return low + high


@inline
def learn_advice(mixer: Array, contexts: Pair, advice: Advice, errors: Pair) -> None:
    add_to_pair(mixer, _swap_row(advice), times(paced(mixer, errors), advice.mass * f32(SWAP_RATE)))
    none = floats(0)
    copies = pair_sums(_slope(advice.copy, errors), _slope(advice.family, errors))
    slopes = pair_sums(copies, pair_sums(_slope(contexts, errors), none))
    slopes = pair_sums(pair_sums(slopes, none), none)  # the three sums, in the first three lanes
    add_to_pair(mixer, _WEIGHTS + advice.context, (slopes * WEIGHT_RATE, none))
