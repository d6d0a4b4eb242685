"""The probability of a text under a model, and the events that its explanations hold."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcfcm.analysis.repeats.graph import STRAND_COUNT, STRIPE_ROWS, Graph, group_slots, text_of
from hpcfcm.analysis.repeats.model import STRANDS, RepeatModel, changed_bases
from hpcfcm.analysis.repeats.sum_kernels import (
    TALLIED,
    Picture,
    Rows,
    Weights,
    backward_stripes,
    forward_stripes,
)
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import Progress, ignore_progress

_CELLS_PER_CALL = 50_000_000  # a fraction of a second, so that signals are served
_NO_PICTURE = Picture(np.zeros((0, 0)), np.zeros(0, int), np.zeros(0, int))


@dataclass(frozen=True)
class Events:
    """How often each choice of the machine is made, averaged over the explanations."""

    transitions: Array  # [previous base, base] outside repeats
    repeats: Array  # [class]
    steps: Array  # [class, (copy, change, insert, delete)]

    @property
    def written(self) -> Array:
        return self.steps[:, :-1].sum(axis=1)

    @property
    def starts(self) -> Array:
        """Each class's repeats, and last the bases at which none started."""
        return np.append(self.repeats, self.transitions.sum())

    @property
    def ends(self) -> Array:
        """[class, (ended, went on)]"""
        return np.stack((self.repeats, np.maximum(self.written - self.repeats, 0)), axis=1)


class ExplanationSum:
    """A forward pass. A `picture` gains, from each base, the share of each source."""

    def __init__(
        self,
        graph: Graph,
        model: RepeatModel,
        progress: Progress = ignore_progress,
        picture: Picture = _NO_PICTURE,
    ) -> None:
        self.graph = graph
        self.model = model
        self._weights = _weights(graph, model)
        length = len(self._weights.plain)
        self._rows = Rows(np.empty(length), np.ones(length + 1))
        self._slots = group_slots(graph)
        cells = self._new_cells(lanes=1)
        for start, stop in self._calls():
            forward_stripes(graph, self._weights, self._rows, cells, picture, start, stop)
            progress((stop - start) * STRIPE_ROWS)
        self.bits = float(self.profile().sum())

    def profile(self) -> Array:
        """Each base's cost in bits. The last one also pays for ending in the base state."""
        bits = 0.0 - np.log2(self._rows.probability)
        bits[-1] -= np.log2(self._rows.outside[-1])
        return bits

    def events(self, progress: Progress = ignore_progress) -> Events:
        """The backward pass."""
        rows, weights = self._rows, self._weights
        rest = np.full_like(rows.outside, 1 / rows.outside[-1])
        tallies = np.zeros((len(weights.strand), len(TALLIED)))
        cells = self._new_cells(lanes=len(TALLIED))
        for start, stop in reversed(self._calls()):
            backward_stripes(self.graph, weights, rows, cells, rest, tallies, start, stop)
            progress((stop - start) * STRIPE_ROWS)
        is_plain = rows.outside[:-1] * weights.plain * rest[1:] / rows.probability
        return Events(count_transitions(self.graph, is_plain), tallies[:, 0], tallies[:, 1:])

    def _new_cells(self, lanes: int) -> Array:
        return np.zeros((2, len(self.model.classes), self._slots.max(), lanes))

    def _calls(self) -> list[tuple[int, int]]:
        stripe_slots = self._slots.reshape(-1, STRAND_COUNT).sum(axis=1)
        work = np.cumsum((stripe_slots + 1) * STRIPE_ROWS * len(self.model.classes))
        cuts = np.flatnonzero(np.diff(work // _CELLS_PER_CALL)) + 1
        return list(pairwise((0, *cuts.tolist(), len(work))))


def count_transitions(graph: Graph, shares: Array) -> Array:
    """[previous base, base], with each explained base counted by its share."""
    pairs = _pairs(graph)
    return np.bincount(pairs, shares[len(shares) - len(pairs) :], 16).reshape(4, 4)


def _pairs(graph: Graph) -> Bytes:
    """4 * previous base + base, for the explained bases that have a previous one."""
    text = text_of(graph)[max(graph.first_row - 1, 0) :]
    return 4 * text[:-1] + text[1:]


def _weights(graph: Graph, model: RepeatModel) -> Weights:
    def each(name: str) -> Array:
        return np.array([getattr(kind, name) for kind in model.classes], float)

    composition = np.array(model.composition)
    plain = (model.no_start * np.ravel(model.transitions))[_pairs(graph)]
    if graph.first_row == 0:  # with nothing to copy, the first base has no choice of state
        plain = np.insert(plain, 0, composition[graph.sources[0]])
    return Weights(
        strand=np.array([STRANDS.index(kind.strand) for kind in model.classes], np.int64),
        start=each("start"),
        end=each("end"),
        delete=each("delete"),
        insert=np.multiply.outer(each("insert"), composition),
        copy=np.multiply.outer(each("copy"), np.eye(4)),
        change=np.multiply.outer(each("change"), changed_bases(model).T.copy()),
        plain=plain,
    )
