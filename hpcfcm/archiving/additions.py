"""Scanning what `add` is given, and setting it beside what the archive holds."""

from collections.abc import Sequence
from typing import NamedTuple

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.comparing import Comparison, compare, stored_file
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.stage import Scan, scan_inputs, settle
from hpcfcm.errors import HpcfcmError, InputError, UsageError
from hpcfcm.names import all_folders, folders_above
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
    scan = scan_inputs(given, workspace, options, runner, reporter)
    files = {name: file for file, name in enumerate(reader.names)}
    folders = all_folders([*reader.names, *reader.tables.folder_names]).union(
        reader.tables.folder_names
    )
    names = [file.name for file in scan.files]
    known = {index: files[name] for index, name in enumerate(names) if name in files}
    problems, digests = check_segments(reader, list(known.values()), runner, reporter)
    raise_last(problems, reporter)
    comparisons = [
        Comparison(scan.files[i], [stored_file(reader, f, digests)]) for i, f in known.items()
    ]
    refused: dict[int, str] = {}
    replaced = []
    for index, difference in zip(list(known), compare(comparisons, runner, reporter), strict=True):
        if difference and replace:
            replaced.append(known.pop(index))
        elif difference:
            refused[index] = f"{reader.path} holds other bytes under the name {names[index]}"
    for index, name in enumerate(names):
        if name in folders or any(folder in files for folder in folders_above(name)):
            refused[index] = f"{name} would be both a file and a folder in {reader.path}"
    fresh = [index for index in range(len(names)) if index not in known and index not in refused]
    refusals: list[HpcfcmError] = [
        InputError(f"{scan.files[index].shown}: {problem}; rename it")
        for index, problem in sorted(refused.items())
    ]
    settle(refusals, len(names) - len(refused), options, reporter)
    if len(reader.files) + len(fresh) - len(replaced) > schema.MAX_FILES:
        raise UsageError(f"an archive holds at most {schema.MAX_FILES:,} files; make another")
    free = [f for f in scan.folders if files.keys().isdisjoint(folders_above(f"{f.name}/"))]
    new = scan.only(fresh)._replace(folders=free, skipped=scan.skipped + list(map(str, refusals)))
    return Additions(new, len(names) - len(refused) - len(fresh), replaced)
