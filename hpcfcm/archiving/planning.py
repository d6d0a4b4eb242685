"""Making the plan: list, scan, name and cut the inputs."""

import shutil
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archive import schema
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.blocks import Plain, Scans
from hpcfcm.archiving.cutting import Cuts, RecordStarts, cut_companions, cut_sequences
from hpcfcm.archiving.grouping import (
    Bounds,
    Earlier,
    Grouping,
    Sketched,
    group_files,
    sketch_block,
)
from hpcfcm.archiving.inputs import NO_ATTRIBUTES, Folder, Input, list_inputs
from hpcfcm.archiving.naming import Named, kept_folders, name_inputs
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan import Plan, PlannedFile
from hpcfcm.archiving.scanning import Opened, join_scans, scan_inputs, take_blocks
from hpcfcm.archiving.splitting import split_into_segments
from hpcfcm.arrays import Array
from hpcfcm.errors import HpcfcmError, InputError, UsageError
from hpcfcm.names import why_unwritable, without_compression_suffix
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.extents import Extent

_MAX_GROUP_RECORDS = 1 << 20
_MEMORY_A_POOL_BASE = 8  # bytes: both strands, their forks and index, and `mix`


class Relative(NamedTuple):
    """A group in an archive, which new samples may join."""

    unit: StoredUnit
    signature: bytes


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


def make_plan(
    given: Sequence[str], workspace: Workspace, options: Options, runner: Runner, reporter: Reporter
) -> Plan:
    return plan_units(find_inputs(given, workspace, options, runner, reporter), options, runner)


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


def plan_units(
    found: Found,
    options: Options,
    runner: Runner,
    relatives: Sequence[Relative] = (),
    earlier_records: int = 0,
) -> Plan:
    plains, names = [opened.plain for opened in found.opened], [n.name for n in found.names]
    blocks, starts, cuts = found.scans.blocks, RecordStarts(found.scans, len(plains)), Cuts()
    if earlier_records + starts.count > schema.MAX_RECORDS:
        raise UsageError(f"an archive holds at most {schema.MAX_RECORDS:,} records; make several")
    rows = np.array(list(map(_file_row, found.inputs, found.opened)), schema.FILE)
    sequences = np.flatnonzero(rows["kind"] != schema.COMPANION).tolist()
    signatures: dict[int, bytes] = {}
    extends: dict[int, StoredUnit] = {}
    if options.group_size and sequences:
        cuts.check_room(int(blocks["positions"].sum()) // options.group_size)
        grouping = _group(found.scans, sequences, plains, starts, options, relatives)
        cuts.new_units(len(grouping.joins))
        for file, offset, group in grouping.cuts.tolist():
            cuts.add(sequences[file], offset, group)
        accounting = np.where(grouping.by_record, schema.BY_SAMPLE, schema.AS_WHOLE)
        is_dna = rows["kind"][sequences] == schema.KINDS.index(DNA)
        rows["accounting"][sequences] = np.where(is_dna, accounting, schema.BY_RECORD)
        signatures = dict(enumerate(grouping.signatures))
        extends = {g: relatives[old].unit for g, old in enumerate(grouping.joins) if old >= 0}
    else:
        cut_sequences(cuts, sequences, plains, starts, options)
    cut_companions(cuts, blocks[rows["kind"][blocks["file"]] == schema.COMPANION], names)
    folders = kept_folders(found.folders, names)
    return Plan(
        options=options,
        files=[
            PlannedFile(named.name, named.given, plain.origin, plain.extents)
            for named, plain in zip(found.names, plains, strict=True)
        ],
        rows=rows,
        folder_names=[folder.name for folder in folders],
        folders=np.array([folder.attributes for folder in folders], schema.FOLDER),
        segments=split_into_segments(blocks, cuts, plains, runner),
        signatures=signatures,
        skipped=found.skipped,
        left_out=found.left_out,
        extends=extends,
    )


def _renumbered(scans: Scans, files: Sequence[int]) -> Scans:
    """The scans of some ascending files, which are numbered anew."""
    scans = take_blocks(scans, np.flatnonzero(np.isin(scans.blocks["file"], files)))
    scans.blocks["file"] = np.searchsorted(files, scans.blocks["file"])
    return scans


def _file_row(found: Input, opened: Opened) -> tuple[int, ...]:
    form, alphabet = opened.form, opened.plain.alphabet
    return (
        *found.attributes,
        schema.KINDS.index(alphabet),
        schema.ENCODINGS.index(form.encoding),
        schema.COMPRESSIONS.index(form.compression),
        schema.BY_RECORD if alphabet else schema.AS_WHOLE,
    )


def _group(
    scans: Scans,
    files: Sequence[int],
    plains: Sequence[Plain],
    starts: RecordStarts,
    options: Options,
    relatives: Sequence[Relative],
) -> Grouping:
    def sketch_of(file: int) -> Array:
        own = [s for s in scans.sketches[edges[file] : edges[file + 1]] if s is not None]
        return own[0] if len(own) == 1 else np.concatenate([nothing, *own])

    nothing = sketch_block(np.zeros(64, np.uint8)[:0], np.zeros((0, 5), np.int64), DNA, 0, 0)
    edges, sizes = starts.block_edges.tolist(), starts.totals[:, 0].tolist()
    sketched = [
        Sketched(sizes[f], plains[f].alphabet or DNA, starts.of(f), sketch_of(f)) for f in files
    ]
    pool = min(options.unit_size, options.codec.memory // _MEMORY_A_POOL_BASE)
    bounds = Bounds(pool, options.group_size or pool, _MAX_GROUP_RECORDS)
    earlier = [Earlier(u.total("positions"), u.total("headers"), own) for u, own in relatives]
    return group_files(sketched, bounds, earlier)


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
