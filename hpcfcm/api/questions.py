"""`find` and `compare` for an open archive. Importing this loads kernels."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from hpcfcm.analysis import comparison
from hpcfcm.analysis.comparison import Comparison
from hpcfcm.analysis.samples import choose_samples
from hpcfcm.analysis.search.matches import Search, find_hits
from hpcfcm.analysis.search.outputs import Match, as_matches
from hpcfcm.analysis.search.queries import Thresholds, make_queries, name_sequences, read_queries
from hpcfcm.api.keywords import REPORTER
from hpcfcm.api.record import Record
from hpcfcm.api.view import View
from hpcfcm.runners.runner import Runner
from hpcfcm.text import decode_name, encode_name

# A sequence is str or bytes, or one of ours, pyfaidx's or Biopython's.
Queries: TypeAlias = str | bytes | os.PathLike[str] | Record | Mapping[str, Any] | Iterable[Any]


def find(
    view: View, queries: Queries, identity: float, coverage: float, runner: Runner
) -> list[Match]:
    records = view.contents.records
    search = Search(make_queries(_named(queries)), Thresholds(identity, coverage))
    hits = find_hits(records, view.chosen, search, runner, REPORTER)
    return list(as_matches(records, search.queries, hits, view.chosen))


def compare(view: View, texts: list[str], by_record: bool, runner: Runner) -> Comparison:
    records = view.contents.records
    samples = choose_samples(records, texts or view.texts or (), by_record=by_record)
    return comparison.compare(records, samples, runner, REPORTER)


def _named(queries: Any) -> Iterable[tuple[str, bytes]]:
    is_path = isinstance(queries, str) and any(mark in queries for mark in "./")
    if is_path or isinstance(queries, os.PathLike):
        return read_queries(Path(queries))
    if hasattr(queries, "items"):
        return [(str(name), encode_name(_letters(own))) for name, own in queries.items()]
    is_one = isinstance(queries, str | bytes | Record) or any(
        hasattr(type(queries), mark) for mark in ("reverse_complement", "complement", "long_name")
    )
    listed = [queries] if is_one else list(queries)
    pairs = zip(listed, name_sequences(map(_letters, listed)), strict=True)
    return [
        (getattr(own, "id", None) or getattr(own, "name", None) or name, letters)
        for own, (name, letters) in pairs
    ]


def _letters(sequence: Any) -> str:
    if isinstance(sequence, bytes):
        return decode_name(sequence)
    return str(getattr(sequence, "seq", sequence))
