"""An archive's tracks as intervals: information content, model choice, donors and extremes."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfcm.analysis.donors import DonorTrack
from hpcfcm.analysis.intervals import join_touching
from hpcfcm.analysis.profiles import Profile
from hpcfcm.analysis.track_files import Intervals, check_track_path, equal_runs, write_track
from hpcfcm.archive.schema import order_of
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import NO_VALUE, STEPS_PER_BIT
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.restoring.contents import Runs, bin_edges, windows

DEFAULT_STRETCH_BIN = 100  # single bases are cheap by chance; a stretch of a hundred is not
_BITS_OF_STEPS = np.append(np.arange(NO_VALUE) / STEPS_PER_BIT, np.nan).astype(np.float32)


class TrackRequest(NamedTuple):
    track: str = "bits"
    bin_size: int = 1
    below: float | None = None
    above: float | None = None


def export_track(
    profile: Profile,
    catalogue: Catalogue,
    regions: Sequence[Region],
    request: TrackRequest,
    path: Path | None,
    *,
    force: bool,
) -> dict[int, str]:
    """With no regions, all records. Regions are sorted and merged, as track formats require.

    Return what each value stands for, where the file has only numbers for names.
    """
    kind = check_track_path(path, force=force)
    contents, is_table = profile.contents, kind == "TSV"
    regions = _merged(regions) if regions else list(map(catalogue.whole, catalogue.rows))
    contents.expect(regions)
    lengths = {catalogue.label(r.record): int(catalogue.lengths[r.record]) for r in regions}
    if request.track == "donor":
        donors = DonorTrack(contents, catalogue, regions, request.bin_size)
        write_track(
            path, lengths, donors.batches(), force=force, column="donor", legend=donors.names
        )
        return {} if kind in ("TSV", "BED") else donors.legend()
    names = profile.model_names
    numbers = np.arange(len(names)) if is_table else np.array(model_numbers(names))

    def batches() -> Iterator[Intervals]:
        for region in regions:
            name = catalogue.label(region.record)
            if request.track == "model":
                for starts, stops, models, *_ in _models(profile, region, request.bin_size):
                    yield Intervals(name, starts, stops, numbers[models])
            elif request.below is not None or request.above is not None:
                for starts, stops, _, sums, counts in _extremes(profile, region, request):
                    yield Intervals(name, starts, stops, sums / counts / STEPS_PER_BIT)
            else:
                yield from _bits(profile, region, name, request.bin_size, join=not is_table)

    legend = names if request.track == "model" else ()
    write_track(path, lengths, batches(), force=force, column=request.track, legend=legend)
    return {} if is_table else dict(zip(numbers.tolist(), legend, strict=False))


def model_numbers(names: Sequence[str]) -> list[int]:
    """What stands for each model in a numeric track: its order, if all have one, else its rank."""
    orders = [order_of(name, default=-1) for name in names]
    return orders if -1 not in orders else list(range(1, len(names) + 1))


def steps_to_bits(steps: Array) -> Array:
    return _BITS_OF_STEPS[steps]


def mean_bits(sums: Array, counts: Array) -> Array:
    """NaN where nothing was counted."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return sums / counts / STEPS_PER_BIT


def model_coverage(runs: Runs, edges: Array, models: int) -> Array:
    """How many positions of each bin each model has: a row a model."""
    coverage = np.zeros((models, len(edges) - 1), np.int32)
    lengths = np.diff(runs.edges)
    for model in np.unique(runs.values[runs.values != NO_VALUE]):
        covered = np.concatenate(([0], (lengths * (runs.values == model)).cumsum()))
        coverage[model] = np.diff(np.rint(np.interp(edges, runs.edges, covered)))
    return coverage


def _merged(regions: Iterable[Region]) -> list[Region]:
    merged: list[Region] = []
    for region in sorted(regions):
        if merged and merged[-1].record == region.record and region.start <= merged[-1].stop:
            merged[-1] = merged[-1]._replace(stop=max(merged[-1].stop, region.stop))
        else:
            merged.append(region)
    return merged


def _bits(
    profile: Profile, region: Region, name: str, size: int, *, join: bool
) -> Iterator[Intervals]:
    for window in windows(region, size):
        if size == 1 and join:
            yield equal_runs(name, window.start, steps_to_bits(profile.steps(window)))
        else:
            edges, sums, counts = profile.bins(window, size)
            kept = counts > 0
            yield Intervals(name, edges[:-1][kept], edges[1:][kept], mean_bits(sums, counts)[kept])


def _models(profile: Profile, region: Region, size: int) -> Iterator[Sequence[Array]]:
    """Runs of one model, or of bins in which one is commonest."""

    def stretches() -> Iterator[Sequence[Array]]:
        for window in windows(region, size):
            edges, models = runs = profile.runs(window)
            if size > 1 and profile.model_names:
                edges = bin_edges(window, size)
                coverage = model_coverage(runs, edges, len(profile.model_names))
                models = np.where(coverage.any(axis=0), coverage.argmax(axis=0), NO_VALUE)
            kept = models != NO_VALUE
            yield edges[:-1][kept], edges[1:][kept], models[kept]

    return join_touching(stretches())


def _extremes(profile: Profile, region: Region, request: TrackRequest) -> Iterator[Sequence[Array]]:
    def stretches() -> Iterator[Sequence[Array]]:
        for window in windows(region, request.bin_size):
            edges, sums, counts = profile.bins(window, request.bin_size)
            bits = mean_bits(sums, counts)
            kept = bits > request.above if request.below is None else bits < request.below
            totals = (values[kept].astype(np.int64) for values in (sums, counts))
            yield edges[:-1][kept], edges[1:][kept], kept[kept], *totals

    return join_touching(stretches())
