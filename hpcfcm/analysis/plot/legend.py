"""The key that both kinds of picture share."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.analysis.plot.curves import GAP_COLOUR, Layer, colour_of, layer_names

BOUNDARY_COLOUR, BOUNDARY_DASHES = "#444444", (0.0, (3.0, 3.0))
_MAX_COLUMNS = 5


def add_legend(
    figure: Figure, layers: Sequence[Layer], alphabet: Alphabet, *, gaps: bool, boundaries: bool
) -> None:
    labels = layer_names(layers)
    handles: list[Artist] = [Line2D([], [], color=colour_of(at)) for at in range(len(layers))]
    if gaps:
        handles.append(Patch(color=GAP_COLOUR))
        labels.append(f"{'N' if alphabet == DNA else 'X'} gap")
    if boundaries:
        handles.append(Line2D([], [], color=BOUNDARY_COLOUR, linestyle=BOUNDARY_DASHES, lw=0.8))
        labels.append("unit boundary")
    columns = min(len(labels), _MAX_COLUMNS)
    legend = figure.legend(
        handles, ["name"] * len(labels), loc="outside lower center", ncols=columns
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # given directly, a name that starts with _ would be dropped
