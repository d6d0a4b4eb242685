"""Fitting the approximate-repeat model to a sequence: which algorithm, and what comes of it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcfcm.analysis.repeats.bases import Bases
from hpcfcm.analysis.repeats.model import RepeatModel
from hpcfcm.arrays import Array, Bytes
from hpcfcm.errors import UsageError
from hpcfcm.files import refuse_to_replace_input
from hpcfcm.progress import Steps

if TYPE_CHECKING:
    from hpcfcm.analysis.repeats.estimation import Estimate
    from hpcfcm.analysis.repeats.graph import Graph

MOST_LETTERS = 100_000_000  # a fit takes about 100 bytes a base
_CLASS_COUNTS = range(1, 9)
_SEED_LENGTHS = range(4, 32)
# The exact algorithm visits a cell for each base, earlier base, strand and class.
_MOST_CELLS_UNASKED = 8_000**2  # seconds, or half a minute if EM takes all its rounds
_MOST_CELLS = 140_000**2
_SECONDS_PER_CELL = 7e-8  # measured, for a typical ten rounds of EM
_UNMODELLED_BITS = 2.0


@dataclass(frozen=True)
class FitOptions:
    classes: int = 1
    exact: bool | None = None
    seed_length: int | None = None

    def __post_init__(self) -> None:
        for flag, value, allowed in (
            ("--classes", self.classes, _CLASS_COUNTS),
            ("--seed-length", self.seed_length, _SEED_LENGTHS),
        ):
            if value is not None and value not in allowed:
                raise UsageError(
                    f"{flag} {value} is out of range; give {allowed[0]} to {allowed[-1]}"
                )
        if self.exact and self.seed_length is not None:
            raise UsageError(
                "the exact algorithm uses no seeds; leave out --seed-length or --exact"
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class RepeatFit:
    """A sequence explained by the approximate-repeat model. Only A, C, G and T count as bases."""

    bases: int
    model: RepeatModel
    model_bits: float  # to state the model's parameters
    sequence_bits: float  # to state the sequence, given the model
    bits_per_base_without_repeats: float  # under the order-1 model alone, parameters included
    bits_per_base_alone: float | None  # without the `given` sequence, if there was one
    expected_repeats: tuple[float, ...]  # for each of `model.classes`
    exact: bool  # otherwise the bits are an upper bound
    _text: Bases = field(repr=False)
    _given: Bases | None = field(repr=False)
    _graph: "Graph" = field(repr=False)
    _costs: Array = field(repr=False)

    @property
    def bits_per_base(self) -> float:
        """The cost of the parameters and the sequence together."""
        return (self.model_bits + self.sequence_bits) / self.bases

    @property
    def significant(self) -> bool:
        """Whether the repeats, parameters and all, beat both 2 bits a base and order 1 alone."""
        return self.bits_per_base < min(self.bits_per_base_without_repeats, _UNMODELLED_BITS)

    def profile(self) -> dict[str, Array]:
        """The bits of each position of the region or records, NaN where it is not a base."""
        costs = np.split(self._text.spread(self._costs), self._text.edges[1:-1])
        return {s.record: own for s, own in zip(self._text.stretches, costs, strict=True)}

    def write_profile(
        self, path: str | os.PathLike[str], *, bin: int = 1, force: bool = False
    ) -> None:
        """Write means over `bin` positions as .bedgraph, .bw, .tsv or .bed."""
        from hpcfcm.analysis.repeats.profile import write_profile

        self._spare_inputs(Path(path))
        write_profile(Path(path), self._text.stretches, self.profile(), bin, force=force)

    def plot(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Draw the profile above the grey-scale repeat plot, as .png, .svg or .pdf."""
        from hpcfcm.analysis.repeats.plot import plot_repeats

        self._spare_inputs(Path(path))
        plot_repeats(Path(path), self._graph, self.model, self._text, self._given, force=force)

    def _spare_inputs(self, output: Path) -> None:
        for bases in filter(None, (self._text, self._given)):
            refuse_to_replace_input(output, bases.source)


def fit(text: Bases, given: Bases | None, options: FitOptions, steps: Steps) -> RepeatFit:
    length, first_row = len(text.residues), len(given.residues) if given else 0
    exact = _choose_exact(text.title, length, first_row, options)

    from hpcfcm.analysis.repeats.estimation import without_repeats

    joined = np.concatenate((given.residues, text.residues)) if given else text.residues
    alone = _explain(text.residues, 0, exact, options, steps)[1].bits / length if given else None
    graph, best = _explain(joined, first_row, exact, options, steps)
    return RepeatFit(
        bases=length,
        model=best.model,
        model_bits=best.model_bits,
        sequence_bits=float(best.costs.sum()),
        bits_per_base_without_repeats=without_repeats(graph).bits / length,
        bits_per_base_alone=alone,
        expected_repeats=tuple(best.events.repeats.tolist()),
        exact=exact,
        _text=text,
        _given=given,
        _graph=graph,
        _costs=best.costs,
    )


def _choose_exact(title: str, length: int, first_row: int, options: FitOptions) -> bool:
    cells = options.classes * ((first_row + length) ** 2 - first_row**2)
    if options.exact is None:
        return options.seed_length is None and cells <= _MOST_CELLS_UNASKED
    if options.exact and cells > _MOST_CELLS:
        raise UsageError(
            f"{title}: the exact algorithm would take {cells * _SECONDS_PER_CELL / 3600:,.1f} "
            "hours or more; leave out --exact to use the approximation, or give a shorter region"
        )
    return options.exact


def _explain(
    text: Bytes, first_row: int, exact: bool, options: FitOptions, steps: Steps
) -> tuple["Graph", "Estimate"]:
    from hpcfcm.analysis.repeats.estimation import estimate, first_guess, refine
    from hpcfcm.analysis.repeats.graph import whole_graph
    from hpcfcm.analysis.repeats.seeding import default_k, seeded_graph

    with steps("seeding", len(text)) as progress:
        k = options.seed_length or default_k(len(text))
        graph = seeded_graph(text, first_row, k, progress)
    rough = estimate(graph, first_guess(graph, options.classes), steps)
    if not exact:
        return graph, rough
    graph = whole_graph(text, first_row)
    return graph, refine(graph, rough, steps)
