"""Telling which inputs an archive holds already, and which it cannot take."""

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.comparing import Comparison, compare, stored_file
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.found import Found, settle
from hpcfcm.errors import HpcfcmError, InputError, UsageError
from hpcfcm.names import all_folders, folders_above
from hpcfcm.restoring.unit_work import raise_last
from hpcfcm.restoring.verify import check_segments
from hpcfcm.runners.runner import Reporter, Runner


def without_known(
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
