"""The keyword options of the API: the flags of `hpcfcm run`, with underscores."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from hpcfcm.runners.runner import Reporter


class CodecKeywords(TypedDict, total=False):
    codec: Literal["fcm", "mix", "seed", "cp"]
    level: int
    orders: int | Sequence[int] | Literal["best"]
    alpha: float | Sequence[float]
    block: int
    inverted_repeats: bool
    seed_length: int
    equation: int
    alphabet: Literal["dna", "protein"]
    memory: int | str


class ArchiveKeywords(CodecKeywords, total=False):
    unit_size: int | str
    pack_below: int | str
    profile: int | Literal["base", "none"]
    regions: Sequence[str]
    verify: bool
    keep_going: bool


def check_keywords(given: Mapping[str, Any], known: Any) -> None:
    if unknown := sorted(set(given) - known.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


REPORTER = Reporter(warn=warn)
