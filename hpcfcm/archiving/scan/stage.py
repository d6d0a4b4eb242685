"""The scan stage: list what the user gave, read each file once, and name it."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import Blocks
from hpcfcm.archiving.scan.checksums import checked, mismatch, with_checksums
from hpcfcm.archiving.scan.inputs import NO_ATTRIBUTES, Folder, Input
from hpcfcm.archiving.scan.left_out import report_left_out, warn_unless_strict
from hpcfcm.archiving.scan.listing import list_inputs
from hpcfcm.archiving.scan.naming import Naming, name_inputs
from hpcfcm.archiving.scan.originals import with_digest
from hpcfcm.archiving.scan.reading import read_inputs
from hpcfcm.errors import HpcfcmError, InputError, UsageError
from hpcfcm.names import why_unwritable, without_compression_suffix
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.extents import Extent


class Scan(NamedTuple):
    """The files that can be archived, and what reading them found."""

    files: list[Input]
    blocks: Blocks
    folders: list[Folder]
    skipped: list[str]  # why each input that --keep-going left out was refused
    left_out: int  # hidden files and indexes

    def only(self, files: Sequence[int]) -> "Scan":
        """Some of the files, in ascending order."""
        kept = [self.files[file] for file in files]
        return self._replace(files=kept, blocks=self.blocks.of_files(files))

    def followed_by(self, other: "Scan") -> "Scan":
        rows = other.blocks.rows.copy()
        rows["file"] += len(self.files)
        blocks = Blocks.join([self.blocks, other.blocks._replace(rows=rows)])
        files, folders = self.files + other.files, self.folders + other.folders
        skipped, left_out = self.skipped + other.skipped, self.left_out + other.left_out
        return Scan(files, blocks, folders, skipped, left_out)


def scan_inputs(
    given: Sequence[str], workspace: Workspace, options: Options, runner: Runner, reporter: Reporter
) -> Scan:
    """Names every bad input at once, before any coding."""
    scan, refusals = list_and_read(given, workspace, options, runner, reporter)
    naming = name_inputs(scan.files, scan.folders, options.inputs)
    return accept(scan, naming, refusals, options, reporter)


def list_and_read(
    given: Sequence[str],
    workspace: Workspace,
    options: Options,
    runner: Runner,
    reporter: Reporter,
) -> tuple[Scan, list[HpcfcmError]]:
    """The files that could be read, which are yet to be named, and why the others could not."""
    spool, strict = workspace.new_spool(), options.inputs.strict
    listing = list_inputs(given, workspace.archive, spool, options.inputs, reporter.progress)
    inputs, refusals = listing.inputs, listing.refusals
    if options.regions and len(inputs) + len(refusals) > 1:
        raise UsageError("--regions takes one input file")
    refusals += report_left_out(listing.left_out, reporter, strict=strict)
    listed = with_checksums([*inputs, *listing.containers], warnings := listing.warnings())
    inputs, containers = listed[: len(inputs)], listed[len(inputs) :]
    for warning in warnings:
        reporter.warn(warning)
    if options.regions and inputs:
        inputs = [_copy_regions(inputs[0], spool, options, reporter)]
    files, blocks, unread = read_inputs(inputs, spool, options, runner, reporter)
    scan = Scan(files, blocks, listing.folders, [], sum(own.files for own in listing.left_out))
    failed = [file for file in (*map(checked, containers), *files) if file.checksums]
    refusals += unread + warn_unless_strict(map(mismatch, failed), reporter, strict=strict)
    if failed and strict:
        inside = tuple(f"{file.shown}/" for file in failed)  # a tar or zip takes its members along
        good = (
            n
            for n, file in enumerate(files)
            if not (file.checksums or file.shown.startswith(inside))
        )
        scan = scan.only(list(good))
    return scan, refusals


def accept(
    scan: Scan,
    naming: Naming,
    refusals: Sequence[HpcfcmError],
    options: Options,
    reporter: Reporter,
    problems: Mapping[int, str] = {},
) -> Scan:
    """Give the files their names, and drop those that are held already or have a problem."""
    problems = dict(problems)
    for number, file in enumerate(naming.files):
        if why := why_unwritable(file.name):
            problems[number] = f"its name {why}"
    refusals = [*refusals, *(InputError(f"{scan.files[n].shown}: {problems[n]}") for n in problems)]
    settle(refusals, len(naming.files) - len(problems), options, reporter)
    for file in (naming.files[number] for number in naming.numbered if number not in problems):
        reporter.warn(f"{file.shown} is stored as {file.name}, since its name is taken")
    scan = scan._replace(files=naming.files, folders=naming.folders, skipped=[*map(str, refusals)])
    dropped = problems.keys() | naming.held.keys()
    return scan.only([n for n in range(len(scan.files)) if n not in dropped]) if dropped else scan


def scan_fixed(
    inputs: Sequence[Input], spool: Path, options: Options, runner: Runner, reporter: Reporter
) -> Scan:
    """For inputs that have their names and forms already, such as an archive's own files."""
    files, blocks, unread = read_inputs(inputs, spool, options, runner, reporter)
    if unread:
        raise unread[0]
    return Scan(files, blocks, [], [], 0)


def settle(
    refusals: Sequence[HpcfcmError], good: int, options: Options, reporter: Reporter
) -> None:
    """Raise the first refusal after naming the others, unless the run is to keep going."""
    if refusals and not (options.keep_going and good):
        for error in refusals[1:]:
            reporter.warn(str(error))
        hint = " (--keep-going archives the other inputs)" if good else ""
        raise type(refusals[0])(f"{refusals[0]}{hint}")
    for error in refusals:
        reporter.warn(f"skipping {error}")


def _copy_regions(source: Input, spool: Path, options: Options, reporter: Reporter) -> Input:
    from hpcfcm.fasta.records import write_record
    from hpcfcm.sources.fetch import open_fasta

    source = with_digest(source)
    whole, copy = Path(source.raw.path), spool / "regions"
    if source.raw.size != whole.stat().st_size:  # a member among others
        with source.raw.open() as member, (whole := spool / "member").open("wb") as out:
            shutil.copyfileobj(member, out)
    with open_fasta(whole, spool, source.shown) as fasta, copy.open("wb") as out:
        for region in fasta.catalogue.resolve_all(options.regions, reporter.warn):
            write_record(out, region.title, fasta.pieces(region))
    name = PurePosixPath(without_compression_suffix(source.name))
    return source._replace(
        name=str(name.with_name(f"{name.stem}.regions{name.suffix}")),
        raw=Extent(str(copy), 0, copy.stat().st_size),
        attributes=NO_ATTRIBUTES,
        was_found=False,
        checksums=(),
    )
