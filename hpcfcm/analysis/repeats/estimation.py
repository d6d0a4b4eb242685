"""Estimating a model's parameters by EM, and what it costs to state them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hpcfcm.analysis.repeats.graph import Graph, text_of
from hpcfcm.analysis.repeats.model import STRANDS, RepeatClass, RepeatModel
from hpcfcm.analysis.repeats.sums import Events, ExplanationSum, count_transitions
from hpcfcm.arrays import Array
from hpcfcm.progress import Steps

_MAX_ROUNDS = 60
# EM stops once two rounds together gain less than this many bits, or this many a base.
_SETTLED_BITS, _SETTLED_BITS_PER_BASE = 0.1, 4e-6
_MOMENTUM_DELAY = 3  # rounds; Nesterov's
_FLOOR = 1e-12  # keeps every event possible, and every logarithm finite
# The first guess. Further classes of a strand start ever more faithful, or EM could not part them.
_FIRST_START, _FIRST_END, _FIRST_CHANGE, _INDELS_PER_CHANGE = 1e-3, 0.02, 0.15, 0.1
_FIDELITY_STEP = 4
_GUESSED_STEPS = 50  # the weight of the first guess in a refinement: about one repeat
# Boulton and Wallace 1969: stating a parameter costs this much more than learning it adaptively.
_BITS_PER_STATED_PARAMETER = math.log2(math.pi * math.e / 6) / 2


@dataclass(frozen=True)
class Estimate:
    """A two-part message: the model, then the sequence given the model."""

    model: RepeatModel
    events: Events
    model_bits: float
    costs: Array  # of each base, in bits

    @property
    def bits(self) -> float:
        return self.model_bits + float(self.costs.sum())


def without_repeats(graph: Graph) -> Estimate:
    """The null hypothesis: the base state alone."""
    transitions = count_transitions(graph, np.ones(_length(graph)))
    events = Events(transitions, np.zeros(0), np.zeros((0, 4)))
    model = RepeatModel(transitions=tuple(_normalised(row) for row in transitions))
    model_bits = sum(statement_bits(row) for row in transitions)
    return Estimate(model, events, model_bits, ExplanationSum(graph, model).profile())


def first_guess(graph: Graph, classes_per_strand: int) -> RepeatModel:
    changes = [_FIRST_CHANGE / _FIDELITY_STEP**rank for rank in range(classes_per_strand)]
    classes = tuple(
        RepeatClass(
            strand=strand,
            start=_FIRST_START / classes_per_strand,
            end=_FIRST_END,
            change=change,
            insert=change * _INDELS_PER_CHANGE,
            delete=change * _INDELS_PER_CHANGE,
        )
        for strand in STRANDS
        for change in changes
    )
    return RepeatModel(
        classes=classes,
        transitions=without_repeats(graph).model.transitions,
        composition=_normalised(_base_counts(graph)),
    )


def rounds(graph: Graph, model: RepeatModel, steps: Steps) -> Iterator[ExplanationSum]:
    """Yield the sum under each improved model.

    Plain EM crawls where repeats are faint. So each round overshoots EM's step with Nesterov's
    momentum, and starts afresh from that step if overshooting would lower the probability.
    """
    current, improved, streak = ExplanationSum(graph, model), model, 0
    for number in range(1, _MAX_ROUNDS + 1):
        with steps(f"EM round {number}", 2 * _length(graph)) as progress:
            earlier, improved = improved, _in_proportion(model, _counts(current.events(progress)))
            stride = 1 + streak / (streak + _MOMENTUM_DELAY)
            trial = ExplanationSum(graph, _stretched(earlier, improved, stride), progress)
            if streak and not trial.bits <= current.bits:
                trial, streak = ExplanationSum(graph, improved), 0
        current, streak = trial, streak + 1
        yield current


def estimate(graph: Graph, model: RepeatModel, steps: Steps) -> Estimate:
    """Improve a model until its probability of the text settles."""
    settled = max(_SETTLED_BITS, _SETTLED_BITS_PER_BASE * _length(graph))
    history = [math.inf, math.inf]
    for current in rounds(graph, model, steps):
        history.append(current.bits)
        if history[-3] - current.bits < settled:
            break
    events = current.events()
    model_bits = sum(map(statement_bits, (_base_counts(graph), *_counts(events))))
    return Estimate(current.model, events, model_bits, current.profile())


def refine(graph: Graph, rough: Estimate, steps: Steps) -> Estimate:
    """Carry an estimate from part of a graph over to all of it. The message never grows."""
    # What the part held none of must start from more than nothing, or EM would never raise it.
    starts, *others = _distributions(first_guess(graph, len(rough.model.classes) // len(STRANDS)))
    guessed = [_length(graph) * starts, *(_GUESSED_STEPS * shares for shares in others)]
    blend = _in_proportion(rough.model, map(np.add, _counts(rough.events), guessed))
    refined = estimate(graph, blend, steps)
    if refined.bits <= rough.bits:
        return refined
    # EM ignores the cost of the parameters, which can outgrow what faint repeats save.
    return replace(rough, costs=ExplanationSum(graph, rough.model).profile())


def statement_bits(counts: Array) -> float:
    """The cost of stating a multistate distribution to the accuracy that its counts deserve.

    It is what an adaptive code of the events costs beyond a code that knows their frequencies.
    """
    states, total = len(counts), float(counts.sum())
    adaptive = math.lgamma(total + states) - math.lgamma(states)
    adaptive -= sum(math.lgamma(count + 1) for count in counts)
    informed = sum(count * (math.log(total) - math.log(count)) for count in counts if count > 0)
    return float(adaptive - informed) / math.log(2) + (states - 1) * _BITS_PER_STATED_PARAMETER


def _counts(events: Events) -> list[Array]:
    return [events.starts, *events.transitions, *events.ends, *events.steps]


def _distributions(model: RepeatModel) -> list[Array]:
    """The machine's choices, in the order of `_counts`."""
    starts = (*(kind.start for kind in model.classes), model.no_start)
    ends = [(kind.end, 1 - kind.end) for kind in model.classes]
    steps = [(kind.copy, kind.change, kind.insert, kind.delete) for kind in model.classes]
    return [np.maximum(row, _FLOOR) for row in (starts, *model.transitions, *ends, *steps)]


def _in_proportion(like: RepeatModel, counts: Iterable[Array]) -> RepeatModel:
    """The M step: every probability becomes the share of its event."""
    shares = map(_normalised, counts)
    starts = next(shares)
    transitions = tuple(next(shares) for _ in like.transitions)
    ends = [next(shares)[0] for _ in like.classes]
    classes = tuple(
        replace(kind, start=start, end=end, change=change, insert=insert, delete=delete)
        for kind, start, end, (_, change, insert, delete) in zip(
            like.classes, starts[:-1], ends, shares, strict=True
        )
    )
    return replace(like, classes=classes, transitions=transitions)


def _stretched(old: RepeatModel, new: RepeatModel, stride: float) -> RepeatModel:
    """Go `stride` times as far as from one model to the other, in logarithms."""
    pairs = zip(_distributions(old), _distributions(new), strict=True)
    logarithms = (np.log(before) + stride * np.log(after / before) for before, after in pairs)
    return _in_proportion(new, (np.exp(row - row.max()) for row in logarithms))


def _length(graph: Graph) -> int:
    return len(text_of(graph)) - graph.first_row


def _base_counts(graph: Graph) -> Array:
    return np.bincount(text_of(graph)[graph.first_row :], minlength=4)


def _normalised(counts: Array) -> tuple[float, ...]:
    shares = np.maximum(counts / (counts.sum() or 1), _FLOOR)
    return tuple((shares / shares.sum()).tolist())
