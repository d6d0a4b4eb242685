"""The parameters of the approximate-repeat model (Allison, Edgoose and Dix 1998)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.errors import UsageError

Strand = Literal["forward", "reverse"]
STRANDS: tuple[Strand, ...] = ("forward", "reverse")
Distribution = tuple[float, ...]  # over A, C, G and T

_UNIFORM = (0.25, 0.25, 0.25, 0.25)
_ROUNDING = 1e-6  # how far a sum of probabilities that someone typed may be from 1


@dataclass(frozen=True, kw_only=True)
class RepeatClass:
    """One kind of repeat. A "reverse" repeat copies the reverse complement of its source."""

    strand: Strand = "forward"
    start: float  # that such a repeat starts at a base outside any repeat
    end: float  # that it ends after a base
    change: float = 0.0  # that a step writes another base than the source's
    insert: float = 0.0  # that a step writes a base and stays where it is in the source
    delete: float = 0.0  # that a step skips a base of the source

    def __post_init__(self) -> None:
        if self.strand not in STRANDS:
            raise UsageError(f"a repeat's strand is forward or reverse, not {self.strand!r}")
        for name in ("start", "end", "change", "insert", "delete"):
            if not 0 <= getattr(self, name) <= 1:
                raise UsageError(f"{name} is {getattr(self, name)}; give a probability, 0 to 1")
        if self.change + self.insert + self.delete > 1 + _ROUNDING:
            raise UsageError("change, insert and delete add up to more than 1; lower them")

    @property
    def copy(self) -> float:
        """The probability that a step writes the source's base."""
        return max(0.0, 1 - self.change - self.insert - self.delete)


@dataclass(frozen=True, kw_only=True)
class RepeatModel:
    """A machine that writes DNA: bases from an order-1 model, and repeats of what it wrote."""

    classes: tuple[RepeatClass, ...] = ()
    transitions: tuple[Distribution, ...] = (_UNIFORM,) * 4  # outside repeats, after each base
    composition: Distribution = _UNIFORM  # of the first base, and of changed and inserted ones

    def __post_init__(self) -> None:
        if sum(kind.start for kind in self.classes) > 1 + _ROUNDING:
            raise UsageError("the start probabilities add up to more than 1; lower them")
        if len(self.transitions) != len(_UNIFORM):
            raise UsageError("transitions needs four rows, one each for A, C, G and T")
        for row in (*self.transitions, self.composition):
            adds_up = math.isclose(sum(row), 1, abs_tol=_ROUNDING)
            if len(row) != len(_UNIFORM) or min(row) < 0 or not adds_up:
                raise UsageError(f"{row} is not four probabilities that add up to 1")
        if sum(share > 0 for share in self.composition) < 2:
            raise UsageError("a composition of one base leaves none to change to; give two or more")

    @property
    def no_start(self) -> float:
        """The probability that no repeat starts at a base outside any repeat."""
        return max(0.0, 1 - sum(kind.start for kind in self.classes))


def changed_bases(model: RepeatModel) -> Array:
    """[source base, base written]: the composition without the source's base."""
    others = (1 - np.eye(len(_UNIFORM))) * model.composition
    return others / others.sum(axis=1, keepdims=True)
