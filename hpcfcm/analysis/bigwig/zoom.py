"""Summaries of a track in bins, which a browser shows when zoomed out."""

from collections.abc import Iterable, Iterator

import numpy as np

from hpcfcm.arrays import Array

_PLACE = [(name, "<u4") for name in ("id", "start", "stop", "count")]
SUMMARY = np.dtype([*_PLACE, *((name, "<f4") for name in ("min", "max", "sum", "squares"))])
_MAX_PIECES = 1 << 18
_MERGERS = {
    "stop": np.maximum,
    "count": np.add,
    "min": np.minimum,
    "max": np.maximum,
    "sum": np.add,
    "squares": np.add,
}
Columns = dict[str, Array]  # the fields of SUMMARY, at 64 bits


def of_intervals(ids: Array, items: Array, bin_size: int) -> Iterator[Columns]:
    """A summary of each interval, cut where it crosses from one bin to the next."""
    starts, stops = items["start"].astype(np.int64), items["stop"].astype(np.int64)
    first_bins = starts // bin_size
    piece_counts = (stops - 1) // bin_size - first_bins + 1
    ends = piece_counts.cumsum()
    for first in range(0, ends[-1], _MAX_PIECES):
        pieces = np.arange(first, min(first + _MAX_PIECES, ends[-1]))
        low, high = np.searchsorted(ends, pieces[[0, -1]], "right")
        repeats = np.diff(np.minimum(ends[low : high + 1], pieces[-1] + 1), prepend=first)
        rows = np.repeat(np.arange(low, high + 1), repeats)
        edges = ((first_bins + piece_counts - ends)[rows] + pieces) * bin_size
        start, stop = np.maximum(starts[rows], edges), np.minimum(stops[rows], edges + bin_size)
        values = items["value"][rows].astype(np.float64)
        sums = values * (stop - start)
        place = {"id": ids[rows], "start": start, "stop": stop, "count": stop - start}
        yield place | {"min": values, "max": values, "sum": sums, "squares": sums * values}


def of_summaries(summaries: Array) -> Columns:
    return {
        name: summaries[name].astype(np.int64 if SUMMARY[name].kind == "u" else np.float64)
        for name in SUMMARY.names or ()
    }


def merged(batches: Iterable[Columns], bin_size: int) -> Iterator[Array]:
    """One summary for each bin that has any. None of those given may lie in two bins."""
    held: Columns = {}
    for batch in batches:
        bins = _merge(batch, bin_size)
        if held:
            bins = _merge({n: np.concatenate((held[n], bins[n])) for n in bins}, bin_size)
        held = {name: column[-1:] for name, column in bins.items()}  # the next batch may add to it
        yield _packed(bins)[:-1]
    yield _packed(held)


def _merge(batch: Columns, bin_size: int) -> Columns:
    ids, bins = batch["id"], batch["start"] // bin_size
    apart = (ids[1:] != ids[:-1]) | (bins[1:] != bins[:-1])
    firsts = np.flatnonzero(np.concatenate(([True], apart)))
    return {
        name: _MERGERS[name].reduceat(column, firsts) if name in _MERGERS else column[firsts]
        for name, column in batch.items()
    }


def _packed(columns: Columns) -> Array:
    summaries = np.empty(len(columns["id"]), SUMMARY)
    for name, column in columns.items():
        summaries[name] = column
    return summaries
