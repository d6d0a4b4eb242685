"""Checking a whole archive: every unit is decoded, and every table and track is read."""

from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.store import Store
from hpcfcm.errors import RESTORE, ArchiveError
from hpcfcm.progress import Advance
from hpcfcm.restoring.restore import Placed, for_each_unit, write_unit
from hpcfcm.runners.runner import Reporter, Runner, Work

_STRETCH = 256 * schema.CHUNK


class _Stretch(NamedTuple):
    archive: Path
    track: schema.Track
    start: int
    stop: int


def verify_archive(reader: Reader, runner: Runner, reporter: Reporter) -> None:
    items = [Placed(reader.unit(index)) for index in range(reader.unit_count)]
    with reporter.progress("verifying", int(reader.units["residues"].sum())) as advance:
        problems = list(filter(None, for_each_unit(write_unit, items, runner, advance)))
        try:
            if reader.store.truncated:
                raise ArchiveError(f"{reader.path}: is truncated; {RESTORE}")
            _check_records(reader)
            _check_tracks(reader, runner, advance)
        except ArchiveError as error:
            intact = "" if problems else " (its files still extract intact)"
            problems.append(ArchiveError(f"{error}{intact}"))
    for problem in problems[:-1]:
        reporter.warn(str(problem))
    if problems:
        raise problems[-1]


def _check_records(reader: Reader) -> None:
    """Reading a table checks it."""
    _ = reader.names, reader.model_blocks, reader.record_edges
    placing = ("profile_start", "model_start", "model_stop") if reader.profile_bin else ()
    for name in ("uncoded", "bits", *placing):
        reader.record_column(name)


def _check_tracks(reader: Reader, runner: Runner, advance: Advance) -> None:
    tracks = schema.all_tracks(reader.profile_bin)
    stretches = []
    for track in tracks:
        length = reader.store.length(track.path)
        if length > reader.unit_edges[-1] + (reader.unit_count + 1) * schema.CHUNK:
            raise ArchiveError(f"{reader.path}: {track.path} declares an absurd size; {RESTORE}")
        starts = range(0, length, _STRETCH)
        stretches += [_Stretch(reader.path, track, at, min(at + _STRETCH, length)) for at in starts]
    sums = runner.run(Work(_total, stretches, [s.stop - s.start for s in stretches]), advance)
    for track in tracks:
        found = sum(total for s, total in zip(stretches, sums, strict=True) if s.track == track)
        if found != reader.store.total(track.path):
            raise ArchiveError(f"{reader.path}: {track.path} fails its checksum; {RESTORE}")


def _total(stretch: _Stretch, _advance: Advance) -> int:
    archive, track, start, stop = stretch
    with closing(Store(archive)) as store:
        values = store.read(track.path, start, stop)
    return int(values.sum(dtype=np.int64)) - track.fill * len(values)
