"""The picture of a species' base and groups, drawn from its plan."""

import numpy as np

from benchmarks.bench import Bench
from benchmarks.collections import TIMED
from hpcfcm.analysis.figures import new_figure
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.planning import plan_units
from hpcfcm.archiving.scan.stage import scan_inputs
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Reporter
from hpcfcm.runners.workspace import Workspace

_BASE, _GROUP = "#D55E00", "#0072B2"


def draw(bench: Bench) -> None:
    """Only the picture compares all pairs. Each of these files is one block."""
    (workspace := Workspace(bench.scratch / "a.h5")).create()
    setting = workspace, Options.parse(codec="pan"), LocalRunner(1), Reporter()
    scan = scan_inputs([str(bench.collection(TIMED))], *setting)
    units = [job.segments["file"].tolist() for job in plan_units(scan, *setting).jobs()]
    prints = [scan.blocks.outlines[file].sketches[0].fingerprint for own in units for file in own]
    distances = np.array([[(a ^ b).bit_count() for b in prints] for a in prints])
    edges = np.cumsum([0, *map(len, units)])
    middles = (edges[:-1] + edges[1:]) / 2
    with new_figure(bench.pictures / "base-and-groups.png", (8.4, 5.4), force=True) as figure:
        tree, matrix = figure.subplots(1, 2, sharey=True, width_ratios=(1, 2.9))
        extent, most = (0, edges[-1], edges[-1], 0), np.percentile(distances, 90)
        image = matrix.imshow(distances, "gray", extent=extent, vmax=most, aspect="auto")
        figure.colorbar(image, label="keys that two samples do not share", shrink=0.6, extend="max")
        matrix.set_xlabel(f"{len(prints):,} gonococci, in the order in which they are coded")
        matrix.tick_params(left=False)
        tree.set(xlim=(0, 1), title="Units and their parent")
        matrix.set_title("The base is a miniature of the whole; a group holds close relatives")
        for axes in (tree, matrix):
            axes.title.set_size(9)
        tree.axis("off")
        tree.plot([0.12, 0.12], middles[[0, -1]], color=_BASE, zorder=0)
        for number, (own, middle) in enumerate(zip(units, middles, strict=True)):
            colour, start, stop = _GROUP if number else _BASE, *edges[number : number + 2]
            corners = [start, stop, stop, start, start], [start, start, stop, stop, start]
            matrix.plot(*corners, color=colour, linewidth=1.4, clip_on=False)
            label = f"{f'group {number}' if number else 'base'}: {len(own)} samples"
            box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": colour}
            tree.text(0.3 if number else 0.02, middle, label, va="center", size=8, bbox=box)
            if number:
                tree.plot([0.12, 0.3], [middle, middle], color=_BASE, zorder=0)
