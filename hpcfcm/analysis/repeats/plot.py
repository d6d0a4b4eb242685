"""The paper's two pictures: the cost along the sequence, and the grey-scale repeat plot."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm

from hpcfcm.analysis.figures import caption, check_figure_path, label_positions, new_figure
from hpcfcm.analysis.repeats.bases import Bases
from hpcfcm.analysis.repeats.graph import Graph
from hpcfcm.analysis.repeats.model import RepeatModel
from hpcfcm.analysis.repeats.profile import means_between
from hpcfcm.analysis.repeats.sum_kernels import Picture
from hpcfcm.analysis.repeats.sums import ExplanationSum
from hpcfcm.arrays import Array

_PIXELS = 500  # along an axis: few enough that a line one pixel wide survives in the saved file
_GAMMA = 0.4  # brings out a base's share when it is split among several sources
_MOST_RECORDS_NAMED = 25
_NAME_WIDTH = 20
_INCHES = (7.0, 7.6)
_PROFILE_HEIGHT = 0.2  # of the repeat plot's


def shade(
    graph: Graph, model: RepeatModel, text: Bases, given: Bases | None
) -> tuple[list[Array], Array]:
    """A picture[source, position] for `given`, if any, and for the text; and each base's cost.

    A pixel holds the mean probability that its bases were being copied from its sources.
    """
    sources = [given, text] if given else [text]
    heights = [_pixel_count(source, len(sources)) for source in sources]
    first_lines = np.cumsum([0, *heights])
    lines = [
        first + _pixels(source, height)
        for source, height, first in zip(sources, heights, first_lines[:-1], strict=True)
    ]
    width = _pixel_count(text)
    columns = _pixels(text, width)
    picture = Picture(np.zeros((width, first_lines[-1])), columns, np.hstack(lines))
    costs = ExplanationSum(graph, model, picture=picture).profile()
    means = picture.shades.T / np.maximum(np.bincount(columns, minlength=width), 1)
    return np.split(means, first_lines[1:-1]), costs


def plot_repeats(
    path: Path, graph: Graph, model: RepeatModel, text: Bases, given: Bases | None, *, force: bool
) -> None:
    check_figure_path(path, force=force)
    pictures, costs = shade(graph, model, text, given)
    sources = [given, text] if given else [text]
    with new_figure(path, _INCHES, force=force) as figure:
        heights = [_PROFILE_HEIGHT * len(sources)] + [1.0] * len(sources)
        top, *panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        _draw_profile(top, text, costs)
        for panel, source, picture in zip(panels, sources, pictures, strict=True):
            image = panel.imshow(
                picture,
                cmap="Greys",
                norm=PowerNorm(_GAMMA, 0, 1),
                origin="lower",
                aspect="auto",
                interpolation="none",
                extent=(*_extent(text), *_extent(source)),
            )
            _label(panel.yaxis, source, "Source in given" if source is given else "Source in")
        _label(panels[-1].xaxis, text, "Position in")
        label = "Probability of being copied from the source"
        figure.colorbar(image, ax=panels, label=label, aspect=40, ticks=[0, 0.01, 0.1, 0.5, 1])


def _pixel_count(bases: Bases, panels: int = 1) -> int:
    return min(len(bases.is_base), _PIXELS // panels)


def _pixels(bases: Bases, count: int) -> Array:
    return np.flatnonzero(bases.is_base) * count // len(bases.is_base)


def _extent(bases: Bases) -> tuple[int, int]:
    start = bases.stretches[0].start
    return start, start + len(bases.is_base)


def _draw_profile(panel: Any, text: Bases, costs: Array) -> None:
    edges = np.linspace(0, len(text.is_base), _pixel_count(text) + 1).astype(int)
    means = means_between(text.spread(costs), edges)
    panel.stairs(means, edges + _extent(text)[0], baseline=None, color="black", linewidth=0.7)
    panel.set_ylim(-0.1, max(np.nanmax(means), 2) + 0.1)  # so that a cost of 0 clears the axis
    panel.tick_params(which="minor", length=0)
    panel.set_ylabel("Bits per base")
    panel.set_title(f"Approximate repeats in {caption(text.title)}")


def _label(axis: Any, bases: Bases, lead: str) -> None:
    """Positions along one record; or, for a few records laid end to end, their names."""
    count = len(bases.stretches)
    if 1 < count <= _MOST_RECORDS_NAMED:
        names = [caption(stretch.record, _NAME_WIDTH) for stretch in bases.stretches]
        axis.set_ticks(bases.edges, labels=[])
        middles = (bases.edges[:-1] + bases.edges[1:]) / 2
        axis.remove_overlapping_locs = False
        axis.set_ticks(middles, names, minor=True, rotation=90 if axis.axis_name == "x" else 0)
        axis.set_tick_params(which="minor", length=0)
        axis.grid(color="tab:blue", alpha=0.3, linewidth=0.5)
        axis.set_label_text(f"{lead} {caption(bases.title, 2 * _NAME_WIDTH)}")
        return
    scale = f"{label_positions(axis, *_extent(bases))}b"
    name = bases.stretches[0].record if count == 1 else bases.title
    joined = "" if count == 1 else f", {count:,} records end to end"
    axis.set_label_text(f"{lead} {caption(name, 2 * _NAME_WIDTH)} ({scale}{joined})")
