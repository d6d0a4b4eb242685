"""The plots of size against speed."""

from collections.abc import Mapping
from pathlib import Path

from benchmarks.keepers import Kept
from benchmarks.tools import Measured
from hpcfcm.analysis.figures import new_figure

_STYLES = {
    "fcm": ("#0072B2", "o"),
    "mix": ("#009E73", "o"),
    "JARVIS3": ("#D55E00", "s"),
    "pan": ("#009E73", "o"),
    "MBGC": ("#D55E00", "s"),
    "AGC": ("#CC79A7", "s"),
    "GeCo3": ("#CC79A7", "s"),
}
_GENERAL_STYLE = ("#777777", "^")
_LABEL_OFFSETS = {
    "JARVIS3\n-l 31": (-18, -24),
    "mix 3": (-31, -3),
    "mix 2": (5, -6),
    "pan 3": (-31, -3),
    "xz -9": (-29, -3),
}


def draw_size_against_speed(
    results: Mapping[str, Mapping[str, Measured]], bases: Mapping[str, int], path: Path
) -> None:
    with new_figure(path, (11, 4), force=True) as figure:
        panels = figure.subplots(1, len(results), sharex=True)
        for axes, (genome, measured) in zip(panels, results.items(), strict=True):
            for name, (bits, encoding, _) in measured.items():
                colour, marker = _STYLES.get(name.split()[0], _GENERAL_STYLE)
                point = (bases[genome] / 1e6 / encoding.seconds, bits)
                axes.plot(*point, color=colour, marker=marker)
                label = name.replace("--level ", "").replace(" -l", "\n-l")
                offset = _LABEL_OFFSETS.get(label, (5, 2))
                axes.annotate(label, point, offset, textcoords="offset points", color=colour)
            axes.margins(y=0.1)
            axes.set(title=genome, xscale="log", xlim=(0.07, 30))
            axes.xaxis.set_major_formatter("{x:g}")
        panels[0].set_ylabel("bits per base (lower is better)")
        figure.supxlabel("encoding speed in Mb/s: one core, whole process", fontsize=9)


def draw_collection_size_against_speed(results: Mapping[str, Kept], size: int, path: Path) -> None:
    with new_figure(path, (9, 3.6), force=True) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, step in zip(panels, ("packing", "unpacking"), strict=True):
            for name, kept in results.items():
                colour, marker = _STYLES[name.split()[0]]
                point = (size / 1e6 / getattr(kept, step).seconds, kept.size / 1e6)
                axes.plot(*point, color=colour, marker=marker)
                offset = _LABEL_OFFSETS.get(name, (5, 2))
                axes.annotate(name, point, offset, textcoords="offset points", color=colour)
            axes.margins(x=0.25, y=0.1)
            axes.set(xlabel=f"{step}, MB/s: one core, whole process", yscale="log")
            axes.set_xlim(left=0)
            axes.set_yticks([1, 2, 3, 5, 10], minor=False)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        panels[0].set_ylabel("archive, MB (lower is better)")
