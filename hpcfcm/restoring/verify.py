"""Checking a whole archive: every unit is decoded, and every table and track is read."""

import tempfile
from collections import ChainMap, deque
from collections.abc import Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.selection import Selection
from hpcfcm.archive.store import Store
from hpcfcm.archive.units import StoredUnit
from hpcfcm.codecs.base import require
from hpcfcm.errors import ArchiveError
from hpcfcm.names import name_problems
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.parity import check_parity
from hpcfcm.restoring.rebuilding import NOTHING_WAITS, RebuildTask, Staging, Waiting
from hpcfcm.restoring.recipes import recipes_for
from hpcfcm.restoring.streaming import file_contents
from hpcfcm.restoring.unit_work import for_each_unit, name_the_lost
from hpcfcm.runners.runner import Reporter, Runner, Work

_STRETCH = 256 * schema.CHUNK


class Checked(NamedTuple):
    problems: list[ArchiveError]
    digests: dict[int, bytes]  # of each segment that was decoded and found intact


class _CheckTask(NamedTuple):
    unit: StoredUnit
    segments: Sequence[int] | None
    waiting: Waiting


class _TrackStretch(NamedTuple):
    archive: Path
    track: schema.Track
    start: int
    stop: int


def check_archive(reader: Reader, runner: Runner, reporter: Reporter) -> Checked:
    """Finds whatever would keep `extract` from restoring a file, and damage to all the rest."""
    problems, digests = check_segments(reader, None, runner, reporter)
    owners = reader.segments["file"].tolist()
    lost = {file for segment, file in enumerate(owners) if segment not in digests}
    name_the_lost(reader, lost, reporter)
    for problem in name_problems(reader.names, reader.tables.folder_names).values():
        problems.append(ArchiveError(f"{reader.path}: {problem}"))
    for file in set(np.flatnonzero(reader.files["encoding"]).tolist()) - lost:
        try:
            recipes = recipes_for(reader, Selection([file], []))
            for chunks in file_contents(reader, recipes, runner, reporter):
                deque(chunks, 0)
        except ArchiveError as error:
            problems.append(error)
    if reader.store.truncated:
        problems.append(reader.store.damaged("is truncated"))
    elif not problems:
        try:
            _check_records(reader)
            check_tracks(reader, runner)
            _check_parity(reader, runner, reporter)
        except ArchiveError as error:
            problems.append(ArchiveError(f"{error} (its files still extract intact)"))
    return Checked(problems, digests)


def check_segments(
    reader: Reader, files: Sequence[int] | None, runner: Runner, reporter: Reporter
) -> Checked:
    """Decode the segments of some files, or of all. Those of a derived file count as intact only
    if it can be rebuilt."""
    chosen = range(len(reader.files)) if files is None else files
    derived = reader.tables.derived.keys() & set(chosen)
    with scratch_folder(reader.path, runner) if derived else nullcontext("") as folder:
        staging = Staging(reader, sorted(derived), f"{folder}/")
        checked = _decode(reader, files, staging, runner, reporter)
        tasks = staging.tasks()
        sizes = [task.size for task in tasks]
        with reporter.progress("rebuilding", sum(sizes)) as advance:
            outcomes = ChainMap(*runner.run(Work(_check_rebuilt, tasks, sizes), advance))
    checked.problems.extend(filter(None, outcomes.values()))
    lost = [file for file in derived if outcomes.get(file, True)]
    for segment in reader.placement.segments_of(np.array(lost, np.int64)).tolist():
        checked.digests.pop(segment, None)
    return checked


def scratch_folder(archive: Path, runner: Runner) -> tempfile.TemporaryDirectory[str]:
    """Other hosts see the archive's folder, but not our own."""
    try:
        beside = archive.absolute().parent if runner.spans_hosts else None
        return tempfile.TemporaryDirectory(prefix=".hpcfcm-", dir=beside)
    except OSError:
        return tempfile.TemporaryDirectory(prefix=".hpcfcm-")


def _decode(
    reader: Reader,
    files: Sequence[int] | None,
    staging: Staging,
    runner: Runner,
    reporter: Reporter,
) -> Checked:
    wanted: dict[int, list[int] | None] = dict.fromkeys(range(reader.unit_count))
    if files is not None:
        segments = reader.placement.segments_of(np.array(files, np.int64))
        segments = np.union1d(segments, np.array(staging.scripts.segments(), np.int64))
        units, firsts = np.unique(reader.segment_units[segments], return_index=True)
        shares = zip(units.tolist(), np.split(segments, firsts[1:]), strict=False)
        wanted = {unit: (own - reader.unit_edges[unit]).tolist() for unit, own in shares}
    tasks = [
        _CheckTask(reader.unit(unit), own, staging.waiting.get(unit, NOTHING_WAITS))
        for unit, own in wanted.items()
    ]
    with reporter.progress("verifying", sum(task.unit.work for task in tasks)) as advance:
        outcomes = for_each_unit(_check_unit, tasks, runner, advance)
    checked = Checked([], {})
    for task, outcome in zip(tasks, outcomes, strict=True):
        if isinstance(outcome, ArchiveError):
            checked.problems.append(outcome)
        else:
            first = int(reader.unit_edges[task.unit.index])
            checked.digests.update((first + own, digest) for own, digest in outcome.items())
    return checked


def _check_unit(task: _CheckTask, advance: Advance) -> dict[int, bytes]:
    decoder = UnitDecoder.read(task.unit)
    deque(task.waiting.copy(decoder.segments(task.segments, advance)), 0)
    return decoder.segment_digests


def _check_rebuilt(task: RebuildTask, advance: Advance) -> dict[int, ArchiveError | None]:
    return task.each_file(lambda _file, chunks: deque(chunks, 0), advance)


def _check_records(reader: Reader) -> None:
    """Reading a table checks it."""
    records, _ = Records(reader), reader.accounts
    if not reader.profile_bin and reader.store.format_version > 1:
        for unit in range(reader.unit_count):
            records.check_unit(unit)
        return
    rows = records.load(np.arange(len(reader.files)))
    if reader.profile_bin:
        for name in ("profile_start", "model_start", "model_stop"):
            records.track_column(name)
        with reader.store.reading("its table of records"):
            same_lengths = np.array_equal(records.track_column("length"), records.lengths)
            require(same_lengths and records.stored_names() == records.names(rows), "it disagrees")


def _check_parity(reader: Reader, runner: Runner, reporter: Reporter) -> None:
    options = reader.manifest.get("options")
    if not (isinstance(options, dict) and options.get("parity")):
        return
    condition = check_parity(reader.path, runner, reporter)
    if condition is None:
        reporter.warn(
            f"{reader.path}: has lost its parity, as it does when an HDF5 tool rewrites it, so "
            "damage could not be repaired; `hpcfcm repack` writes it anew with parity"
        )
    elif not condition.is_intact:
        raise ArchiveError(f"{reader.path}: is damaged (it fails its parity); {condition.remedy}")


def check_tracks(reader: Reader, runner: Runner) -> None:
    tracks = schema.all_tracks(reader.profile_bin)
    longest = reader.segments["positions"].sum() + (len(reader.segments) + 1) * 2 * schema.CHUNK
    stretches = []
    for track in tracks:
        length = reader.store.length(track.path)
        if length > min(longest, reader.store.size * schema.CHUNK):
            raise reader.store.damaged(f"{track.path} declares an absurd size")
        for at in range(0, length, _STRETCH):
            stretches.append(_TrackStretch(reader.path, track, at, min(at + _STRETCH, length)))
    weights = [stretch.stop - stretch.start for stretch in stretches]
    sums = runner.run(Work(_total, stretches, weights), lambda _amount: None)
    for track in tracks:
        found = sum(total for s, total in zip(stretches, sums, strict=True) if s.track == track)
        if found != reader.store.total(track.path):
            raise reader.store.damaged(f"{track.path} fails its checksum")


def _total(stretch: _TrackStretch, _advance: Advance) -> int:
    archive, track, start, stop = stretch
    with closing(Store(archive)) as store:
        values = store.read(track.path, start, stop)
    return int(values.sum(dtype=np.int64)) - track.fill * len(values)
