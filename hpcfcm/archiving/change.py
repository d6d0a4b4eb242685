"""Changing an archive: add, replace, remove and rename are one operation.

Units that the change leaves alone are copied. The files of all others become inputs again. The new
archive is written beside the old one, and takes its name only when it is whole.
"""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.archiving.additions import Additions, scan_additions
from hpcfcm.archiving.create import Created, encode_and_gather
from hpcfcm.archiving.gather.kept import Kept
from hpcfcm.archiving.keeping import keep, relatives_of
from hpcfcm.archiving.options import InputOptions, Options
from hpcfcm.archiving.permissions import check_replaceable, keep_private
from hpcfcm.archiving.plan.limits import count_records
from hpcfcm.archiving.plan.plan import Plan
from hpcfcm.archiving.plan.planning import plan_units
from hpcfcm.archiving.renaming import Names
from hpcfcm.archiving.scan.arguments import refuse_to_replace_inputs
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.stage import Scan
from hpcfcm.archiving.stored_inputs import (
    first_segments,
    reading_stored_inputs,
    scan_stored,
    stored_inputs,
)
from hpcfcm.errors import UsageError
from hpcfcm.runners.claim import claimed
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace


@dataclass(frozen=True)
class Change:
    inputs: Sequence[str] | None = None  # to add
    replace: bool = False  # they may take the place of files of the same names
    to_remove: Callable[[Reader], Selection] | None = None
    renamings: Sequence[tuple[str, str]] = ()
    verify: bool = False
    keep_going: bool = False
    taking: InputOptions = InputOptions()
    parity: str | float | None = None  # another percentage than the archive has


class Changed(NamedTuple):
    created: Created  # it counts the files that were added
    present: int  # inputs that the archive held already
    replaced: list[str]
    removed: list[str]
    renamed: list[tuple[str, str]]


def change_archive(archive: Path, change: Change, runner: Runner, reporter: Reporter) -> Changed:
    Reader(archive).close()  # before a work folder is made for what is no archive
    workspace = Workspace(Path(os.path.realpath(archive)) if archive.is_symlink() else archive)
    refuse_to_replace_inputs(workspace.archive, change.inputs or ())
    check_replaceable(workspace.archive)
    # Only now is the archive read: another change may have replaced it while we waited.
    with (
        claimed(workspace, wait=True, warn=reporter.warn),
        Reader(workspace.archive) as reader,
        reading_stored_inputs(),
    ):
        keep_private(workspace)
        began, names, stored = time.monotonic(), Names(reader), options_of(reader)
        options = replace(
            stored.with_parity(change.parity),
            verify=change.verify,
            keep_going=change.keep_going,
            inputs=change.taking,
        )
        removed = names.remove(change.to_remove(reader)) if change.to_remove else []
        renamed = names.rename(change.renamings)
        new, present, outdated = _additions(change, reader, workspace, options, runner, reporter)
        if not new.files and names.are_unchanged() and options.parity == stored.parity:
            workspace.remove()
            return Changed(Created(0, 0, new.skipped, new.left_out, {}), present, [], [], [])
        leaving = {file for file, name in enumerate(names.files) if not name}.union(outdated)
        plan, kept = _plan(reader, names, leaving, new, workspace, options, runner, reporter)
        if outdated or any(file.is_fixed for file in plan.files):  # which must never be left out
            plan = replace(plan, options=replace(options, keep_going=False))
        created = encode_and_gather(plan, workspace, runner, reporter, began, force=True, kept=kept)
    added = created.files - len(plan.files) + len(new.files) - len(outdated)
    replaced = [reader.names[file] for file in outdated]
    return Changed(replace(created, files=added), present, replaced, removed, renamed)


def _additions(
    change: Change,
    reader: Reader,
    workspace: Workspace,
    options: Options,
    runner: Runner,
    reporter: Reporter,
) -> Additions:
    if change.inputs is None:
        return Additions(scan_stored([], [], workspace, options, runner, reporter), 0, [])
    return scan_additions(
        change.inputs, workspace, reader, options, runner, reporter, replace=change.replace
    )


def options_of(reader: Reader) -> Options:
    with reader.store.reading("its list of options"):
        try:
            options = Options.from_json(reader.manifest["options"])
            options.check()
        except (UsageError, AttributeError) as error:
            raise ValueError(str(error)) from error
    return replace(options, profile_bin=reader.profile_bin, regions=())


def _plan(
    reader: Reader,
    names: Names,
    leaving: set[int],
    new: Scan,
    workspace: Workspace,
    options: Options,
    runner: Runner,
    reporter: Reporter,
) -> tuple[Plan, Kept]:
    """Plans twice if the new samples had better share a unit with old ones."""

    def plan_beside(kept: Kept, *, may_join: bool) -> Plan:
        again = sorted(set(range(len(names.files))) - leaving - set(kept.files.tolist()))
        inputs = list(map(_renamed, stored_inputs(reader, again), (names.files[f] for f in again)))
        places = first_segments(reader, again)
        scan = scan_stored(inputs, places, workspace, options, runner, reporter).followed_by(new)
        counts = np.diff(reader.placement.record_edges)[kept.files]
        records = count_records(counts, reader.files[kept.files], reader.profile_bin)
        relatives = relatives_of(kept, may_join)
        return plan_units(scan, workspace, options, runner, reporter, relatives, records)

    kept = keep(reader, names, leaving, ())
    plan = plan_beside(kept, may_join=bool(new.files))
    if plan.joins:
        kept = keep(reader, names, leaving, [kept.units[unit] for unit in plan.joins])
        plan = plan_beside(kept, may_join=False)
    return plan, kept


def _renamed(file: Input, name: str) -> Input:
    return file if name == file.name else file._replace(name=name, folder="", given_name="")
