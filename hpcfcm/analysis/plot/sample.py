"""One sample of a collection: what is new in it, above the mosaic of those it was copied from."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from hpcfcm.alphabet import DNA
from hpcfcm.analysis.donors import overlaps
from hpcfcm.analysis.figures import caption, label_positions, new_figure
from hpcfcm.analysis.plot.curves import COLOURS, GAP_COLOUR, Layer, position_unit
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs.base import STEPS_PER_BIT
from hpcfcm.fasta.regions import Region
from hpcfcm.restoring.contents import Contents, Runs, windows
from hpcfcm.restoring.samples import NO_DONOR, names_of
from hpcfcm.text import counted

_WIDTH, _NOVELTY_HEIGHT, _ROW_HEIGHT, _MARGINS = 10, 2.2, 0.2, 1.1  # inches
_COLUMNS = 1000
_DONORS_NAMED = 12
_MOST_BOUNDARIES = 120
_NEW_COLOUR, _COPIED_COLOUR, _OTHERS_COLOUR = COLOURS[1], COLOURS[0], "#555555"
_LINEAR_BELOW = 0.001  # bits a base; the axis is logarithmic above
_FEWEST_ROWS = 5


class _Measured(NamedTuple):
    edges: Array  # of the columns
    bits: Array  # for each column
    columns: Array  # the rest have a value for each stretch of one donor in one column
    donors: Array
    lengths: Array


def draw_sample(
    layer: Layer,
    regions: Sequence[Region],
    sample: int,
    window: int | None,
    path: Path,
    *,
    force: bool,
) -> None:
    """Several records are laid end to end."""
    starts = regions[0].start + edges_of([region.stop - region.start for region in regions])
    span = int(starts[-1] - starts[0])
    size = max(window or -(-span // _COLUMNS), -(-span // (8 * _COLUMNS)))
    measured = _measure(layer.contents, regions, starts, size)
    labels, colours, shares = _mosaic(layer.contents, measured, sample)
    heights = _NOVELTY_HEIGHT, _ROW_HEIGHT * max(len(labels), _FEWEST_ROWS)
    edges, rates = measured.edges, measured.bits / np.diff(measured.edges)
    with new_figure(path, (_WIDTH, sum(heights) + _MARGINS), force=force) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=heights)
        _draw_novelty(top, edges, rates, shares[0] > 0)
        pixels = 1 - shares[:, :, None] * (1 - np.array(list(map(to_rgb, colours))))[:, None]
        extent = (edges[0], edges[0] + size * shares.shape[1], len(labels) - 0.5, -0.5)
        bottom.imshow(pixels, aspect="auto", interpolation="nearest", extent=extent)
        bottom.set_yticks(range(len(labels)), labels, fontsize=7)
        bottom.set_ylabel("copied from")
        bottom.set_xlim(edges[0], edges[-1])
        if len(regions) <= _MOST_BOUNDARIES:
            across = bottom.get_xaxis_transform()
            bottom.vlines(starts[1:-1], 0, 1, GAP_COLOUR, transform=across, linewidth=0.4)
        unit = position_unit(label_positions(bottom.xaxis, int(starts[0]), int(starts[-1])), DNA)
        joined = f", along {counted(len(regions), 'record')} end to end" if len(regions) > 1 else ""
        bottom.set_xlabel(f"position ({unit}){joined}")
        name = names_of(layer.contents.records, [sample])[0]
        shown = regions[0].title if len(regions) == 1 else name
        new = int(measured.lengths[measured.donors == NO_DONOR].sum())
        cost = f"{measured.bits.sum() / 8:,.0f} bytes, {counted(new, 'new base')}"
        top.set_title(caption(shown if name in shown else f"{name}: {shown}"), loc="left")
        top.set_title(f"{cost}; bins of {size:,}", loc="right", fontsize=8, color=_OTHERS_COLOUR)
        figure.legend(*top.get_legend_handles_labels(), loc="outside lower right", ncols=2)
        figure.align_ylabels()


def _measure(contents: Contents, regions: Sequence[Region], starts: Array, size: int) -> _Measured:
    edges = np.append(np.arange(starts[0], starts[-1], size), starts[-1])
    bits, found = np.zeros(len(edges) - 1), []
    contents.expect(regions)
    for region, start in zip(regions, starts.tolist(), strict=False):
        for window in windows(region):
            shift = start - region.start
            first = (window.start + shift - starts[0]) // size
            last = -(-(window.stop + shift - starts[0]) // size)
            own = (edges[first : last + 1] - shift).clip(window.start, window.stop)
            steps = np.add.reduceat(contents.steps(window), own[:-1] - window.start, dtype=np.int64)
            bits[first:last] += steps / STEPS_PER_BIT
            runs: Runs = contents.donors(window)
            columns, donors, lengths = overlaps(runs, own)
            found.append((columns + first, donors, lengths))
    return _Measured(edges, bits, *map(np.concatenate, zip(*found, strict=True)))


def _mosaic(
    contents: Contents, measured: _Measured, sample: int
) -> tuple[list[str], list[str], Array]:
    """A label, a colour and each column's share, for what is new, the chief donors and the rest."""
    donors, which = np.unique(measured.donors, return_inverse=True)
    totals = np.bincount(which, measured.lengths)
    ranked = [index for index in np.argsort(-totals, kind="stable") if donors[index] != NO_DONOR]
    named, others = ranked[:_DONORS_NAMED], len(ranked[_DONORS_NAMED:])
    rows = np.where(donors == NO_DONOR, 0, len(named) + 1)
    rows[named] = range(1, len(named) + 1)
    names = names_of(contents.records, donors[named])
    names = [
        "itself" if d == sample else caption(n, 30)
        for d, n in zip(donors[named], names, strict=True)
    ]
    names = ["nobody: new", *names, *([counted(others, "other")] if others else [])]
    colours = [_NEW_COLOUR, *[_COPIED_COLOUR] * len(named), *([_OTHERS_COLOUR] if others else [])]
    covered = np.zeros((len(names), len(measured.bits)))
    np.add.at(covered, (rows[which], measured.columns), measured.lengths)
    portions = covered.sum(axis=1) / covered.sum()
    labels = [f"{name}  {portion:.1%}" for name, portion in zip(names, portions, strict=True)]
    return labels, colours, covered / covered.sum(axis=0)


def _draw_novelty(axes: Axes, edges: Array, rates: Array, has_new: Array) -> None:
    kinds = (
        (~has_new, _COPIED_COLOUR, "variants and switches"),
        (has_new, _NEW_COLOUR, "with new sequence"),
    )
    for chosen, colour, label in kinds:
        axes.stairs(np.where(chosen, rates, 0), edges, fill=True, color=colour, label=label)
    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.3)
    axes.set_ylim(0, max(rates.max() * 1.3, 2.5))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.set_ylabel("bits per base")
