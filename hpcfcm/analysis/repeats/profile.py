"""A fit's cost of each base, as a track file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hpcfcm.analysis.repeats.bases import Stretch
from hpcfcm.analysis.track_files import Intervals, write_track
from hpcfcm.arrays import Array
from hpcfcm.errors import UsageError


def write_profile(
    path: Path, stretches: Sequence[Stretch], costs: Mapping[str, Array], width: int, *, force: bool
) -> None:
    if width < 1:
        raise UsageError(f"--bin {width} is out of range; give 1 or more")
    lengths = {stretch.record: stretch.record_length for stretch in stretches}
    batches = (_binned(s, costs[s.record], width) for s in stretches if s.stop > s.start)
    write_track(path, lengths, batches, force=force)


def means_between(values: Array, edges: Array) -> Array:
    """The mean from each of some ascending edges to the next, of the values that are not NaN."""
    sums = np.add.reduceat(np.nan_to_num(values), edges[:-1])
    counts = np.add.reduceat(~np.isnan(values), edges[:-1], dtype=np.int64)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _binned(stretch: Stretch, costs: Array, width: int) -> Intervals:
    """Bins lie at multiples of their width along the record, wherever the region starts."""
    width = min(width, stretch.stop)
    inner = np.arange((stretch.start // width + 1) * width, stretch.stop, width)
    edges = np.concatenate(([stretch.start], inner, [stretch.stop]))
    means = means_between(costs, edges - stretch.start)
    kept = ~np.isnan(means)
    return Intervals(stretch.record, edges[:-1][kept], edges[1:][kept], means[kept])
