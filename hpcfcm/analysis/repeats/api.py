"""The public functions of repeat discovery. Importing this must not load kernels."""

import os
import warnings

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.analysis.repeats.bases import Bases, read_bases
from hpcfcm.analysis.repeats.fitting import MOST_LETTERS, FitOptions, RepeatFit, fit
from hpcfcm.analysis.repeats.listing import RepeatDictionary, list_repeats
from hpcfcm.analysis.repeats.model import RepeatClass, RepeatModel
from hpcfcm.analysis.repeats.repeat import Repeat
from hpcfcm.codecs.base import MAX_UNIT_RESIDUES
from hpcfcm.errors import UsageError
from hpcfcm.progress import silent_steps

__all__ = [
    "Repeat",
    "RepeatClass",
    "RepeatDictionary",
    "RepeatFit",
    "RepeatModel",
    "find_repeats",
    "fit_repeat_model",
    "simulate",
]


def fit_repeat_model(
    fasta: str | os.PathLike[str],
    region: str | None = None,
    *,
    given: str | os.PathLike[str] | None = None,
    given_region: str | None = None,
    classes: int = 1,
    exact: bool | None = None,
    seed_length: int | None = None,
) -> RepeatFit:
    """Fit the approximate-repeat model to a samtools region, or to all records end to end.

    Repeats may also copy from the FASTA `given`, or its `given_region`, which costs nothing itself.
    There are `classes` kinds of repeat on each strand. `exact` chooses between the quadratic
    algorithm and the approximation, which starts from matches of `seed_length` bases; None chooses
    by length.
    """
    options = FitOptions(classes, exact, seed_length)
    if given is None and given_region is not None:
        raise UsageError("given_region is a region of the file `given`; give that too")
    text = _read(fasta, region, MOST_LETTERS)
    other = None if given is None else _read(given, given_region, MOST_LETTERS)
    return fit(text, other, options, silent_steps)


def find_repeats(
    fasta: str | os.PathLike[str], region: str | None = None, *, seed_length: int | None = None
) -> RepeatDictionary:
    """Build the seed dictionary of a samtools region, or of all records. Seeds default to 8."""
    return list_repeats(_read(fasta, region, MAX_UNIT_RESIDUES), seed_length, silent_steps)


def simulate(model: RepeatModel, length: int, *, seed: int = 0) -> str:
    """Generate `length` bases from a model. The same seed gives the same sequence."""
    if not 0 < length <= MAX_UNIT_RESIDUES:
        raise UsageError(f"the length is {length:,}; give 1 to {MAX_UNIT_RESIDUES:,}")
    if seed < 0:
        raise UsageError(f"the seed is {seed}; give 0 or more")
    from hpcfcm.analysis.repeats.simulation import generate

    letters = np.frombuffer(DNA.letters, np.uint8)
    return "".join(letters[batch].tobytes().decode() for batch in generate(model, length, seed))


def _read(path: str | os.PathLike[str], region: str | None, most_letters: int) -> Bases:
    bases = read_bases(path, region, most_letters)
    if bases.notice:
        warnings.warn(bases.notice, stacklevel=3)
    return bases
