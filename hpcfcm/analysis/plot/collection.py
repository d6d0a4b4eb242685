"""A collection: what each sample cost, above the growth of the pool of distinct sequence."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from hpcfcm.analysis.figures import caption, label_logarithms, new_figure
from hpcfcm.analysis.plot.curves import COLOURS
from hpcfcm.arrays import Array
from hpcfcm.restoring.contents import Contents
from hpcfcm.restoring.samples import in_coding_order, names_of, whole_samples
from hpcfcm.text import counted

_INCHES = (10, 5.6)
_MOST_NAMED = 30  # samples whose names all fit along the axis
_OUTLIERS_NAMED = 8
_OUTLIER_FACTOR = 4  # times the median cost of the neighbours
_NEIGHBOURS = 25  # on each side; costs fall as a collection grows
_MOST_AS_VECTORS = 5000


def draw_collection(contents: Contents, samples: Array, path: Path, *, force: bool) -> None:
    accounts, places = contents.reader.accounts, np.arange(1, len(samples) + 1)
    owners, samples = whole_samples(contents.reader), in_coding_order(contents.reader, samples)
    bits, new = (np.bincount(owners, column)[samples] for column in (accounts.bits, accounts.new))
    costs, pool = np.maximum(bits / 8, 1), new.cumsum()
    with new_figure(path, _INCHES, force=force) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        area = float(np.clip(4000 / len(samples), 2, 30))
        many = len(samples) > _MOST_AS_VECTORS
        top.scatter(places, costs, area, COLOURS[0], linewidths=0, rasterized=many)
        top.set_yscale("log")
        top.margins(y=0.12)
        label_logarithms(top.yaxis, EngFormatter("B"))
        top.set_ylabel("cost of the sample")
        title = f"{counted(len(samples), 'sample')}, with {int(pool[-1]):,} new bases in all"
        top.set_title(title, loc="left")
        bottom.step(places, pool, where="mid", color=COLOURS[1])
        bottom.set_ylim(0, max(pool[-1], 1) * 1.08)
        bottom.yaxis.set_major_formatter(EngFormatter("b"))
        bottom.set_ylabel("pool: new bases so far")
        bottom.set_xlabel("sample, in the order in which they were coded")
        if len(samples) <= _MOST_NAMED:
            names = [caption(name, 28) for name in names_of(contents.records, samples)]
            bottom.set_xticks(places, names, rotation=40, ha="right", fontsize=7)
        else:
            bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
            named = outliers(costs)
            _name_points(
                top, places[named], costs[named], names_of(contents.records, samples[named])
            )
        figure.align_ylabels()


def outliers(costs: Array) -> Array:
    """The samples that cost most beside their neighbours, and lie far enough apart to label."""
    padded = np.pad(costs, _NEIGHBOURS, "reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
    standing_out = np.flatnonzero(costs > _OUTLIER_FACTOR * usual)
    chosen: list[int] = []
    heights = np.log(costs) / max(np.ptp(np.log(costs)), 1)
    for sample in standing_out[np.argsort(-(costs / usual)[standing_out], kind="stable")]:
        near = (abs(sample - other) < len(costs) / 5 for other in chosen)
        level = (abs(heights[sample] - heights[other]) < 0.06 for other in chosen)
        if not any(map(all, zip(near, level, strict=True))):
            chosen.append(sample)
        if len(chosen) == _OUTLIERS_NAMED:
            break
    return np.array(chosen, np.int64)


def _name_points(axes: Axes, places: Array, costs: Array, names: list[str]) -> None:
    middle = np.mean(axes.get_xlim())
    for place, cost, name in zip(places, costs, names, strict=True):
        side, shift = ("left", 4) if place < middle else ("right", -4)
        label, point = caption(name, 36), (place, cost)
        axes.annotate(
            label, point, (shift, 0), textcoords="offset points", ha=side, va="center", size=7
        )
    axes.scatter(places, costs, 14, COLOURS[1], linewidths=0)
