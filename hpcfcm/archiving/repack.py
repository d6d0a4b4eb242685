"""One archive from the files of others, planned afresh as `run` would plan them."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import NoSuchFile, Selection
from hpcfcm.archiving.change import options_of
from hpcfcm.archiving.create import Created, encode_and_gather
from hpcfcm.archiving.options import InputOptions, Options
from hpcfcm.archiving.plan.planning import plan_units
from hpcfcm.archiving.scan.arguments import refuse_to_replace_inputs
from hpcfcm.archiving.scan.inputs import Folder, Input
from hpcfcm.archiving.scan.naming import name_inputs
from hpcfcm.archiving.stored_inputs import (
    first_segments,
    reading_stored_inputs,
    scan_stored,
    stored_inputs,
)
from hpcfcm.errors import UsageError
from hpcfcm.files import check_target, refuse_to_replace_input
from hpcfcm.names import all_folders
from hpcfcm.runners.claim import claimed
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace

Chooser = Callable[[Sequence[Reader]], Sequence[Selection]]


def repack_archives(
    archives: Sequence[Path],
    output: Path,
    choose: Chooser,
    settings: Mapping[str, Any],
    runner: Runner,
    reporter: Reporter,
    *,
    force: bool,
) -> Created:
    """`settings` are the options of `run` that are to differ from the first archive's."""
    if not archives:
        raise UsageError("name at least one archive")
    for archive in archives:
        refuse_to_replace_input(output, archive)
    refuse_to_replace_inputs(output, list(map(str, archives)))
    check_target(output, force=force)
    workspace, began = Workspace(output), time.monotonic()
    with ExitStack() as stack:
        distinct = {os.path.realpath(archive): archive for archive in archives}
        readers = [stack.enter_context(Reader(archive)) for archive in distinct.values()]
        options = _changed(options_of(readers[0]), settings)
        inputs, folders, places = _list_files(readers, choose(readers))
    if settings.get("alphabet"):  # the scan gives it to every sequence file that has none
        inputs = [file._replace(form=file.form._replace(alphabet=None)) for file in inputs]
    for alphabet, shown in {file.form.alphabet: file.shown for file in inputs}.items():
        if alphabet:
            replace(options, alphabet=None).alphabet_for(alphabet, shown)  # or it is refused
    with claimed(workspace), reading_stored_inputs():
        workspace.plan.unlink(missing_ok=True)
        scan = scan_stored(inputs, places, workspace, options, runner, reporter)
        plan = plan_units(scan._replace(folders=folders), workspace, options, runner, reporter)
        return encode_and_gather(plan, workspace, runner, reporter, began, force=force)


def choose_among(readers: Sequence[Reader], texts: Sequence[str] | None) -> list[Selection]:
    """Everything, or else what each text chooses in any of the archives."""
    if texts is None:
        return [reader.selector.everything() for reader in readers]
    if not texts:
        raise UsageError("name at least one file")
    known = [[text for text in texts if _knows(reader, text)] for reader in readers]
    unknown = set(texts).difference(*known)
    readers[0].selector.select(text for text in texts if text in unknown)  # says what is wrong
    return [reader.selector.select(own) for reader, own in zip(readers, known, strict=True)]


def _knows(reader: Reader, text: str) -> bool:
    try:
        reader.selector.select([text])
    except NoSuchFile:
        return False
    return True


def _changed(old: Options, settings: Mapping[str, Any]) -> Options:
    """Another codec brings its own defaults, and so does another level for sizes left at theirs."""
    kept: dict[str, Any] = {"memory": old.codec.memory, "parity": old.parity}
    if settings.get("codec", old.codec.codec) == old.codec.codec:
        kept |= asdict(old.codec) | {"profile": old.profile_bin or "none", "alphabet": old.alphabet}
        if "orders" in settings:
            kept["alpha"] = None  # there may be one for each order
        usual = Options.parse(**kept)
        if (old.unit_size, old.group_size) != (usual.unit_size, usual.group_size):
            kept["unit_size"] = old.group_size or old.unit_size
        if old.pack_below != Options.parse(**kept).pack_below:
            kept["pack_below"] = old.pack_below
    return Options.parse(**kept | dict(settings))


def _list_files(
    readers: Sequence[Reader], selections: Sequence[Selection]
) -> tuple[list[Input], list[Folder], list[int]]:
    """Each archive is named as a folder of its files would be. Also return the decoding order."""
    inputs: list[Input] = []
    folders: list[Folder] = []
    places: list[int] = []
    origins: list[str] = []
    segments = 0
    for number, (reader, chosen) in enumerate(zip(readers, selections, strict=True)):
        files, root = sorted(chosen.files), os.path.splitext(os.path.abspath(reader.path))[0]
        own = stored_inputs(reader, files)
        inputs += [file._replace(folder=root, argument=number, was_found=True) for file in own]
        folders += _folders(reader, chosen, number)
        origins += [file.folder for file in own]
        places += [segments + place for place in first_segments(reader, files)]
        segments += len(reader.segments)
    if not inputs:
        raise UsageError("only empty folders are chosen, and an archive needs a file")
    naming = name_inputs(inputs, folders, InputOptions())
    named = [
        file._replace(name=new.name, folder=origin)
        if new.name == file.name
        else file._replace(name=new.name, folder="", given_name="")
        for file, new, origin in zip(inputs, naming.files, origins, strict=True)
    ]
    return named, naming.folders, places


def _folders(reader: Reader, chosen: Selection, argument: int) -> list[Folder]:
    """The plan drops those that are not empty and hold none of the chosen files."""
    names, rows = reader.tables.folder_names, reader.tables.folders.tolist()
    holding, wanted = all_folders([*reader.names, *names]), set(chosen.folders)
    return [
        Folder(name, row, name not in holding and index in wanted, argument)
        for index, (name, row) in enumerate(zip(names, rows, strict=True))
    ]
