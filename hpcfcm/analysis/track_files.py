"""Writing values along records as bedGraph, bigWig, TSV or BED, in bounded memory."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.errors import HpcfcmError, UsageError
from hpcfcm.files import check_target, new_file
from hpcfcm.text import encode_name

_FORMATS = {".bedgraph": "bedGraph", ".bg": "bedGraph", ".bw": "bigWig", ".bigwig": "bigWig"}
_FORMATS |= {".tsv": "TSV", ".bed": "BED"}
_MAX_BIGWIG_LENGTH = 2**32 - 1
# What a reader would take for a separator, a comment, a header line or a spreadsheet formula.
_UNSAFE = re.compile(r"[\x00-\x20\x7f\udc80-\udcff]|^[#=+\-@\"]|^(?=(?:track|browser)$).")


class Intervals(NamedTuple):
    """Ascending stretches of one record, 0-based and half-open. A record's batches are adjacent."""

    name: str
    starts: Array
    stops: Array
    values: Array


def track_name(name: str) -> str:
    """A record's name, percent-encoded just where it would not stay a name."""
    return _UNSAFE.sub(lambda match: f"%{encode_name(match[0])[0]:02X}", name)


def equal_runs(name: str, start: int, values: Array) -> Intervals:
    """Intervals from a value for each position, joining equal neighbours and leaving out NaN."""
    edges = np.flatnonzero(np.concatenate(([True], values[1:] != values[:-1], [True])))
    firsts, stops = edges[:-1][: len(values)], edges[1:][: len(values)]
    kept = ~np.isnan(values[firsts])
    return Intervals(name, firsts[kept] + start, stops[kept] + start, values[firsts[kept]])


def check_track_path(path: Path | None, *, force: bool) -> str:
    """Return the format that the name asks for; None is bedGraph on standard output."""
    if path is None:
        return "bedGraph"
    if path.suffix.lower() not in _FORMATS:
        raise UsageError(f"{path}: a track's name ends in .bedgraph, .bw, .tsv or .bed")
    check_target(path, force=force)
    return _FORMATS[path.suffix.lower()]


def write_track(
    path: Path | None,
    lengths: Mapping[str, int],
    batches: Iterable[Intervals],
    *,
    force: bool,
    column: str = "bits",
    legend: Sequence[str] = (),
) -> None:
    """TSV has a header and is 1-based and inclusive; with a legend, it names each value."""
    kind = check_track_path(path, force=force)
    if path and kind == "bigWig":
        with new_file(path, force=force) as partial:
            _write_bigwig(partial, path, lengths, batches)
        return
    from hpcfcm.analysis.track_text import format_rows

    with open_output(path, force=force) as out:
        if kind == "TSV":
            out.write(f"record\tfirst\tlast\t{column}\n".encode())
        for name, starts, stops, values in batches:
            label = track_name(name).encode()
            if kind == "TSV":
                out.writelines(format_rows(label, starts + 1, stops, values, legend))
            else:
                out.writelines(format_rows(label, starts, stops, values, ()))


@contextmanager
def open_output(path: Path | None, *, force: bool) -> Iterator[BinaryIO]:
    """A new file that appears when whole, or standard output."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with new_file(path, force=force) as partial, partial.open("wb") as out:
            yield out


def _write_bigwig(
    partial: Path, path: Path, lengths: Mapping[str, int], batches: Iterable[Intervals]
) -> None:
    import pybigtools

    if max(lengths.values(), default=0) > _MAX_BIGWIG_LENGTH:
        raise HpcfcmError(f"{path}: bigWig holds no record this long; write .bedgraph instead")
    filled = (batch for batch in batches if len(batch.starts))
    first = next(filled, None)
    if first is None:
        raise HpcfcmError(f"{path}: there are no values, and a bigWig cannot be empty")
    failures: list[BaseException] = []

    def rows() -> Iterator[tuple[str, int, int, float]]:
        # pybigtools would swallow the error and finish a shorter file.
        try:
            for name, *columns in chain([first], filled):
                yield from zip(repeat(track_name(name)), *(column.tolist() for column in columns))
        except (Exception, KeyboardInterrupt) as error:
            failures.append(error)

    named = partial.with_suffix(".bw")  # pybigtools tells the format by the name
    try:
        sizes = {track_name(name): int(length) for name, length in lengths.items()}
        pybigtools.open(str(named), "w").write(sizes, rows())
        if failures:
            raise failures[0]
        _check_finished(named, path)
        named.replace(partial)
    finally:
        named.unlink(missing_ok=True)


def _check_finished(written: Path, path: Path) -> None:
    """A bigWig ends with the same four bytes that it starts with."""
    with written.open("rb") as file:
        magic = file.read(4)
        file.seek(max(written.stat().st_size - 4, 0))
        if not any(magic) or file.read() != magic:
            raise HpcfcmError(f"{path}: could not be written whole; check the free space")
