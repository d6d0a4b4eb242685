"""The network that turns all the evidence into four probabilities.

One small network scores each base in turn from that base's inputs, so whatever it learns about
one base serves all four. Its score is a linear mix plus, optionally, a layer of 16 rectified nodes
whose biases belong to the base and are chosen by three cues.
"""

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.quads import QUADS, exp2, first_quad, fold, four_rows, quad_sum
from hpcfcm.codecs.dna.mix.records import Record, float_rows, layout, new_record
from hpcfcm.codecs.dna.mix.sizes import BASES
from hpcfcm.codecs.dna.mix.votes import GRADES
from hpcfcm.jit import f32, inline, u64
from hpcfcm.jit.vectors import (
    LANES,
    Vector,
    add_to_row,
    at_least,
    floats,
    lane,
    row,
    set_row,
    swap_4,
    swap_8,
    where,
)

# The inputs, a quad each: these four in the first row, and the contexts in the second.
COPIES, TRANSITIONS, FRAMES, LOWER_FRAMES, FIRST_CONTEXT = range(QUADS + 1)
ROWS = 2
_INPUTS = ROWS * QUADS
_CUES = 3
_CUE_VALUES = 256
_LEHMER = (48271, 2**31 - 1)  # the multiplier and modulus of the "minimal standard" generator

# Tuned on bacteria, archaea, yeasts and mammals.
_FIRST_LINEAR = (0.6, 0.0, 0.3, 0.3, 0.1, 0.1, 0.1, 0.1)
_FIRST_HIDDEN_SPREAD = 0.3
_FIRST_OUTPUT_SPREAD = 0.1
_SHARED_RATE = 0.0002
_GRADE_RATE = 0.0001
_HIDDEN_RATE = 0.02
_OUTPUT_RATE = 0.002
_BIAS_BOOST = 5.0
# Every rate is multiplied by 1 + _HASTE / (position + _HASTE_DELAY).
_HASTE = 30000.0
_HASTE_DELAY = 8000.0

_STATE = layout(
    inputs=float_rows(ROWS),
    linear=float_rows((1 + GRADES) * ROWS),  # a shared set, plus one for the leader's grade
    nodes=float_rows(BASES),
    weights=float_rows(_INPUTS),
    outputs=float_rows(),
    biases=float_rows(_CUES * _CUE_VALUES * BASES),
    bias_row=(np.int64, _CUES),
    lesson_mask=np.uint64,
    hidden=np.bool_,
)


def _noise(count: int) -> Array:
    """Evenly spread over -1 to 1. numpy's generators may change between releases."""
    multiplier, modulus = _LEHMER
    values = [multiplier]
    for _ in range(count):
        values.append(values[-1] * multiplier % modulus)
    return np.array(values[1:]) * 2 / modulus - 1


def new_network(hidden: bool, lesson_bits: int) -> Record:
    noise = _noise(LANES * (1 + _INPUTS))
    return new_record(
        _STATE,
        linear=list(np.repeat(_FIRST_LINEAR, BASES)),
        outputs=noise[:LANES] * _FIRST_OUTPUT_SPREAD,
        weights=noise[LANES:] * _FIRST_HIDDEN_SPREAD,
        lesson_mask=(1 << lesson_bits) - 1,
        hidden=hidden,
    )


@inline
def set_cues(net: Record, grade: int, leader: int, state: int, mirrored: int) -> None:
    """Choose biases by the leading expert, the likeliest codon state and the last bases."""
    last, last_two = mirrored & u64(3), mirrored & u64(15)
    net.bias_row[0] = (grade * 16 + last_two) * BASES
    net.bias_row[1] = (_CUE_VALUES + leader * 4 + last) * BASES
    net.bias_row[2] = (2 * _CUE_VALUES + state * 16 + last_two) * BASES


@inline
def _input(net: Record, model: int) -> tuple[float, float, float, float]:
    at, inputs = model * BASES, net.inputs
    return inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]


@inline
def _hidden_scores(net: Record) -> Vector:
    """Four quads of partial sums. The copies and the cues come last, as they are ready last."""
    a = c = g = t = floats(0)
    for model in range(_INPUTS - 1, -1, -1):
        weights, x = row(net.weights, model), _input(net, model)
        a, c = a + weights * x[0], c + weights * x[1]
        g, t = g + weights * x[2], t + weights * x[3]
    for cue in range(_CUES):
        bias = four_rows(net.biases, net.bias_row[cue])
        a, c, g, t = a + bias[0], c + bias[1], g + bias[2], t + bias[3]
    a, c, g, t = at_least(a, 0), at_least(c, 0), at_least(g, 0), at_least(t, 0)
    set_row(net.nodes, 0, a)
    set_row(net.nodes, 1, c)
    set_row(net.nodes, 2, g)
    set_row(net.nodes, 3, t)
    outputs = row(net.outputs, 0)
    return fold(a * outputs, c * outputs, g * outputs, t * outputs)


@inline
def _linear_scores(net: Record, grade: int, index: int) -> Vector:
    weights = row(net.linear, index) + row(net.linear, (1 + grade) * ROWS + index)
    return weights * row(net.inputs, index)


@inline
def mix(net: Record, grade: int) -> Vector:
    """The probabilities of the four bases, in every quad."""
    scores = _linear_scores(net, grade, 0) + _linear_scores(net, grade, 1)
    if net.hidden:
        scores += _hidden_scores(net)
    scores += swap_8(scores)
    odds = exp2(scores + swap_4(scores))
    return first_quad(odds / quad_sum(odds))  # all are equal, so only one is worked out


@inline
def _train_hidden(net: Record, error: Vector) -> None:
    outputs = row(net.outputs, 0) * _HIDDEN_RATE
    a, c, g, t = four_rows(net.nodes, 0)
    e = lane(error, 0), lane(error, 1), lane(error, 2), lane(error, 3)
    add_to_row(net.outputs, 0, ((a * e[0] + c * e[1]) + (g * e[2] + t * e[3])) * _OUTPUT_RATE)
    a, c = where(a > 0, outputs * e[0], 0), where(c > 0, outputs * e[1], 0)
    g, t = where(g > 0, outputs * e[2], 0), where(t > 0, outputs * e[3], 0)
    for cue in range(_CUES):
        at = net.bias_row[cue]
        add_to_row(net.biases, at, a * _BIAS_BOOST)
        add_to_row(net.biases, at + 1, c * _BIAS_BOOST)
        add_to_row(net.biases, at + 2, g * _BIAS_BOOST)
        add_to_row(net.biases, at + 3, t * _BIAS_BOOST)
    for model in range(_INPUTS):
        x = _input(net, model)
        add_to_row(net.weights, model, (a * x[0] + c * x[1]) + (g * x[2] + t * x[3]))


@inline
def train(net: Record, error: Vector, grade: int, position: int) -> None:
    """One step of gradient descent on the code length."""
    error *= f32(1) + f32(_HASTE) / (f32(position) + f32(_HASTE_DELAY))
    for index in range(ROWS):
        slope = quad_sum(error * row(net.inputs, index))
        add_to_row(net.linear, index, slope * _SHARED_RATE)
        add_to_row(net.linear, (1 + grade) * ROWS + index, slope * _GRADE_RATE)
    if net.hidden:
        _train_hidden(net, error)
