"""Listing, reading and naming the inputs, and refusing the bad ones."""

import shutil
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import Scans
from hpcfcm.archiving.scan.listing import NO_ATTRIBUTES, Folder, Input, list_inputs
from hpcfcm.archiving.scan.naming import Named, name_inputs
from hpcfcm.archiving.scan.reading import Opened, join_scans, scan_inputs, take_blocks
from hpcfcm.errors import HpcfcmError, InputError, UsageError
from hpcfcm.names import why_unwritable, without_compression_suffix
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.extents import Extent


class Found(NamedTuple):
    """The inputs that can be archived."""

    inputs: list[Input]
    opened: list[Opened]
    names: list[Named]
    scans: Scans
    folders: list[Folder]
    skipped: list[str]
    left_out: int

    def only(self, files: Sequence[int]) -> "Found":
        return self._replace(
            inputs=[self.inputs[file] for file in files],
            opened=[self.opened[file] for file in files],
            names=[self.names[file] for file in files],
            scans=_renumbered(self.scans, files),
        )

    def followed_by(self, other: "Found") -> "Found":
        blocks = other.scans.blocks.copy()
        blocks["file"] += len(self.inputs)
        scans = join_scans([self.scans, other.scans._replace(blocks=blocks)])
        inputs, opened = self.inputs + other.inputs, self.opened + other.opened
        return Found(inputs, opened, self.names + other.names, scans, *other[4:])


def find_inputs(
    given: Sequence[str], workspace: Workspace, options: Options, runner: Runner, reporter: Reporter
) -> Found:
    """Names every bad input at once, before any coding."""
    spool = workspace.new_spool()
    listing = list_inputs(given, workspace.archive, spool, reporter.progress)
    inputs, refusals = listing.inputs, listing.refusals
    if options.regions and len(inputs) + len(refusals) > 1:
        raise UsageError("--regions takes one input file")
    if options.regions and inputs:
        inputs = [_copy_regions(inputs[0], spool, options, reporter)]
    outcomes, scans = scan_inputs(inputs, spool, options, runner, reporter)
    refusals += [outcome for outcome in outcomes if isinstance(outcome, HpcfcmError)]
    opened = {file: found for file, found in enumerate(outcomes) if isinstance(found, Opened)}
    inputs = [inputs[file] for file in opened]
    names = name_inputs(inputs, [own.form.is_sequence for own in opened.values()], listing.folders)
    scans = _renumbered(scans, list(opened))
    found = Found(
        inputs, list(opened.values()), names, scans, listing.folders, [], listing.left_out
    )
    problems = {
        file: why for file, named in enumerate(names) if (why := why_unwritable(named.name))
    }
    refusals += [InputError(f"{inputs[f].shown}: its name {why}") for f, why in problems.items()]
    if problems:
        found = found.only([file for file in range(len(inputs)) if file not in problems])
    settle(refusals, len(found.inputs), options, reporter)
    for source, named in zip(found.inputs, found.names, strict=True):
        if named.is_numbered:
            reporter.warn(f"{source.shown} is stored as {named.name}, since its name is taken")
    return found._replace(skipped=list(map(str, refusals)))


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


def _renumbered(scans: Scans, files: Sequence[int]) -> Scans:
    """The scans of some ascending files, which are numbered anew."""
    scans = take_blocks(scans, np.flatnonzero(np.isin(scans.blocks["file"], files)))
    scans.blocks["file"] = np.searchsorted(files, scans.blocks["file"])
    return scans


def _copy_regions(source: Input, spool: Path, options: Options, reporter: Reporter) -> Input:
    from hpcfcm.fasta.records import write_record
    from hpcfcm.sources.fetch import open_fasta
    from hpcfcm.sources.window import open_window

    whole, copy = Path(source.extent.path), spool / "regions"
    if source.extent.size != whole.stat().st_size:  # a member among others
        with open_window(*source.extent) as member, (whole := spool / "member").open("wb") as out:
            shutil.copyfileobj(member, out)
    with open_fasta(whole, spool, source.shown) as fasta, copy.open("wb") as out:
        for region in fasta.catalogue.resolve_all(options.regions, reporter.warn):
            write_record(out, region.title, fasta.pieces(region))
    path = PurePosixPath(without_compression_suffix(source.path))
    return source._replace(
        path=str(path.with_name(f"{path.stem}.regions{path.suffix}")),
        extent=Extent(str(copy), 0, copy.stat().st_size),
        attributes=NO_ATTRIBUTES,
        was_found=False,
    )
