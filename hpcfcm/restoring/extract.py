"""Giving files back, byte for byte. Only a file whose every digest has matched gets its name."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.errors import RESTORE, ArchiveError, HpcfcmError, UsageError
from hpcfcm.names import name_problems
from hpcfcm.restoring.streaming import as_encoded
from hpcfcm.restoring.targets import Attributes, Destination, Target
from hpcfcm.restoring.unit_work import for_each_unit, name_the_lost, raise_last
from hpcfcm.restoring.writing import (
    IndexTask,
    Placed,
    WriteTask,
    reread,
    segment_file,
    write_indexes,
    write_unit,
)
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.sources.compressing import SUFFIXES, ending
from hpcfcm.text import counted

_COPY_BYTES = 1 << 22


@dataclass(frozen=True)
class ExtractOptions:
    force: bool = False
    fai: bool = False
    compression: str | None = None  # of sequence files; companions stay as they were
    inputs: Sequence[Path] = ()  # other files that the command reads

    def __post_init__(self) -> None:
        if self.compression not in (None, *SUFFIXES):
            raise UsageError("--compress is bgzip or zstd")
        if self.fai and self.compression == "zstd":
            raise UsageError("samtools cannot index zstd; use --fai with --compress bgzip")


def extract_to_folder(
    reader: Reader,
    chosen: Selection,
    folder: Path,
    options: ExtractOptions,
    runner: Runner,
    reporter: Reporter,
) -> list[str]:
    """Write every intact file and return their names below `folder`; raise if any was not."""
    destination = Destination(reader, folder, options.inputs, options.force)
    extraction = _Extraction(reader, destination, options, runner, reporter)
    try:
        extraction.choose_targets(chosen)
        written = extraction.write_files()
        extraction.write_indexes(written)
    except BaseException:
        destination.remove_partials()
        raise
    problems = extraction.problems
    if problems:
        destination.remove_partials()
    destination.finish()
    if reader.store.truncated:
        problems.append(ArchiveError(f"{reader.path}: is truncated; {RESTORE}"))
    name_the_lost(reader, set(extraction.targets) - set(written), reporter)
    saved = f" ({counted(len(written), 'intact file')} extracted)" if written else ""
    raise_last(problems, reporter, saved)
    return [extraction.name_of(file) for file in written]


class _Extraction:
    def __init__(
        self,
        reader: Reader,
        destination: Destination,
        options: ExtractOptions,
        runner: Runner,
        reporter: Reporter,
    ) -> None:
        self._reader, self._destination, self._options = reader, destination, options
        self._runner, self._reporter = runner, reporter
        self.problems: list[HpcfcmError] = []
        self.targets: dict[int, Target] = {}
        self._indexes: dict[int, IndexTask] = {}

    def name_of(self, file: int) -> str:
        return self._reader.names[file] + SUFFIXES.get(self._compression(file) or "", "")

    def _compression(self, file: int) -> str | None:
        wanted = self._options.compression
        return wanted if wanted and self._reader.alphabet(file) else None

    def choose_targets(self, chosen: Selection) -> None:
        reader, destination = self._reader, self._destination
        destination.has_folder("")
        folders = [reader.tables.folder_names[folder] for folder in chosen.folders]
        names = [reader.names[file] for file in chosen.files]
        refused = name_problems(names, folders)
        parents = [name.rpartition("/")[0] for name in names]
        for index, (name, parent) in enumerate(
            zip(names + folders, parents + folders, strict=True)
        ):
            if index not in refused and not destination.has_folder(parent):
                refused[index] = f"the name {name!r} leads outside the folder"
        for index, problem in sorted(refused.items()):
            remedy = "; extract that file with --stdout" if index < len(names) else ""
            self.problems.append(ArchiveError(f"{reader.path}: {problem}{remedy}"))
        rows = reader.files[list(Attributes._fields)][chosen.files].tolist()
        for index, (file, row) in enumerate(zip(chosen.files, rows, strict=True)):
            if index not in refused:
                name = self.name_of(file)
                self.targets[file] = destination.target(name, Attributes(*row))
                if self._options.fai and reader.alphabet(file):
                    fai = destination.target(f"{name}.fai", Attributes())
                    is_bgzf = self._options.compression
                    gzi = destination.target(f"{name}.gzi", Attributes()) if is_bgzf else None
                    self._indexes[file] = IndexTask(self.targets[file].path, fai, gzi)

    def write_files(self) -> list[int]:
        tasks, unfinished = self._tasks()
        with self._reporter.progress("extracting", sum(t.unit.work for t in tasks)) as advance:
            outcomes = for_each_unit(write_unit, tasks, self._runner, advance)
            lost, shared = set(), []
            for task, (done, stretches, damage) in zip(tasks, outcomes, strict=True):
                shared += stretches
                if damage:
                    self.problems.append(damage)
                    lost |= set(task.files) - set(done)
            if self._runner.spans_hosts:
                self._runner.run(Work(reread, shared, [s.size for s in shared]), advance)
        for file in unfinished:
            if file not in lost:
                try:
                    self._finish(file)
                except ArchiveError as error:
                    self.problems.append(error)
                    lost.add(file)
        return [file for file in self.targets if file not in lost]

    def _tasks(self) -> tuple[list[WriteTask], list[int]]:
        """Also the files that no one worker can finish."""
        reader = self._reader
        segments = reader.placement.segments_of(np.array(list(self.targets), np.int64))
        units: dict[int, set[int]] = {file: set() for file in self.targets}
        pairs = (reader.segments["file"][segments], reader.segment_units[segments])
        for file, unit in zip(*(column.tolist() for column in pairs), strict=True):
            units[file].add(unit)
        is_wide = reader.files["encoding"].astype(bool).tolist()
        placed: dict[int, dict[int, Placed]] = defaultdict(dict)
        unfinished = []
        for file, target in self.targets.items():
            is_whole = len(units[file]) == 1 and not is_wide[file]
            compression = None if is_wide[file] else self._compression(file)
            if not is_whole:
                unfinished.append(file)
                with target.writing():
                    pass  # so that workers on other hosts do not race to create it
            for unit in units[file]:
                placed[unit][file] = Placed(target, is_whole, compression)
        threads = self._runner.capacity // max(len(placed), 1)
        return [WriteTask(reader.unit(u), own, threads) for u, own in placed.items()], unfinished

    def _finish(self, file: int) -> None:
        reader, target, compression = self._reader, self.targets[file], self._compression(file)
        if reader.encoding(file):
            os.rename(target.partial, plain := segment_file(target, 0))
            chunks = as_encoded(reader, file, _consumed([plain]))
            if compression:
                from hpcfcm.restoring.compressed import compressed

                chunks = compressed(compression, chunks, 1)
            with target.writing() as out:
                out.writelines(chunks)
        elif compression:
            offsets = reader.segments["offset"][reader.placement.segments_of(np.array([file]))]
            with target.writing() as out:
                out.writelines(_consumed([segment_file(target, at) for at in offsets.tolist()]))
                out.write(ending(compression))
        target.publish()

    def write_indexes(self, written: Sequence[int]) -> None:
        tasks = [self._indexes[file] for file in written if file in self._indexes]
        sizes = [os.path.getsize(task.fasta) for task in tasks]
        outcomes = self._runner.run(Work(write_indexes, tasks, sizes), ignore_progress)
        self.problems += filter(None, outcomes)


def _consumed(paths: Sequence[str]) -> Iterator[bytes]:
    for path in paths:
        with open(path, "rb") as file:
            while chunk := file.read(_COPY_BYTES):
                yield chunk
        os.unlink(path)
