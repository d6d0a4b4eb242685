"""Running the model's machine forwards, to write a sequence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcfcm.analysis.repeats.model import RepeatModel, changed_bases
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import inline, kernel

STEPS_PER_CALL = 1 << 14
DRAWS_PER_STEP = 3  # which move, which base or source, and whether a repeat ends
_COPY, _CHANGE, _INSERT, _DELETE = range(4)
_OUTSIDE = -1  # in place of a class


class _Machine(NamedTuple):
    starts: Array  # [class], and last that none starts
    directions: Array  # [class]: 1 forward, -1 reverse
    ends: Array  # [class]
    moves: Array  # [class, move]
    transitions: Array
    composition: Array
    changes: Array  # [source base, base written]


def generate(model: RepeatModel, length: int, seed: int) -> Iterator[Bytes]:
    """Yield `length` residues, in batches. A longer sequence from the same seed starts alike."""
    classes = model.classes
    moves = [(kind.copy, kind.change, kind.insert, kind.delete) for kind in classes]
    machine = _Machine(
        starts=np.array([*(kind.start for kind in classes), model.no_start], float),
        directions=np.array([1 if kind.strand == "forward" else -1 for kind in classes], int),
        ends=np.array([kind.end for kind in classes], float),
        moves=np.array(moves, float).reshape(-1, 4),
        transitions=np.array(model.transitions, float),
        composition=np.array(model.composition, float),
        changes=changed_bases(model),
    )
    text, random = np.empty(length, np.uint8), np.random.default_rng(seed)
    done, kind, source = 0, _OUTSIDE, 0
    while (before := done) < length:
        draws = random.random((STEPS_PER_CALL, DRAWS_PER_STEP))
        done, kind, source = _run(machine, draws, text, done, kind, source)
        yield text[before:done]


@inline
def _pick(probabilities: Array, draw: float) -> int:
    for choice in range(len(probabilities) - 1):
        draw -= probabilities[choice]
        if draw < 0:
            return choice
    return len(probabilities) - 1


@kernel
def _run(
    machine: _Machine, draws: Array, text: Bytes, done: int, kind: int, source: int
) -> tuple[int, int, int]:
    """Make a move for each row of draws, from the given state; return the state reached."""
    for step in range(len(draws)):
        if done == len(text):
            break
        move_draw, base_draw, end_draw = draws[step, 0], draws[step, 1], draws[step, 2]
        if kind == _OUTSIDE and done > 0:
            started = _pick(machine.starts, move_draw)
            if started < len(machine.ends):
                kind, source = started, int(base_draw * done)
                continue
        if kind == _OUTSIDE or not 0 <= source < done:  # a repeat that runs out of source ends
            plain = machine.transitions[text[done - 1]] if done else machine.composition
            text[done] = _pick(plain, base_draw)
            done, kind = done + 1, _OUTSIDE
            continue
        move = _pick(machine.moves[kind], move_draw)
        read = text[source] if machine.directions[kind] > 0 else 3 - text[source]
        if move != _INSERT:
            source += machine.directions[kind]
        if move != _DELETE:
            drawn = machine.changes[read] if move == _CHANGE else machine.composition
            text[done] = read if move == _COPY else _pick(drawn, base_draw)
            done += 1
            if end_draw < machine.ends[kind]:
                kind = _OUTSIDE
    return done, kind, source
