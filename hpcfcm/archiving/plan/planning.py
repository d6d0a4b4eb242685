"""Cutting the scanned files into units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archive import schema
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.cutting import Cuts, RecordStarts, cut_companions, cut_sequences
from hpcfcm.archiving.plan.grouping import (
    Bounds,
    Earlier,
    Grouping,
    Sketched,
    group_files,
    sketch_block,
)
from hpcfcm.archiving.plan.plan import Plan
from hpcfcm.archiving.plan.splitting import split_into_segments
from hpcfcm.archiving.scan.blocks import Blocks
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.naming import kept_folders
from hpcfcm.archiving.scan.stage import Scan, scan_inputs
from hpcfcm.arrays import Array
from hpcfcm.errors import UsageError
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace

_MAX_GROUP_RECORDS = 1 << 20
_MEMORY_A_POOL_BASE = 8  # bytes: both strands, their forks and index, and `mix`


class Relative(NamedTuple):
    """A unit that stays in an archive that is changed. New samples may become its children."""

    unit: StoredUnit
    signature: bytes  # empty unless it is a group of `pan`
    has_children: bool
    may_join: bool  # whether it may be planned again, together with the new samples


def make_plan(
    given: Sequence[str], workspace: Workspace, options: Options, runner: Runner, reporter: Reporter
) -> Plan:
    return plan_units(scan_inputs(given, workspace, options, runner, reporter), options, runner)


def plan_units(
    scan: Scan,
    options: Options,
    runner: Runner,
    relatives: Sequence[Relative] = (),
    earlier_records: int = 0,
) -> Plan:
    files, names = scan.files, [file.name for file in scan.files]
    blocks, starts, cuts = scan.blocks.rows, RecordStarts(scan.blocks, len(files)), Cuts()
    if earlier_records + starts.count > schema.MAX_RECORDS:
        raise UsageError(f"an archive holds at most {schema.MAX_RECORDS:,} records; make several")
    rows = np.array(list(map(_file_row, files)), schema.FILE)
    sequences = np.flatnonzero(rows["kind"] != schema.COMPANION).tolist()
    signatures: dict[int, bytes] = {}
    joins: list[int] = []
    cuts.new_units(len(relatives))
    hosts = [unit for unit, own in enumerate(relatives) if own.signature and own.may_join]
    if options.group_size and sequences:
        cuts.check_room(int(blocks["positions"].sum()) // options.group_size)
        grouping = _group(
            scan.blocks, sequences, files, starts, options, [relatives[h] for h in hosts]
        )
        first = cuts.new_units(len(grouping.joins))
        for file, offset, group in grouping.cuts.tolist():
            cuts.add(sequences[file], offset, first + group)
        accounting = np.where(grouping.by_record, schema.BY_SAMPLE, schema.AS_WHOLE)
        is_dna = rows["kind"][sequences] == schema.KINDS.index(DNA)
        rows["accounting"][sequences] = np.where(is_dna, accounting, schema.BY_RECORD)
        signatures = dict(enumerate(grouping.signatures, first))
        joins = [hosts[old] for old in grouping.joins if old >= 0]
    else:
        cut_sequences(cuts, sequences, files, starts, options)
    cut_companions(cuts, blocks[blocks["kind"] == schema.COMPANION], names)
    folders = kept_folders(scan.folders, names)
    return Plan(
        options=options,
        files=files,
        rows=rows,
        folder_names=[folder.name for folder in folders],
        folders=np.array([folder.attributes for folder in folders], schema.FOLDER),
        segments=split_into_segments(blocks, cuts, files, runner),
        signatures=signatures,
        skipped=scan.skipped,
        left_out=scan.left_out,
        kept=[relative.unit for relative in relatives],
        joins=joins,
    )


def _file_row(file: Input) -> tuple[int, ...]:
    form, alphabet = file.form, file.form.alphabet
    return (
        *file.attributes,
        schema.KINDS.index(alphabet),
        schema.ENCODINGS.index(form.encoding),
        schema.COMPRESSIONS.index(form.compression),
        schema.BY_RECORD if alphabet else schema.AS_WHOLE,
        file.is_link,
    )


def _group(
    blocks: Blocks,
    files: Sequence[int],
    inputs: Sequence[Input],
    starts: RecordStarts,
    options: Options,
    relatives: Sequence[Relative],
) -> Grouping:
    def sketch_of(file: int) -> Array:
        own = [s for s in blocks.sketches[edges[file] : edges[file + 1]] if s is not None]
        return own[0] if len(own) == 1 else np.concatenate([nothing, *own])

    nothing = sketch_block(np.zeros(64, np.uint8)[:0], np.zeros((0, 5), np.int64), DNA, 0, 0)
    edges, sizes = starts.block_edges.tolist(), starts.totals[:, 0].tolist()
    sketched = [
        Sketched(sizes[f], inputs[f].form.alphabet or DNA, starts.of(f), sketch_of(f))
        for f in files
    ]
    pool = min(options.unit_size, options.codec.memory // _MEMORY_A_POOL_BASE)
    bounds = Bounds(pool, options.group_size or pool, _MAX_GROUP_RECORDS)
    earlier = [Earlier(u.total("positions"), u.total("headers"), own) for u, own, *_ in relatives]
    return group_files(sketched, bounds, earlier)
