"""How the copy experts vote.

An expert's say is 2 to the power of a weighted sum of its traits. The weights are learnt from the
error of the whole model, so an expert counts for what it adds to the other predictors.
"""

import numpy as np

from hpcfcm.codecs.dna.mix.experts import (
    IDLE,
    MAX_GROUPS,
    follow,
    recent_misses,
    transversion_count,
)
from hpcfcm.codecs.dna.mix.history import History, next_address
from hpcfcm.codecs.dna.mix.quads import (
    EXPONENT_BIAS,
    MANTISSA_BITS,
    finish_folds,
    first_quad,
    fold,
    rough_exp2,
    rough_log2,
)
from hpcfcm.codecs.dna.mix.records import Record, float_rows, layout, new_record, word_rows
from hpcfcm.jit import i64, inline, u64
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    add_to_row,
    as_words,
    at_least,
    floats,
    greatest_word,
    look_up,
    row,
    set_row,
    square_root,
    to_floats,
    where,
    words,
)

GRADES = 16  # of the leader's say, a factor of two apart
_TRAITS = 8  # each scaled to about -1 to 1
_BIAS, _MISS_RATE, _DISTANCE, _AGE = range(4)  # these change once a stride
_MERIT, _RECENT_MISSES, _NEWEST_MISSES, _TRANSVERSIONS = range(4, _TRAITS)
_NO_SAY = -1000.0
_BATCH = 64  # bases between changes to the weights; whole strides
_LEAST_ENERGY = 1e-4
_SOURCE_MASK = 63  # three bases: the last copied, the predicted and the one after
_INVERTED = 64  # a leader's key is | its say | not inverted | its source bases, complemented |

# Tuned on mammals, yeasts and Plasmodium.
_FIRST_WEIGHTS = (-0.5, -0.9, -0.3, 0.5, 1.7, -0.45, 0.7, -1.2)
_LEARNING_RATE = 0.2
_HOMEWARD_RATE = 0.0002  # else a long stretch without repeats silences every expert for good
_ENERGY_KEPT = 0.998
_MERIT_KEPT = 0.98
_MERIT_GAIN = 0.25
_MERIT_DRIFT = 0.001  # keeps a perfect expert's merit from fading into denormal floats
_GRADE_OF_ONE = 3

_STATE = layout(
    traits=float_rows(MAX_GROUPS * _TRAITS),
    steady=float_rows(MAX_GROUPS),  # the part of the sum that lasts the stride
    say=float_rows(MAX_GROUPS),
    strand=word_rows(MAX_GROUPS),  # _INVERTED or 0
    weights=float_rows(),
    first_weights=float_rows(),
    slopes=float_rows(_TRAITS),
    energy=float_rows(),  # of past slopes, by which a step is divided (RMSprop)
    tally=float_rows(),
    leader=np.uint64,  # the three source bases of the expert with most say
    grade=np.int64,
    forward_lead=np.int64,  # the grades of forward leaders less inverted ones, for the track
    lesson_mask=np.uint64,
    nimble=np.bool_,  # whether says change at every base, or only once a stride
)


def new_votes(nimble: bool, lesson_bits: int) -> Record:
    return new_record(
        _STATE,
        steady=_NO_SAY,
        strand=_INVERTED,
        weights=list(_FIRST_WEIGHTS),
        first_weights=list(_FIRST_WEIGHTS),
        energy=1.0,
        nimble=nimble,
        lesson_mask=(1 << lesson_bits) - 1,
    )


@inline
def _weigh(votes: Record, group: int, trait: int, value: Vector) -> Vector:
    set_row(votes.traits, group * _TRAITS + trait, value)
    return value * votes.weights[trait]


@inline
def start_stride(votes: Record, pool: Record, history: History) -> None:
    if history.state.length % u64(_BATCH) == 0:
        _adjust_weights(votes)
    for group in range(pool.groups):
        address = row(pool.address, group)
        # An inverted copy gets the sum of the two positions, and so counts as far away.
        distance = (next_address(history) - address) & history.state.last_address | 1
        steady = _weigh(votes, group, _BIAS, floats(1))
        steady += _weigh(votes, group, _MISS_RATE, rough_log2(row(pool.miss_rate, group)) + 2)
        steady += _weigh(votes, group, _DISTANCE, rough_log2(to_floats(distance)) * 0.125 - 2)
        steady += _weigh(votes, group, _AGE, rough_log2(row(pool.age, group) + 1) * 0.5 - 2)
        set_row(votes.steady, group, where(address == IDLE, _NO_SAY, steady))
        inverted = address > history.state.last_address >> u64(1)
        set_row(votes.strand, group, where(inverted, words(_INVERTED), 0))


@inline
def _say(votes: Record, pool: Record, group: int) -> Vector:
    misses = row(pool.misses, group)
    recent = to_floats(recent_misses(pool, group)) * 0.5 - 1
    newest = 0.5 - to_floats(misses >> 1) * 2.0**-30  # each miss counts half as much as the next
    transversions = to_floats(transversion_count(pool, group)) * 0.25 - 1
    exponent = row(votes.steady, group) + _weigh(votes, group, _MERIT, row(pool.merit, group))
    exponent += _weigh(votes, group, _TRANSVERSIONS, transversions)
    exponent += _weigh(votes, group, _RECENT_MISSES, recent)
    return rough_exp2(exponent + _weigh(votes, group, _NEWEST_MISSES, newest))


@inline
def _note_leader(votes: Record, keys: Vector) -> None:
    best = u64(greatest_word(keys))
    exponent = i64(best >> u64(MANTISSA_BITS)) - EXPONENT_BIAS
    grade = min(max(exponent + i64(_GRADE_OF_ONE), 0), GRADES - 1)
    votes.leader, votes.grade = ~best & u64(_SOURCE_MASK), grade
    votes.forward_lead += grade if best & u64(_INVERTED) else -grade


@inline
def _apportion(votes: Record, pool: Record, group: int) -> Vector:
    """Give each expert of a group its say, and return their keys."""
    say = _say(votes, pool, group)
    label = row(pool.source, group) & _SOURCE_MASK | row(votes.strand, group)
    set_row(votes.say, group, say)
    return (as_words(say) | _INVERTED | _SOURCE_MASK) ^ label


@inline
def _tally(
    votes: Record, pool: Record, group: int, a: Vector, c: Vector, g: Vector, t: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    say, predicted = row(votes.say, group), row(pool.source, group) & 3 << 2
    a, c = where(predicted == 0 << 2, a + say, a), where(predicted == 1 << 2, c + say, c)
    g, t = where(predicted == 2 << 2, g + say, g), where(predicted == 3 << 2, t + say, t)
    return a, c, g, t


@inline
def predict_copies(votes: Record, pool: Record, history: History) -> Vector:
    """Each base's tally, which is 1 plus the say of its experts, as a fold.

    The first group, often the only one, comes before each loop, where its start is a constant.
    """
    if votes.nimble or not history.state.length & pool.stride - u64(1):
        keys = _apportion(votes, pool, 0)
        for group in range(1, pool.groups):
            keys = at_least(keys, _apportion(votes, pool, group))
        _note_leader(votes, keys)
    share = floats(1 / LANES)
    a, c, g, t = _tally(votes, pool, 0, share, share, share, share)
    for group in range(1, pool.groups):
        a, c, g, t = _tally(votes, pool, group, a, c, g, t)
    return fold(a, c, g, t)


@inline
def _adjust_weights(votes: Record) -> None:
    slopes, zero = votes.slopes, floats(0)
    first = fold(row(slopes, 0), row(slopes, 1), row(slopes, 2), row(slopes, 3))
    second = fold(row(slopes, 4), row(slopes, 5), row(slopes, 6), row(slopes, 7))
    slope = finish_folds(first, second, zero, zero)
    for trait in range(_TRAITS):
        set_row(slopes, trait, zero)
    energy = row(votes.energy, 0) * _ENERGY_KEPT + slope * slope + _LEAST_ENERGY
    set_row(votes.energy, 0, energy)
    homeward = (row(votes.first_weights, 0) - row(votes.weights, 0)) * _HOMEWARD_RATE
    add_to_row(votes.weights, 0, slope * _LEARNING_RATE / square_root(energy) + homeward)


@inline
def train_votes(votes: Record, pool: Record, error: Vector) -> None:
    """Add this base's gradient to the batch. The first quad of `tally` is the copies'."""
    pull = first_quad(error / row(votes.tally, 0))
    for group in range(pool.groups):
        slope = row(votes.say, group) * look_up(pull, row(pool.source, group) >> 2)
        for trait in range(_TRAITS):
            add_to_row(votes.slopes, trait, slope * row(votes.traits, group * _TRAITS + trait))


@inline
def update_copies(pool: Record, base: int, error: Vector) -> None:
    gains = error * _MERIT_GAIN + _MERIT_DRIFT
    for group in range(pool.groups):
        gained = look_up(gains, follow(pool, group, base))
        set_row(pool.merit, group, row(pool.merit, group) * _MERIT_KEPT + gained)
