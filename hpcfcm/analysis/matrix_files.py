"""A comparison as TSV, as PHYLIP or as a picture."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcfcm.analysis.track_files import checked_format, open_output, table_cell
from hpcfcm.arrays import Array
from hpcfcm.fasta.regions import Catalogue

if TYPE_CHECKING:
    from hpcfcm.analysis.comparison import Comparison

_FORMATS = {".tsv": "TSV", ".phy": "PHYLIP", ".phylip": "PHYLIP"}
_FORMATS |= dict.fromkeys((".png", ".svg", ".pdf"), "picture")
_NOT_FOR_TREES = re.compile(r"[^A-Za-z0-9_.|#+=/-]")  # a tree's text would be broken by them
_PHYLIP_NAME = 10  # columns, which the strictest readers count


def check_matrix_path(path: Path | None, *, force: bool) -> str:
    """Return the format that the name asks for; None is TSV on standard output."""
    rule = "a matrix's name ends in .tsv, .phy, .png, .svg or .pdf"
    return checked_format(path, _FORMATS, rule, force=force) if path else "TSV"


def write_matrix(comparison: "Comparison", path: Path | None, *, force: bool) -> None:
    kind, (names, values) = check_matrix_path(path, force=force), comparison
    if path and kind == "picture":
        from hpcfcm.analysis.plot.matrix import draw_matrix

        draw_matrix(names, values, distances(values), path, force=force)
        return
    lines = _table(names, values) if kind == "TSV" else _phylip(names, distances(values))
    with open_output(path, force=force) as out:
        out.writelines(f"{line}\n".encode() for line in lines)


def distances(values: Array) -> Array:
    """The mean of both directions, less the mean of what the two cost given themselves."""
    excess = values - np.diag(values)
    return np.maximum(excess + excess.T, 0) / 2


def _table(names: list[str], values: Array) -> Iterator[str]:
    yield "\t".join(["given", *map(table_cell, names)])
    for name, row in zip(names, values, strict=True):
        yield "\t".join([table_cell(name), *(f"{value:.6f}" for value in row.tolist())])


def _phylip(names: list[str], values: Array) -> Iterator[str]:
    labels = Catalogue("", [_NOT_FOR_TREES.sub("_", name) for name in names], np.zeros(0)).labels
    yield f"{len(names):5}"
    for label, row in zip(labels, values, strict=True):
        yield " ".join([label.ljust(_PHYLIP_NAME), *(f"{value:.6f}" for value in row.tolist())])
