"""Making and saving matplotlib figures, with no display and no global state."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcfcm.errors import UsageError
from hpcfcm.files import check_target, new_file
from hpcfcm.text import printable

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.ticker import Formatter

_FORMATS = ("png", "svg", "pdf")
_FEW_DECADES = 12, 1000  # ranges that need ticks evenly spaced, and at 1, 2 and 5
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a name with $ in it is still a name
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 150,
}


def check_figure_path(path: Path, *, force: bool) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise UsageError(f"{path}: a picture's name ends in .png, .svg or .pdf")
    check_target(path, force=force)


@contextmanager
def new_figure(path: Path, inches: tuple[float, float], *, force: bool) -> Iterator["Figure"]:
    """Yield a figure to draw on, and then save it as `path`."""
    import matplotlib
    from matplotlib.figure import Figure

    check_figure_path(path, force=force)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=inches, layout="constrained")
        yield figure
        with new_file(path, force=force) as partial:
            figure.savefig(partial, format=path.suffix[1:].lower())


def caption(text: str, width: int = 60) -> str:
    """A user's name, safe to draw and short enough to fit."""
    text = printable(text)
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def label_logarithms(axis: "Axis", formatter: "Formatter") -> None:
    """Tick a logarithmic axis that has its data. Its own labels are TeX, which is turned off."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

    low, high = axis.get_view_interval()
    if high < _FEW_DECADES[0] * low:
        axis.set_major_locator(MaxNLocator(5))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < _FEW_DECADES[1] * low else (1,)))
    axis.set_major_formatter(formatter)
    axis.set_minor_formatter(NullFormatter())


def label_positions(axis: "Axis", start: int, stop: int) -> str:
    """Tick an axis in units that suit its span, and return their prefix: '', 'k' or 'M'."""
    span = stop - start
    prefix, scale = ("M", 1e6) if span >= 2e6 else ("k", 1e3) if span >= 1e4 else ("", 1.0)
    axis.set_major_formatter(lambda value, _: f"{value / scale:,.3f}".rstrip("0").rstrip("."))
    return prefix
