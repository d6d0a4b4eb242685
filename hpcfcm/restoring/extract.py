"""Giving files back, byte for byte. Only a file whose every digest has matched gets its name."""

import os
from collections import ChainMap, Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

from hpcfcm.alphabet import PROTEIN
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.errors import ArchiveError, HpcfcmError, UsageError
from hpcfcm.names import name_problems, why_unwritable
from hpcfcm.restoring.rebuilding import NOTHING_WAITS, Staging
from hpcfcm.restoring.recipes import recipes_for, segments_for, with_sequence
from hpcfcm.restoring.targets import Attributes, Destination, Target
from hpcfcm.restoring.unit_work import for_each_unit, name_the_lost, raise_last
from hpcfcm.restoring.writing import (
    FinishTask,
    IndexTask,
    Placed,
    WriteTask,
    finish_file,
    reread,
    write_indexes,
    write_rebuilt,
    write_unit,
)
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.sources.compressing import SUFFIXES
from hpcfcm.text import counted


@dataclass(frozen=True)
class ExtractOptions:
    force: bool = False
    fai: bool = False
    compression: str | None = None  # of sequence files; companions stay as they were
    inputs: Sequence[Path] = ()  # other files that the command reads
    pansn: bool = False
    makes_links: bool = False  # or else a symbolic link becomes a file that holds its target
    fasta: bool = False  # only sequence is written, and all of it as FASTA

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
    chosen = with_sequence(reader, chosen) if options.fasta else chosen
    destination = Destination(reader, folder, options.inputs, options.force)
    extraction = _Extraction(reader, chosen, destination, options, runner, reporter)
    try:
        extraction.choose_targets()
        written = extraction.write_files()
        extraction.write_indexes(written)
        written = extraction.make_links(written)
    except BaseException:
        destination.remove_partials()
        raise
    problems = extraction.problems
    if problems:
        destination.remove_partials()
    destination.finish()
    if reader.store.truncated:
        problems.append(reader.store.damaged("is truncated"))
    name_the_lost(reader, set(extraction.targets) - set(written), reporter)
    saved = f" ({counted(len(written), 'intact file')} extracted)" if written else ""
    raise_last(problems, reporter, saved)
    return [extraction.name_of(file) for file in written]


class _Extraction:
    def __init__(
        self,
        reader: Reader,
        chosen: Selection,
        destination: Destination,
        options: ExtractOptions,
        runner: Runner,
        reporter: Reporter,
    ) -> None:
        self._reader, self._destination, self._options = reader, destination, options
        self._runner, self._reporter = runner, reporter
        self._chosen = chosen
        self._recipes = recipes_for(
            reader,
            chosen,
            pansn=options.pansn,
            compression=options.compression,
            fasta=options.fasta,
        )
        self.problems: list[HpcfcmError] = []
        self.targets: dict[int, Target] = {}
        self._indexes: dict[int, IndexTask] = {}

    def name_of(self, file: int) -> str:
        """Some of a file's records never get the name of the whole."""
        name = self._reader.names[file]
        if self._options.fasta and not self._reader.is_fasta[file]:
            name = self._fasta_names[file]
        if self._recipes[file].steps and (some := self._chosen.records.get(file)):
            path, (prefix, *others) = PurePosixPath(name), some.prefixes
            marks = ("records",) if others or "/" in prefix else (prefix.rstrip("#"), "records")
            names = [str(path.with_name(f"{path.stem}.{mark}{path.suffix}")) for mark in marks]
            name = names[-1] if why_unwritable(names[0]) else names[0]
        return name + SUFFIXES.get(self._recipes[file].compression or "", "")

    @cached_property
    def _fasta_names(self) -> dict[int, str]:
        """x.gbff becomes x.fa, or if another file would have that name x.gbff.fa."""
        reader, short, long = self._reader, {}, {}
        for file in self._chosen.files:
            name, suffix = reader.names[file], ".faa" if reader.alphabet(file) == PROTEIN else ".fa"
            stem = str(PurePosixPath(name).with_suffix(""))
            short[file], long[file] = (
                name if reader.is_fasta[file] else stem + suffix,
                name + suffix,
            )
        uses = Counter(short.values())
        return {file: name if uses[name] == 1 else long[file] for file, name in short.items()}

    def _is_link(self, file: int) -> bool:
        return self._options.makes_links and bool(self._reader.files["link"][file])

    def choose_targets(self) -> None:
        reader, destination, chosen = self._reader, self._destination, self._chosen
        destination.has_folder("")
        folders = [reader.tables.folder_names[folder] for folder in chosen.folders]
        names = [reader.names[file] for file in chosen.files]
        refused, taken = name_problems(names, folders), set(names)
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
                self.targets[file] = destination.target(
                    name, Attributes(*row), is_link=self._is_link(file)
                )
                if self._options.fai and (reader.is_fasta[file] or self._options.fasta):
                    if stored := next(
                        (n for n in (f"{name}.fai", f"{name}.gzi") if n in taken), ""
                    ):
                        raise UsageError(f"{reader.path}: has its own {stored}; leave out --fai")
                    fai = destination.target(f"{name}.fai", Attributes())
                    is_bgzf = self._options.compression
                    gzi = destination.target(f"{name}.gzi", Attributes()) if is_bgzf else None
                    self._indexes[file] = IndexTask(self.targets[file].path, fai, gzi)

    def write_files(self) -> list[int]:
        staging = Staging(self._reader, self.targets, self._destination.scratch_prefix)
        tasks, unfinished = self._tasks(staging)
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
            finishing = {file: task for file, task in unfinished.items() if file not in lost}
            weights = [len(task.offsets) for task in finishing.values()]
            failures = self._runner.run(
                Work(finish_file, list(finishing.values()), weights), advance
            )
        self.problems += filter(None, failures)
        lost.update(file for file, failure in zip(finishing, failures, strict=True) if failure)
        lost.update(staging.scripts.expected.keys() - self._rebuild(staging))
        return [file for file in self.targets if file not in lost]

    def _rebuild(self, staging: Staging) -> set[int]:
        """Return the files that are written."""
        tasks = [
            (
                task,
                {f: Placed(self.targets[f], True, self._recipes[f]) for f in task.scripts.expected},
            )
            for task in staging.tasks()
        ]
        sizes = [task.size for task, _ in tasks]
        with self._reporter.progress("rebuilding", sum(sizes)) as advance:
            outcomes = ChainMap(*self._runner.run(Work(write_rebuilt, tasks, sizes), advance))
        staging.clear()
        self.problems += filter(None, outcomes.values())
        return {file for file, failure in outcomes.items() if not failure}

    def _tasks(self, staging: Staging) -> tuple[list[WriteTask], dict[int, FinishTask]]:
        """Also the files that no one worker can finish."""
        reader, capacity = self._reader, self._runner.capacity
        recipes = {f: self._recipes[f] for f in self.targets if f not in reader.tables.derived}
        segments = segments_for(reader, recipes)
        units: dict[int, set[int]] = {file: set() for file in recipes}
        offsets: dict[int, list[int]] = defaultdict(list)
        wanted: dict[int, list[int]] = defaultdict(list)
        rows, owners = reader.segments[segments], reader.segment_units[segments]
        columns = (rows["file"], rows["offset"], owners, segments - reader.unit_edges[owners])
        for file, offset, unit, segment in zip(*(own.tolist() for own in columns), strict=True):
            units[file].add(unit)
            offsets[file].append(offset)
            wanted[unit].append(segment)
        placed: dict[int, dict[int, Placed]] = defaultdict(dict)
        unfinished = {}
        for file, recipe in recipes.items():
            own = Placed(target := self.targets[file], len(units[file]) == 1, recipe)
            if not own.is_whole:
                unfinished[file] = own
                with target.writing():
                    pass  # so that workers on other hosts do not race to create it
            for unit in units[file]:
                placed[unit][file] = own
        waiting = {unit: staging.waiting.get(unit, NOTHING_WAITS) for unit in placed}
        waiting |= staging.waiting
        tasks = [
            WriteTask(
                reader.unit(unit),
                sorted(own.segments.union(wanted[unit])),
                placed[unit],
                capacity // len(waiting),
                own,
            )
            for unit, own in waiting.items()
        ]
        return tasks, {
            file: FinishTask(own, offsets[file], capacity // len(unfinished))
            for file, own in unfinished.items()
        }

    def make_links(self, written: Sequence[int]) -> list[int]:
        """Last of all, so that nothing is written through one. Return the files that remain."""
        failed = set()
        for file in filter(self._is_link, written):
            try:
                self.targets[file].publish_link()
            except HpcfcmError as error:
                self.problems.append(error)
                failed.add(file)
        return [file for file in written if file not in failed]

    def write_indexes(self, written: Sequence[int]) -> None:
        tasks = [self._indexes[file] for file in written if file in self._indexes]
        sizes = [os.path.getsize(task.fasta) for task in tasks]
        outcomes = self._runner.run(Work(write_indexes, tasks, sizes), ignore_progress)
        self.problems += filter(None, outcomes)
