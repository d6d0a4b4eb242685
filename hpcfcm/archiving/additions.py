"""Scanning what `add` is given, and setting it beside what the archive holds."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.comparing import compare, may_be_equal
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.left_out import warn_unless_strict
from hpcfcm.archiving.scan.naming import Naming, Pair, name_inputs, pairs_to_compare
from hpcfcm.archiving.scan.stage import Scan, accept, list_and_read
from hpcfcm.archiving.scan.stored_names import StoredNames
from hpcfcm.errors import UsageError
from hpcfcm.names import folders_above, some_of
from hpcfcm.restoring.unit_work import raise_last
from hpcfcm.restoring.verify import check_segments
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace


class Additions(NamedTuple):
    scan: Scan  # of the files that are new to the archive
    present: int  # how many inputs it holds already
    replaced: list[int]  # its files whose names the new ones take


def scan_additions(
    given: Sequence[str],
    workspace: Workspace,
    reader: Reader,
    options: Options,
    runner: Runner,
    reporter: Reporter,
    *,
    replace: bool = False,
) -> Additions:
    stored = StoredNames(reader.tables, reader.store.format_version)
    scan, refusals = list_and_read(given, workspace, options, runner, reporter)
    pairs = pairs_to_compare(scan.files, options.inputs, stored)
    same = _equal_pairs(pairs, scan.files, reader, runner, reporter)
    naming = name_inputs(scan.files, scan.folders, options.inputs, stored, same, replace=replace)
    if not options.inputs.root:
        doubts = _unrecorded_samples(scan.files, naming, stored)
        refusals += warn_unless_strict(doubts, reporter, strict=options.inputs.strict)
    problems, replaced = {}, []
    for number, file in enumerate(naming.files):
        if stored.blocks(file.name):
            problems[number] = (
                f"{file.name} would be both a file and a folder in {reader.path}; rename it"
            )
        elif file.name in stored.files and number not in naming.held:
            if replace:
                replaced.append(stored.files[file.name])
            else:
                problems[number] = (
                    f"{reader.path} holds other bytes under the name {file.name}; "
                    "give --root with a folder above it to keep both, or --replace"
                )
    new = accept(scan, naming, refusals, options, reporter, problems)
    if len(reader.files) + len(new.files) - len(replaced) > schema.MAX_FILES:
        raise UsageError(f"an archive holds at most {schema.MAX_FILES:,} files; make another")
    for argument in dict.fromkeys(file.argument for file in new.files):
        if folder := naming.moved.get(argument):
            reporter.note(
                f"{given[argument]}: goes under {folder}, as {reader.path} has such names already"
            )
    free = [f for f in new.folders if stored.files.keys().isdisjoint(folders_above(f"{f.name}/"))]
    return Additions(new._replace(folders=free), len(naming.held), replaced)


def _equal_pairs(
    pairs: Sequence[Pair],
    files: Sequence[Input],
    reader: Reader,
    runner: Runner,
    reporter: Reporter,
) -> set[Pair]:
    """A stored file is decoded first, so that no input is skipped in favour of a damaged copy."""
    pairs = [(number, own) for number, own in pairs if may_be_equal(files[number], reader, own)]
    damage, digests = check_segments(reader, sorted({own for _, own in pairs}), runner, reporter)
    raise_last(damage, reporter)
    differences = compare([(files[n], own) for n, own in pairs], reader, digests, runner, reporter)
    return {pair for pair, difference in zip(pairs, differences, strict=True) if not difference}


def _unrecorded_samples(
    files: Sequence[Input], naming: Naming, stored: StoredNames
) -> Iterator[str]:
    """Files that are skipped for the sake of others, which came from a folder of another name."""
    doubtful = [
        files[number]
        for number, match in sorted(naming.held.items())
        if not match.depth and stored.came_from_elsewhere(match.file, files[number])
    ]
    for _, own in groupby(doubtful, lambda file: file.argument):
        yield (
            f"{some_of([file.shown for file in own])}: not recorded, as the archive has the "
            "same name and bytes from another folder; if this is another sample, add it with "
            "--root and a folder above it"
        )
