"""Visiting the letters of many records unit by unit, so that each unit is decoded once.

A *piece* is a stretch of one record that lies together in a unit.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.records import Records
from hpcfcm.archive.units import StoredUnit
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.errors import ArchiveError
from hpcfcm.fasta.regions import Region
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.unit_work import for_each_unit
from hpcfcm.runners.runner import Reporter, Runner

# `start` and `rest` count the record's letters before and after it; `at` is where it is held.
PIECE = schema.row_type("record", "start", "size", "rest", "at")


class UnitPieces(NamedTuple):
    unit: StoredUnit
    pieces: Array  # by ascending `at`


class Batch(NamedTuple):
    """Pieces that fill `letters` from end to end."""

    letters: Bytes
    pieces: Array


def visit_records(
    action: Callable[[UnitPieces, Advance], Any],
    records: Records,
    rows: Array,
    runner: Runner,
    reporter: Reporter,
    step: str,
) -> list[Any]:
    """What `action` gives for each unit that holds some of the ascending records."""
    rows = rows[~_are_predicted(records, rows)]
    tasks = _unit_pieces(records, rows)
    with reporter.progress(step, int(records.lengths[rows].sum())) as advance:
        outcomes = for_each_unit(action, tasks, runner, advance)
    for outcome in outcomes:
        if isinstance(outcome, ArchiveError):
            raise outcome
    return outcomes


def predicted_records(records: Records, rows: Array) -> Iterator[tuple[int, bytes]]:
    """Those that no unit holds, as they are cut from a genome, with their letters."""
    for row in rows[_are_predicted(records, rows)].tolist():
        yield row, records.predicted_letters(Region(row, 0, int(records.lengths[row]), ""))


def _are_predicted(records: Records, rows: Array) -> Array:
    reader = records.reader
    return reader.is_predicted[reader.placement.record_edges.searchsorted(rows, "right") - 1]


def batches(task: UnitPieces, advance: Advance) -> Iterator[Batch]:
    """Checked letters, at most a frame at a time. Each batch lasts until the next."""
    decoder, pieces = UnitDecoder.read(task.unit), task.pieces
    ends = pieces["at"] + pieces["size"]
    decoder.prepare(decoder.frames_to(int(ends[-1])), advance=lambda _amount: advance(0))
    for run in np.split(pieces, np.flatnonzero(pieces["at"][1:] != ends[:-1]) + 1):
        at, firsts = int(run["at"][0]), run["at"].copy()
        for letters in decoder.letters(at, int(firsts[-1] + run["size"][-1])):
            first, last = firsts.searchsorted([at + 1, at + len(letters)])
            yield Batch(letters, _clipped(run[first - 1 : last], at, at + len(letters)))
            at += len(letters)
            advance(len(letters))


def _clipped(pieces: Array, start: int, stop: int) -> Array:
    before = np.maximum(start - pieces["at"], 0)
    after = np.maximum(pieces["at"] + pieces["size"] - stop, 0)
    own = pieces.copy()
    own["start"] += before
    own["size"] -= before + after
    own["rest"] += after
    own["at"] += before - start
    return own


def _unit_pieces(records: Records, rows: Array) -> list[UnitPieces]:
    """The files' letters are cut wherever a record or a segment starts."""
    reader = records.reader
    files = np.unique(reader.placement.record_edges.searchsorted(rows, "right") - 1)
    every_row, segments = records.load(files), reader.placement.segments_of(files)
    record_edges = edges_of(records.lengths[every_row])
    segment_edges = edges_of(reader.segments["positions"][segments])
    cuts = np.union1d(record_edges, segment_edges)
    row, place = (e.searchsorted(cuts[:-1], "right") - 1 for e in (record_edges, segment_edges))
    units, stored = reader.segment_units[segments[place]], edges_of(reader.segments["positions"])
    pieces = np.zeros(len(row), PIECE)
    pieces["record"], pieces["size"] = every_row[row], np.diff(cuts)
    pieces["start"] = cuts[:-1] - record_edges[row]
    pieces["rest"] = record_edges[row + 1] - cuts[1:]
    pieces["at"] = stored[segments[place]] - stored[reader.unit_edges[units]]
    pieces["at"] += cuts[:-1] - segment_edges[place]
    order = np.lexsort((pieces["at"], units))
    order = order[np.isin(pieces["record"][order], rows)]
    distinct, firsts = np.unique(units[order], return_index=True)
    shares = zip(distinct.tolist(), np.split(pieces[order], firsts[1:]), strict=False)
    return [UnitPieces(reader.unit(unit), own) for unit, own in shares]
