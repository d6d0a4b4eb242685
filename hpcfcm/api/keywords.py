"""The keyword options of the API: the flags of `hpcfcm run`, with underscores."""

import logging
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

from hpcfcm.runners.runner import Reporter

Inputs: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


class CodecKeywords(TypedDict, total=False):
    codec: Literal["fcm", "mix", "pan", "seed", "cp"]
    level: int
    orders: int | Sequence[int] | Literal["best"]
    alpha: float | Sequence[float]
    block: int
    inverted_repeats: bool
    seed_length: int
    equation: int
    alphabet: Literal["dna", "protein"]
    memory: int | str


class InputKeywords(TypedDict, total=False):
    root: str | os.PathLike[str] | None
    hidden: bool
    keep_links: bool
    unpack: bool
    strict: bool


class CodingKeywords(CodecKeywords, total=False):
    unit_size: int | str
    pack_below: int | str
    profile: int | Literal["base", "none"]
    parity: float
    verify: bool


class ArchiveKeywords(CodingKeywords, InputKeywords, total=False):
    regions: Sequence[str]
    keep_going: bool


def check_keywords(given: Mapping[str, Any], known: Any) -> None:
    if unknown := sorted(set(given) - known.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def as_paths(inputs: Inputs) -> list[str]:
    listed = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    return [os.fspath(item) for item in listed]


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


REPORTER = Reporter(warn=warn, note=logging.getLogger("hpcfcm").info)
