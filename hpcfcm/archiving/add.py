"""Adding files to an archive. A new one is written beside it, and then takes its name."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.comparing import Comparison, compare, stored_file
from hpcfcm.archiving.create import Created, carry_out
from hpcfcm.archiving.migration import as_inputs
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.planning import Relative, plan_units
from hpcfcm.archiving.scan.found import Found, find_inputs, settle
from hpcfcm.archiving.scan.listing import refuse_to_replace_inputs
from hpcfcm.errors import HpcfcmError, InputError, UsageError
from hpcfcm.names import all_folders, folders_above
from hpcfcm.restoring.unit_work import raise_last
from hpcfcm.restoring.verify import check_segments
from hpcfcm.runners.claim import claimed
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace


class Added(NamedTuple):
    created: Created
    present: int  # inputs that the archive held already


def add_to_archive(
    given: Sequence[str],
    archive: Path,
    runner: Runner,
    reporter: Reporter,
    *,
    verify: bool = False,
    keep_going: bool = False,
) -> Added:
    Reader(archive).close()  # before a work folder is made for what is no archive
    workspace = Workspace(Path(os.path.realpath(archive)) if archive.is_symlink() else archive)
    refuse_to_replace_inputs(workspace.archive, given)
    # Only now is the archive read: another `add` may have replaced it while we waited.
    with claimed(workspace, wait=True, warn=reporter.warn), Reader(workspace.archive) as reader:
        began = time.monotonic()
        options = replace(_options_of(reader), regions=(), verify=verify, keep_going=keep_going)
        found = find_inputs(given, workspace, options, runner, reporter)
        found, present = _without_known(found, reader, options, runner, reporter)
        if not found.inputs:
            workspace.remove()
            return Added(Created(0, 0, found.skipped, found.left_out, {}), present)
        count, earlier, relatives = len(found.inputs), None, []
        if reader.store.format_version == 1:
            found = as_inputs(reader, workspace, options, runner, reporter).followed_by(found)
        else:
            earlier, relatives = reader, _relatives(reader)
        plan = plan_units(found, options, runner, relatives, earlier.record_count if earlier else 0)
        created = carry_out(plan, workspace, runner, reporter, began, force=True, earlier=earlier)
    return Added(replace(created, files=created.files - len(found.inputs) + count), present)


def _options_of(reader: Reader) -> Options:
    with reader.store.reading("its list of options"):
        try:
            options = Options.from_json(reader.manifest["options"])
            options.check()
        except (UsageError, AttributeError) as error:
            raise ValueError(str(error)) from error
    return replace(options, profile_bin=reader.profile_bin)


def _relatives(reader: Reader) -> list[Relative]:
    signatures = enumerate(reader.tables.signatures)
    groups = (Relative(reader.unit(unit), signature) for unit, signature in signatures if signature)
    return [group for group in groups if group.unit.codec and group.unit.codec.get("name") == "pan"]


def _without_known(
    found: Found, reader: Reader, options: Options, runner: Runner, reporter: Reporter
) -> tuple[Found, int]:
    """Drop the inputs that the archive holds, and refuse others that have a name in it."""
    files = {name: file for file, name in enumerate(reader.names)}
    folders = all_folders([*reader.names, *reader.tables.folder_names]).union(
        reader.tables.folder_names
    )
    names = [named.name for named in found.names]
    known = {index: files[name] for index, name in enumerate(names) if name in files}
    problems, digests = check_segments(reader, list(known.values()), runner, reporter)
    raise_last(problems, reporter)
    comparisons = [
        Comparison(found.inputs[i], [stored_file(reader, f, digests)]) for i, f in known.items()
    ]
    refused: dict[int, str] = {}
    for index, difference in zip(known, compare(comparisons, runner, reporter), strict=True):
        if difference:
            refused[index] = f"{reader.path} holds other bytes under the name {names[index]}"
    for index, name in enumerate(names):
        if name in folders or any(folder in files for folder in folders_above(name)):
            refused[index] = f"{name} would be both a file and a folder in {reader.path}"
    fresh = [index for index in range(len(names)) if index not in known and index not in refused]
    refusals: list[HpcfcmError] = [
        InputError(f"{found.inputs[index].shown}: {problem}; rename it")
        for index, problem in sorted(refused.items())
    ]
    settle(refusals, len(names) - len(refused), options, reporter)
    if len(reader.files) + len(fresh) > schema.MAX_FILES:
        raise UsageError(f"an archive holds at most {schema.MAX_FILES:,} files; make another")
    free = [f for f in found.folders if files.keys().isdisjoint(folders_above(f"{f.name}/"))]
    kept = found.only(fresh)._replace(
        folders=free, skipped=found.skipped + list(map(str, refusals))
    )
    return kept, len(names) - len(refused) - len(fresh)
