"""A comparison as a heat map, with its samples in the order of a tree."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import StrMethodFormatter

from hpcfcm.analysis.figures import caption, label_logarithms, new_figure
from hpcfcm.arrays import Array
from hpcfcm.text import counted

_MOST_NAMED, _MOST_NUMBERED = 200, 12
_CELL, _SMALLEST, _LARGEST, _MARGINS = 0.22, 4.0, 16.0, (3.9, 2.0)  # inches
_POINTS_AN_INCH = 72
_LOGARITHMIC_RANGE = 10  # from the least value to the largest

Join = tuple[int, int, float]


def cluster(distances: Array) -> list[Join]:
    """Average linkage (UPGMA). Two clusters that join go on under the number of the first."""
    apart, sizes = distances.astype(np.float64), np.ones(len(distances))
    joins: list[Join] = []
    np.fill_diagonal(apart, np.inf)
    chain = [0]  # each is nearest to the one before
    while len(joins) < len(apart) - 1:
        last = chain[-1]
        nearest = int(apart[last].argmin())
        if len(chain) < 2 or apart[last, nearest] < apart[last, chain[-2]]:
            chain.append(nearest)
            continue
        first, second = sorted(chain[-2:])
        joins.append((first, second, float(apart[first, second])))
        mean = np.average(apart[[first, second]], axis=0, weights=sizes[[first, second]])
        apart[first], apart[:, first], apart[second], apart[:, second] = mean, mean, np.inf, np.inf
        sizes[first] += sizes[second]
        chain = chain[:-2] or [first]
    return joins


def draw_matrix(
    names: list[str], values: Array, distances: Array, path: Path, *, force: bool
) -> None:
    count, joins = len(names), cluster(distances)
    members = [[sample] for sample in range(count)]
    for first, second, _ in joins:
        members[first] += members[second]
    order, side = members[0], min(max(_CELL * count, _SMALLEST), _LARGEST)
    shown = values[np.ix_(order, order)]
    with new_figure(path, (side + _MARGINS[0], side + _MARGINS[1]), force=force) as figure:
        tree, axes = figure.subplots(1, 2, sharey=True, width_ratios=(1.1, side))
        tree.add_collection(LineCollection(_branches(joins, order), colors="#444444", lw=0.7))
        tree.set_xlim(max(*(join[2] for join in joins), 1e-6) * 1.03, 0)
        tree.set_axis_off()
        is_wide = shown.max() > _LOGARITHMIC_RANGE * shown.min()
        norm = (LogNorm if is_wide else Normalize)(shown.min(), shown.max())
        image = axes.imshow(shown, "viridis_r", norm, aspect="auto", interpolation="nearest")
        ticks = range(count if count <= _MOST_NAMED else 0)
        labels = [caption(names[order[tick]], 28) for tick in ticks]
        size = min(8, 0.9 * _POINTS_AN_INCH * side / count)
        axes.set_xticks(ticks, labels, rotation=90, fontsize=size)
        axes.set_yticks(ticks, labels, fontsize=size)
        axes.tick_params(length=0, labelright=True, labelleft=False, labelsize=size)
        axes.spines[:].set_visible(False)
        title = f"{counted(count, 'sample')}: the cost of each column, given each row"
        axes.set_title(title, loc="left")
        for (row, column), value in np.ndenumerate(shown if count <= _MOST_NUMBERED else []):
            colour = "white" if norm(value) > 0.5 else "black"
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", c=colour, size=7)
        bar = figure.colorbar(image, ax=axes, fraction=0.04, aspect=30)
        if is_wide:
            label_logarithms(bar.ax.yaxis, StrMethodFormatter("{x:g}"))
        bar.set_label("normalised relative compression")


def _branches(joins: list[Join], order: list[int]) -> list[list[tuple[float, float]]]:
    tips, lines = [(0.0, float(row)) for row in np.argsort(order)], []
    for first, second, height in joins:
        one, other = tips[first], tips[second]
        lines.append([one, (height, one[1]), (height, other[1]), other])
        tips[first] = height, (one[1] + other[1]) / 2
    return lines
