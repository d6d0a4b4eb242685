"""Changing an archive: add, replace, remove and rename are one operation.

Units that the change leaves alone are copied. The files of all others become inputs again. The new
archive is written beside the old one, and takes its name only when it is whole.
"""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.additions import scan_additions
from hpcfcm.archiving.create import Created, carry_out
from hpcfcm.archiving.gather.kept import Kept
from hpcfcm.archiving.keeping import keep, relatives_of
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.plan import Plan
from hpcfcm.archiving.plan.planning import plan_units
from hpcfcm.archiving.renaming import Names
from hpcfcm.archiving.scan.listing import refuse_to_replace_inputs
from hpcfcm.archiving.scan.stage import Scan
from hpcfcm.archiving.stored_inputs import scan_stored
from hpcfcm.errors import UsageError
from hpcfcm.runners.claim import claimed
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace


@dataclass(frozen=True)
class Change:
    inputs: Sequence[str] | None = None  # to add
    removals: Sequence[str] = ()  # each chooses files, as for `extract`
    renamings: Sequence[tuple[str, str]] = ()
    verify: bool = False
    keep_going: bool = False


class Changed(NamedTuple):
    created: Created  # it counts the files that were added
    present: int  # inputs that the archive held already
    removed: list[str]
    renamed: list[tuple[str, str]]


def change_archive(archive: Path, change: Change, runner: Runner, reporter: Reporter) -> Changed:
    Reader(archive).close()  # before a work folder is made for what is no archive
    workspace = Workspace(Path(os.path.realpath(archive)) if archive.is_symlink() else archive)
    refuse_to_replace_inputs(workspace.archive, change.inputs or ())
    # Only now is the archive read: another change may have replaced it while we waited.
    with claimed(workspace, wait=True, warn=reporter.warn), Reader(workspace.archive) as reader:
        began, names, present = time.monotonic(), Names(reader), 0
        options = replace(options_of(reader), verify=change.verify, keep_going=change.keep_going)
        removed, renamed = names.remove(change.removals), names.rename(change.renamings)
        scan = scan_stored(reader, {}, workspace, options, runner, reporter)
        if change.inputs is not None:
            scan, present, _ = scan_additions(
                change.inputs, workspace, reader, options, runner, reporter
            )
        if not scan.files and names.are_unchanged():
            workspace.remove()
            return Changed(Created(0, 0, scan.skipped, scan.left_out, {}), present, [], [])
        plan, kept = _plan(reader, names, scan, workspace, options, runner, reporter)
        created = carry_out(plan, workspace, runner, reporter, began, force=True, kept=kept)
    added = created.files - len(plan.files) + len(scan.files)
    return Changed(replace(created, files=added), present, removed, renamed)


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
    new: Scan,
    workspace: Workspace,
    options: Options,
    runner: Runner,
    reporter: Reporter,
) -> tuple[Plan, Kept]:
    """Plans twice if the new samples had better share a unit with old ones."""
    leaving = {file for file, name in enumerate(names.files) if not name}

    def plan_beside(kept: Kept, *, may_join: bool) -> Plan:
        again = set(range(len(names.files))) - leaving - set(kept.files.tolist())
        taken = {file: names.files[file] for file in sorted(again)}
        scan = scan_stored(reader, taken, workspace, options, runner, reporter).followed_by(new)
        records = len(reader.placement.records_of(kept.files))
        return plan_units(scan, options, runner, relatives_of(kept, may_join), records)

    kept = keep(reader, names, leaving, ())
    plan = plan_beside(kept, may_join=bool(new.files))
    if plan.joins:
        kept = keep(reader, names, leaving, [kept.units[unit] for unit in plan.joins])
        plan = plan_beside(kept, may_join=False)
    return plan, kept
