"""Making the plan: checking, spooling and scanning every input, on all workers."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from hpcfcm.archive.schema import MAX_UNITS
from hpcfcm.archiving.cutting import cut_units, too_many_units
from hpcfcm.archiving.inputs import STDIN, Input, list_inputs
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan import Plan, PlannedFile, Unit, stamp_of
from hpcfcm.errors import HpcfcmError, InputError, UsageError, explain
from hpcfcm.fasta.records import write_record
from hpcfcm.fasta.survey import MAX_RECORDS, Survey
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.fetch import open_fasta
from hpcfcm.sources.source import check_start, drain_pipe, open_source

_REPORT_BYTES = 1 << 26


class _Readable(NamedTuple):
    source: Input
    path: Path  # a plain file, which any worker can open
    spool: Path
    is_copy: bool


def make_plan(
    given: Sequence[str], workspace: Workspace, options: Options, runner: Runner, reporter: Reporter
) -> Plan:
    inputs = list_inputs(given, workspace.archive, workspace.folder)
    if options.regions and len(inputs) > 1:
        raise UsageError("--regions takes one input file")
    workspace.clear_spool()
    refusals = _Refusals(options.keep_going, reporter)
    readable = []
    for index, source in enumerate(inputs):
        try:
            readable.append(_make_readable(source, workspace.spool / str(index), options, reporter))
        except (InputError, UsageError) as error:
            refusals.add(error)
    refusals.settle(len(inputs))
    sizes = [item.path.stat().st_size for item in readable]
    with reporter.progress("scanning", sum(sizes)) as advance:
        outcomes = runner.run(Work(partial(_plan_file, options), readable, sizes), advance)
    files = []
    for outcome in outcomes:
        refusals.add(outcome) if isinstance(outcome, HpcfcmError) else files.append(outcome)
    refusals.settle(len(inputs))
    if sum(len(units) for _, units in files) > MAX_UNITS:
        raise too_many_units()
    if sum(file.records for file, _ in files) > MAX_RECORDS:
        raise UsageError(f"an archive holds at most {MAX_RECORDS:,} records; make several")
    return Plan(options, files, list(map(str, refusals.errors)))


class _Refusals:
    """Collects bad inputs, so that one attempt names them all."""

    def __init__(self, keep_going: bool, reporter: Reporter) -> None:
        self._keep_going, self._warn = keep_going, reporter.warn
        self.errors: list[HpcfcmError] = []
        self._reported = 0

    def add(self, error: HpcfcmError) -> None:
        self.errors.append(error)

    def settle(self, inputs: int) -> None:
        fresh, self._reported = self.errors[self._reported :], len(self.errors)
        fatal = bool(fresh) and (not self._keep_going or len(self.errors) == inputs)
        for error in fresh[fatal:]:
            self._warn(str(error) if fatal else f"skipping {error}")
        if fatal:
            hint = " (--keep-going archives the other inputs)" * (len(self.errors) < inputs)
            raise type(fresh[0])(f"{fresh[0]}{hint}")


def _make_readable(source: Input, spool: Path, options: Options, reporter: Reporter) -> _Readable:
    """Done by the first process, which alone has the pipes, and quick for plain files."""
    path, copy = Path(source.given).absolute(), spool.with_suffix(".copy")
    if source.given == STDIN and os.isatty(0):
        raise UsageError("`-` reads standard input, which is a terminal; pipe a file into it")
    if source.is_pipe:
        drain_pipe(source.given, path := copy)
    elif source.given.startswith(("/dev/", "/proc/self/")):
        path = Path(os.path.realpath(path))  # a redirected file, by a name that other ranks share
    try:
        check_start(path, source.given)
    except OSError as error:
        raise InputError(explain(OSError(error.errno, error.strerror, source.given))) from error
    if options.regions:
        _copy_regions(source, path, path := spool.with_suffix(".regions"), options, reporter)
        name = PurePosixPath(source.name)
        source = Input(source.given, f"{name.stem}.regions{name.suffix}")
    return _Readable(source, path, spool, path.parent == spool.parent)


def _copy_regions(
    source: Input, path: Path, copy: Path, options: Options, reporter: Reporter
) -> None:
    with open_fasta(path, copy.parent, source.given) as fasta, copy.open("wb") as out:
        for region in fasta.catalogue.resolve_all(options.regions, reporter.warn):
            write_record(out, region.title, fasta.pieces(region))


def _plan_file(
    options: Options, item: _Readable, advance: Advance
) -> tuple[PlannedFile, list[Unit]] | HpcfcmError:
    shown, origin = item.source.given, str(item.path)
    stamp = () if item.is_copy else stamp_of(origin)
    try:
        source = open_source(item.path, item.spool, shown)
        alphabet = options.alphabet_for(source.alphabet, shown)
        pending = 0

        def report(size: int) -> None:
            nonlocal pending
            pending += size * (source.path == item.path)
            if pending >= _REPORT_BYTES:
                advance(pending)
                pending = 0

        survey = Survey(source.path, alphabet, source.title_bytes, report)
        advance(pending if source.path == item.path else item.path.stat().st_size)
        file = PlannedFile(
            name=item.source.name,
            origin=shown if item.is_copy else origin,
            stamp=stamp,
            path=str(source.path),
            alphabet=alphabet.name,
            encoding=source.encoding,
            compression=source.compression,
            title_bytes=source.title_bytes,
            records=len(survey.offsets) - 1,
        )
        file.check_unchanged()
        return file, cut_units(survey, options)
    except (InputError, UsageError) as error:
        with suppress(OSError):
            item.spool.unlink()
        return error
