"""A whole genome: a row for each chromosome, and short contigs end to end in rows of their own."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from hpcfcm.alphabet import Alphabet
from hpcfcm.analysis.figures import caption, label_positions, new_figure
from hpcfcm.analysis.plot import curves
from hpcfcm.analysis.plot.curves import Layer, Resolution
from hpcfcm.analysis.plot.legend import BOUNDARY_COLOUR, BOUNDARY_DASHES, add_legend
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import STEPS_PER_BIT
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.restoring.contents import Bins, bin_edges
from hpcfcm.restoring.record_figures import exact_figures
from hpcfcm.text import counted

_MAX_OWN_ROWS, _MAX_SHARED_ROWS = 32, 10
_CHROMOSOME_SHARE = 0.02  # of the longest record
_MIN_SHADED_SHARE = 0.002  # of a row; narrower contigs would only blur
_WIDTH, _ROW_HEIGHT, _MIN_HEIGHT, _MARGINS = 10, 0.5, 3.0, 1.1  # inches
_ROW_FILL = 0.84


class _Strip(NamedTuple):
    """Records laid end to end, which take one row or wrap over several."""

    records: Array
    edges: Array
    first_row: int
    labels: list[str]


def draw_genome(
    layers: Sequence[Layer], records: list[int], window: int | None, path: Path, *, force: bool
) -> None:
    catalogue = layers[0].catalogue
    strips, width = _lay_out(catalogue, np.array(records))
    resolution = curves.choose_resolution(width, window)
    alphabet = max(map(layers[0].alphabet, records[:: len(records) // 100 + 1]), key=_size)
    profiles = [_profiles(layer, catalogue, strips, resolution) for layer in layers]
    labels = [label for strip in strips for label in strip.labels]
    height = max(_ROW_HEIGHT * len(labels), _MIN_HEIGHT) + _MARGINS
    top = float(np.log2(_size(alphabet))) * 1.125
    with new_figure(path, (_WIDTH, height), force=force) as figure:
        axes = figure.subplots()
        canvas = _Canvas(axes, width, top)
        any_gaps = any_boundaries = False
        for index, strip in enumerate(strips):
            canvas.shade_records(strip)
            gaps = curves.gaps(profiles[0][index])
            canvas.shade(strip, gaps, curves.GAP_COLOUR)
            any_gaps |= bool(gaps)
            for number, layer in enumerate(layers):
                curve = curves.low_pass(profiles[number][index], resolution.window)
                canvas.line(strip, *curve, curves.colour_of(number))
                if len(strip.records) == 1:
                    own = layer.find(catalogue.whole(strip.records[0]), catalogue)
                    any_boundaries |= canvas.boundaries(strip, layer.profile.restarts(own))
        canvas.label(labels, round(top / 1.125), f"bits per {alphabet.noun}")
        prefix = label_positions(axes.xaxis, 0, width)
        axes.set_xlabel(f"position ({curves.position_unit(prefix, alphabet)})")
        total = counted(int(catalogue.lengths[records].sum()), alphabet.noun)
        axes.set_title(f"{counted(len(records), 'record')}, {total}", loc="left")
        note = f"low-pass window {resolution.window:,}"
        axes.set_title(note, loc="right", fontsize=8, color="#555555")
        add_legend(figure, layers, alphabet, gaps=any_gaps, boundaries=any_boundaries)


def _size(alphabet: Alphabet) -> int:
    return len(alphabet.letters)


def _lay_out(catalogue: Catalogue, records: Array) -> tuple[list[_Strip], int]:
    lengths = catalogue.lengths[records]
    alone = (lengths >= lengths.max() * _CHROMOSOME_SHARE) | (len(records) <= _MAX_OWN_ROWS)
    alone &= alone.sum() <= _MAX_OWN_ROWS
    strips = [
        _Strip(
            np.array([record]), np.array([0, length]), row, [caption(catalogue.label(record), 24)]
        )
        for row, (record, length) in enumerate(zip(records[alone], lengths[alone], strict=True))
    ]
    edges = np.concatenate(([0], lengths[~alone].cumsum()))
    width = int(max(lengths[alone].max(initial=0), -(-edges[-1] // _MAX_SHARED_ROWS)))
    if edges[-1]:
        starts = np.arange(0, edges[-1], width)
        firsts = edges.searchsorted(starts, "right")
        lasts = edges.searchsorted(np.minimum(starts + width, edges[-1]))
        word = "others" if strips else "records"
        labels = [f"{word} {first:,}–{last:,}" for first, last in zip(firsts, lasts, strict=True)]
        strips.append(_Strip(records[~alone], edges, len(strips), labels))
    return strips, width


def _profiles(
    layer: Layer, first: Catalogue, strips: list[_Strip], resolution: Resolution
) -> list[Bins]:
    """Each strip's bins. A record shorter than a bin needs only its row of the table."""
    size = layer.bin_near(resolution.bin_size)
    placed = [
        [layer.find(first.whole(record), first) for record in strip.records.tolist()]
        for strip in strips
    ]
    tabled = size if layer.profile.is_own else 0
    long = sorted(region for regions in placed for region in regions if region.stop > tabled)
    layer.contents.expect(long)
    detailed = {region.record: layer.bins(region, size) for region in long}
    short = np.array(sorted(r.record for own in placed for r in own if r.stop <= tabled), np.int64)
    figures = exact_figures(layer.contents, short)
    bits, uncoded = (
        dict(zip(short.tolist(), c, strict=True)) for c in (figures.bits, figures.uncoded)
    )
    profiles = []
    for strip, regions in zip(strips, placed, strict=True):
        places, sums, counts = [], [], []
        for start, (record, _, length, *_) in zip(strip.edges.tolist(), regions, strict=False):
            if record in detailed:
                places += (start + detailed[record].edges[:-1]).tolist()
                sums += detailed[record].sums.tolist()
                counts += detailed[record].counts.tolist()
            else:
                places.append(start)
                sums.append(bits[record] * STEPS_PER_BIT)
                counts.append(length - uncoded[record])
        profiles.append(_rebin(np.array([*places, strip.edges[-1]]), sums, counts, size))
    return profiles


def _rebin(edges: Array, sums: list[int], counts: list[int], size: int) -> Bins:
    even = bin_edges(Region(0, 0, int(edges[-1]), ""), size)
    totals = (np.interp(even, edges, np.cumsum([0, *values])) for values in (sums, counts))
    return Bins(even, *map(np.diff, totals))


class _Canvas:
    """All rows in one pair of axes, which draws far faster than a pair for each."""

    def __init__(self, axes: Axes, width: int, top: float) -> None:
        self._axes, self._width, self._top = axes, width, top

    def line(self, strip: _Strip, positions: Array, bits: Array, colour: str) -> None:
        for row in range(len(strip.labels)):
            inside = (positions - 0.5) // self._width == row
            heights = self._height(strip.first_row + row, np.minimum(bits[inside], self._top))
            marker = "." if inside.sum() == 1 else ""
            x = positions[inside] - row * self._width
            self._axes.plot(x, heights, color=colour, linewidth=0.6, marker=marker)

    def shade(self, strip: _Strip, spans: list[tuple[float, float]], colour: str) -> None:
        for row in range(len(strip.labels)):
            left = row * self._width
            shown = [(at - left, size) for at, size in spans if -size < at - left < self._width]
            self._axes.broken_barh(shown, (-strip.first_row - row, _ROW_FILL), color=colour, lw=0)

    def shade_records(self, strip: _Strip) -> None:
        """Neighbouring contigs get alternate backgrounds."""
        self.shade(strip, [(0, strip.edges[-1])], "#F3F6F9")
        starts, sizes = strip.edges[1:-1:2], np.diff(strip.edges)[1::2]
        wide = sizes >= self._width * _MIN_SHADED_SHARE
        self.shade(strip, list(zip(starts[wide], sizes[wide], strict=True)), "#DFE8F0")

    def boundaries(self, strip: _Strip, positions: Array) -> bool:
        floor = -strip.first_row
        self._axes.vlines(
            positions, floor, floor + _ROW_FILL, BOUNDARY_COLOUR, BOUNDARY_DASHES, linewidth=0.8
        )
        return bool(len(positions))

    def label(self, rows: list[str], mark: int, unit: str) -> None:
        axes = self._axes
        axes.set(xlim=(0, self._width), ylim=(0.9 - len(rows), _ROW_FILL + 0.05))
        axes.set_yticks(_ROW_FILL / 2 - np.arange(len(rows)), rows)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        scale = axes.secondary_yaxis("right")
        ticks = [self._height(row, bits) for row in range(len(rows)) for bits in (0, mark)]
        scale.set_yticks(ticks, ["0", str(mark)] * len(rows), fontsize=6)
        scale.set_ylabel(unit)

    def _height(self, row: int, bits: Array | float) -> Array:
        return np.asarray(bits) / self._top * _ROW_FILL - row
