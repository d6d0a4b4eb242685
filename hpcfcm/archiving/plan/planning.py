"""The plan stage: from a Scan to a Plan, by giving every scanned byte to a unit."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archive import schema
from hpcfcm.archive.placement import Placement
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.cutting import Cuts, cut_companions, cut_scripts, cut_sequences
from hpcfcm.archiving.plan.grouping import Bounds, Earlier, Grouping, Source, group_samples
from hpcfcm.archiving.plan.limits import NO_RECORDS, RecordCount, count_records
from hpcfcm.archiving.plan.plan import Plan
from hpcfcm.archiving.plan.spans import Span, spans_of
from hpcfcm.archiving.plan.splitting import split_into_segments
from hpcfcm.archiving.scan.annotated import with_scripts
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.naming import kept_folders
from hpcfcm.archiving.scan.stage import Scan
from hpcfcm.arrays import Array
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace

_MAX_GROUP_RECORDS = 1 << 20


class Relative(NamedTuple):
    """A unit that stays in an archive that is changed. New samples may become its children."""

    unit: StoredUnit
    signature: bytes  # empty unless it is a group of `pan`
    has_children: bool
    may_join: bool  # whether it may be planned again, together with the new samples


def plan_units(
    scan: Scan,
    workspace: Workspace,
    options: Options,
    runner: Runner,
    reporter: Reporter,
    relatives: Sequence[Relative] = (),
    earlier_records: RecordCount = NO_RECORDS,
) -> Plan:
    records = np.diff(Placement(scan.blocks.rows, len(scan.files)).record_edges)
    scan, derived = with_scripts(scan, workspace, options, runner, reporter)
    files, blocks, names = scan.files, scan.blocks.rows, [file.name for file in scan.files]
    is_derived = np.isin(blocks["file"], list(derived))
    np.add.at(records, blocks["file"][is_derived], blocks["headers"][is_derived])
    cuts = Cuts(len(relatives))
    cuts.check_room(_fewest_units(blocks, options))
    spans, grouping = spans_of(scan.blocks), Grouping([], set(), [])
    rows = np.array(list(map(_file_row, files)), schema.FILE)
    if options.group_size:
        source = Source(files, blocks, runner, options.whole_size)
        grouping = _cut_groups(cuts, spans, source, options, relatives)
        rows["accounting"][rows["kind"] == schema.KINDS.index(DNA)] = schema.AS_WHOLE
        rows["accounting"][sorted(grouping.collections)] = schema.BY_SAMPLE
    else:
        cut_sequences(cuts, spans, options)
    rows["accounting"][[file for file, own in derived.items() if own.records]] = schema.AS_WHOLE
    count_records(records, rows, options.profile_bin).check(earlier_records)
    texts = blocks[blocks["kind"] == schema.COMPANION]
    is_script = is_derived[blocks["kind"] == schema.COMPANION]
    cut_scripts(cuts, texts[is_script], derived)
    cut_companions(cuts, texts[~is_script], names)
    folders = kept_folders(scan.folders, names)
    return Plan(
        options=options,
        files=files,
        rows=rows,
        folder_names=[folder.name for folder in folders],
        folders=np.array([folder.attributes for folder in folders], schema.FOLDER),
        segments=split_into_segments(blocks, cuts, files, runner),
        signatures={unit.number: unit.signature() for unit in grouping.units},
        skipped=scan.skipped,
        left_out=scan.left_out,
        parents={unit.number: unit.parent.number for unit in grouping.units if unit.parent},
        kept=[relative.unit for relative in relatives],
        joins=grouping.joins,
        derived=derived,
    )


def _fewest_units(blocks: Array, options: Options) -> int:
    """So that too many are refused before there is a row for each."""
    if options.group_size:
        return int(blocks["positions"].sum()) // options.group_size
    records = 0 if options.pack_below else int(blocks["headers"].sum())
    return max(int(blocks["residues"].sum()) // options.unit_size, records)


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


def _cut_groups(
    cuts: Cuts, spans: list[Span], source: Source, options: Options, relatives: Sequence[Relative]
) -> Grouping:
    most = options.group_size or options.unit_size
    bounds = Bounds(options.pool_size, most, _MAX_GROUP_RECORDS, options.usual_group_size)
    grouping = group_samples(spans, source, bounds, _earlier(relatives))
    cuts.new_units(len(grouping.units))
    for unit in grouping.units:
        by_file: dict[int, list[Span]] = defaultdict(list)
        for sample in unit.samples:
            by_file[sample.spans[0].file] += sample.spans
        for own in by_file.values():
            for span in sorted(own, key=lambda span: span.offset):
                cuts.give(span, unit.number)
    return grouping


def _earlier(relatives: Sequence[Relative]) -> list[Earlier]:
    numbers = {own.unit.index: number for number, own in enumerate(relatives)}
    # A unit takes along every unit that shares a file with it, and those take their children.
    files = [set(own.unit.segments["file"].tolist()) for own in relatives]
    fixed = set().union(*(f for f, own in zip(files, relatives, strict=True) if own.has_children))
    return [
        Earlier(
            unit.total("positions"),
            signature,
            numbers[unit.parent.index] if unit.parent else schema.NO_PARENT,
            may_join and fixed.isdisjoint(own),
        )
        for (unit, signature, _, may_join), own in zip(relatives, files, strict=True)
    ]
