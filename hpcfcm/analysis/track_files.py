"""Writing values along records as bedGraph, bigWig, TSV or BED, in bounded memory."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.errors import HpcfcmError, UsageError
from hpcfcm.files import check_target, new_file
from hpcfcm.text import encode_name, printable

_FORMATS = {".bedgraph": "bedGraph", ".bg": "bedGraph", ".bw": "bigWig", ".bigwig": "bigWig"}
_FORMATS |= {".tsv": "TSV", ".bed": "BED"}
DONOR_COLUMN = "donor"
_REMEMBERED_NAMES = 1 << 16
# What a reader would take for a separator, a comment, a header line or a spreadsheet formula.
_UNSAFE = re.compile(r"[\x00-\x20\x7f\udc80-\udcff]|^[#=+\-@\"]|^(?=(?:track|browser)$).")
_FORMULA = re.compile(r"^[#=+\-@\"]")


class Intervals(NamedTuple):
    """Ascending stretches of one record, 0-based and half-open. A record's batches are adjacent."""

    name: str
    starts: Array
    stops: Array
    values: Array


def track_name(name: str) -> str:
    """A record's name, percent-encoded just where it would not stay a name."""
    return _UNSAFE.sub(lambda match: f"%{encode_name(match[0])[0]:02X}", name)


def table_cell(text: str) -> str:
    """A file's or a sample's name between tabs: as `list` prints it, but never a formula."""
    return _FORMULA.sub(lambda match: f"%{ord(match[0]):02X}", printable(text))


def equal_runs(name: str, start: int, values: Array) -> Intervals:
    """Intervals from a value for each position, joining equal neighbours and leaving out NaN."""
    edges = np.flatnonzero(np.concatenate(([True], values[1:] != values[:-1], [True])))
    firsts, stops = edges[:-1][: len(values)], edges[1:][: len(values)]
    kept = ~np.isnan(values[firsts])
    return Intervals(name, firsts[kept] + start, stops[kept] + start, values[firsts[kept]])


def checked_format(path: Path, formats: Mapping[str, str], rule: str, *, force: bool) -> str:
    """The format that an output's suffix asks for. `rule` tells the user which there are."""
    if path.suffix.lower() not in formats:
        raise UsageError(f"{path}: {rule}")
    check_target(path, force=force)
    return formats[path.suffix.lower()]


def check_track_path(path: Path | None, *, force: bool) -> str:
    """Return the format that the name asks for; None is bedGraph on standard output."""
    rule = "a track's name ends in .bedgraph, .bw, .tsv or .bed"
    return checked_format(path, _FORMATS, rule, force=force) if path else "bedGraph"


def write_track(
    path: Path | None,
    lengths: Mapping[str, int],
    batches: Iterable[Intervals],
    *,
    force: bool,
    column: str = "bits",
    legend: Sequence[str] = (),
) -> None:
    """TSV has a header and is 1-based and inclusive.

    With a legend, TSV names each value, and so does BED if the column is "donor".
    """
    kind = check_track_path(path, force=force)
    if path and kind == "bigWig":
        _write_bigwig(path, lengths, batches, force=force)
        return
    from hpcfcm.analysis.track_text import format_named_rows, format_rows

    labels, name_of = _labels(lengths, path), _value_namer(kind, column, legend)
    with open_output(path, force=force) as out:
        if kind == "TSV":
            out.write(f"record\tfirst\tlast\t{column}\n".encode())
        for name, starts, stops, values in batches:
            rows = (labels[name], starts + 1 if kind == "TSV" else starts, stops, values)
            out.writelines(format_named_rows(*rows, name_of) if name_of else format_rows(*rows))


@contextmanager
def open_output(path: Path | None, *, force: bool) -> Iterator[BinaryIO]:
    """A new file that appears when whole, or standard output."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with new_file(path, force=force) as partial, partial.open("wb") as out:
            yield out


def _labels(names: Iterable[str], path: Path | None) -> dict[str, bytes]:
    """What each record is called in the file. Two must not become one."""
    owners: dict[bytes, str] = {}
    for name in names:
        label = track_name(name).encode()
        if owners.setdefault(label, name) != name:
            raise HpcfcmError(
                f"{path or 'standard output'}: the records {owners[label]!r} and {name!r} would "
                "have the same name in a track; export them one at a time"
            )
    return {name: label for label, name in owners.items()}


def _value_namer(kind: str, column: str, legend: Sequence[str]) -> Callable[[int], str] | None:
    """Samples' names are users' text. Models' names are ours, and BED has their numbers."""
    if not len(legend):
        return None
    if column == DONOR_COLUMN and kind in ("TSV", "BED"):
        return lru_cache(_REMEMBERED_NAMES)(lambda value: track_name(legend[value]))
    return legend.__getitem__ if kind == "TSV" else None


def _write_bigwig(
    path: Path, lengths: Mapping[str, int], batches: Iterable[Intervals], *, force: bool
) -> None:
    from hpcfcm.analysis.bigwig.writer import MAX_LENGTH, write_bigwig

    if max(lengths.values(), default=0) > MAX_LENGTH:
        raise HpcfcmError(f"{path}: bigWig holds no record this long; write .bedgraph instead")
    labels = _labels(lengths, path)
    filled = ((labels[batch.name], *batch[1:]) for batch in batches if len(batch.starts))
    first = next(filled, None)
    if first is None:
        raise HpcfcmError(f"{path}: there are no values, and a bigWig cannot be empty")
    sizes = {labels[name]: int(length) for name, length in lengths.items()}
    with new_file(path, force=force) as partial, partial.open("w+b") as file:
        write_bigwig(file, sizes, chain([first], filled))
