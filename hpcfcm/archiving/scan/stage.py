"""The scan stage: list what the user gave, read each file once, and name it."""

import shutil
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import Blocks
from hpcfcm.archiving.scan.inputs import NO_ATTRIBUTES, Folder, Input
from hpcfcm.archiving.scan.listing import list_inputs
from hpcfcm.archiving.scan.naming import name_inputs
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
    spool = workspace.new_spool()
    listing = list_inputs(given, workspace.archive, spool, reporter.progress)
    inputs, refusals = listing.inputs, listing.refusals
    if options.regions and len(inputs) + len(refusals) > 1:
        raise UsageError("--regions takes one input file")
    if options.regions and inputs:
        inputs = [_copy_regions(inputs[0], spool, options, reporter)]
    files, blocks, unread = read_inputs(inputs, spool, options, runner, reporter)
    files = name_inputs(files, listing.folders, reporter.warn)
    scan = Scan(files, blocks, listing.folders, [], listing.left_out)
    problems = {n: why for n, file in enumerate(files) if (why := why_unwritable(file.name))}
    refusals += unread
    refusals += [InputError(f"{files[n].shown}: its name {why}") for n, why in problems.items()]
    if problems:
        scan = scan.only([n for n in range(len(files)) if n not in problems])
    settle(refusals, len(scan.files), options, reporter)
    return scan._replace(skipped=list(map(str, refusals)))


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
    from hpcfcm.sources.window import open_window

    whole, copy = Path(source.raw.path), spool / "regions"
    if source.raw.size != whole.stat().st_size:  # a member among others
        with open_window(*source.raw) as member, (whole := spool / "member").open("wb") as out:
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
    )
