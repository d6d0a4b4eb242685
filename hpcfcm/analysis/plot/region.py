"""Figure 2 of Pinho et al. 2011 for any region: the profile above the chosen models."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from hpcfcm.analysis.figures import caption, label_positions, new_figure
from hpcfcm.analysis.plot import curves
from hpcfcm.analysis.plot.curves import Layer
from hpcfcm.analysis.plot.legend import BOUNDARY_COLOUR, BOUNDARY_DASHES, add_legend
from hpcfcm.analysis.tracks import model_coverage
from hpcfcm.archive.schema import order_of
from hpcfcm.arrays import Array
from hpcfcm.fasta.regions import Region
from hpcfcm.restoring.contents import Bins, bin_edges, windows

_WIDTH, _PROFILE_HEIGHT, _MARGINS, _MODEL_ROW, _MIN_MODEL_ROWS = 10, 2.4, 1.1, 0.15, 4  # inches
_MODEL_BINS = 2  # profile bins in a column of the model panel, which is then about a pixel


def draw_region(
    layers: Sequence[Layer], region: Region, window: int | None, path: Path, *, force: bool
) -> None:
    first = layers[0]
    regions = [layer.find(region, first.catalogue) for layer in layers]
    size, window = curves.choose_resolution(region.stop - region.start, window)
    profiles, panels = [], []
    for layer, own in zip(layers, regions, strict=True):
        profile, panel = _measure(layer, own, size)
        profiles.append(profile)
        panels.append(panel)
    heights = [_MODEL_ROW * max(len(names), _MIN_MODEL_ROWS) for names, _ in panels]
    inches = (_WIDTH, _PROFILE_HEIGHT + sum(heights) + _MARGINS)
    alphabet, gaps = first.alphabet(region.record), curves.gaps(profiles[0])
    cuts = [layer.profile.restarts(own) for layer, own in zip(layers, regions, strict=True)]
    boundaries = np.unique(np.concatenate(cuts)) + 0.5
    with new_figure(path, inches, force=force) as figure:
        ratios = [_PROFILE_HEIGHT, *heights]
        top, *lower = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
        for index, axes in enumerate(lower):
            colour = curves.colour_of(index)
            top.plot(*curves.low_pass(profiles[index], window), color=colour, linewidth=0.7)
            _draw_models(axes, *panels[index], region, size * _MODEL_BINS, colour)
        for axes in (top, *lower):
            across = axes.get_xaxis_transform()
            axes.broken_barh(gaps, (0, 1), transform=across, color=curves.GAP_COLOUR, lw=0.3)
            style = {"colors": BOUNDARY_COLOUR, "linestyles": BOUNDARY_DASHES, "lw": 0.8}
            axes.vlines(boundaries, 0, 1, transform=across, **style)
        top.set_xlim(region.start + 0.5, region.stop + 0.5)
        top.set_ylim(0, max(top.get_ylim()[1], np.log2(len(alphabet.letters)) * 1.05))
        top.set_ylabel(f"bits per {alphabet.noun}")
        top.set_title(caption(region.title), loc="left")
        top.set_title(f"low-pass window {window:,}", loc="right", fontsize=8, color="#555555")
        prefix = label_positions(lower[-1].xaxis, region.start, region.stop)
        lower[-1].set_xlabel(f"position ({curves.position_unit(prefix, alphabet)})")
        figure.align_ylabels()
        add_legend(figure, layers, alphabet, gaps=bool(gaps), boundaries=bool(len(boundaries)))


def _measure(layer: Layer, region: Region, size: int) -> tuple[Bins, tuple[list[str], Array]]:
    """The profile, and the models' names and shares. One pass, since units may need decoding."""
    layer.contents.expect([region])
    names, column = layer.profile.model_names, size * _MODEL_BINS
    profiles, coverages, size = [], [], layer.bin_near(size)
    for window in windows(region, math.lcm(column, size)):
        profiles.append(layer.bins(window, size))
        runs = layer.profile.runs(window)
        coverages.append(model_coverage(runs, bin_edges(window, column), len(names)))
    coverage = np.concatenate(coverages, axis=1)
    kept = [row for row, name in enumerate(names) if coverage[row].any() or _are_orders(names)]
    shares = coverage[kept] / np.maximum(coverage.sum(axis=0), 1)
    return curves.join_bins(profiles), ([names[row] for row in kept], shares)


def _are_orders(names: Sequence[str]) -> bool:
    return all(order_of(name, default=-1) >= 0 for name in names)


def _draw_models(
    axes: Axes, names: list[str], shares: Array, region: Region, column: int, colour: str
) -> None:
    """A row for each model, as dark as its share of the column."""
    by_order = _are_orders(names)
    labels = [str(order_of(name, -1)) if by_order else caption(name, 24) for name in names]
    axes.set_yticks(range(len(names)), labels, fontsize=7)
    axes.set_ylabel("chosen order" if by_order else "best model")
    if names:
        left = region.start // column * column + 0.5
        axes.imshow(
            shares,
            cmap=LinearSegmentedColormap.from_list("share", ["white", colour]),
            vmin=0,
            vmax=1,
            aspect="auto",
            origin="lower",
            interpolation="nearest",
            extent=(left, left + shares.shape[1] * column, -0.5, len(names) - 0.5),
        )
