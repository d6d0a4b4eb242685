"""From the paths that the user gave to a list of files and folders."""

import os
import stat
from collections.abc import Sequence
from pathlib import Path

from hpcfcm.archiving.options import InputOptions
from hpcfcm.archiving.scan.arguments import (
    SYSTEM_PATHS,
    absolute,
    below,
    full_path,
    is_pipe,
    is_unnamed,
)
from hpcfcm.archiving.scan.inputs import Input, Original
from hpcfcm.archiving.scan.listing.collecting import Listing
from hpcfcm.archiving.scan.listing.folders import Walker, on_disk
from hpcfcm.archiving.scan.listing.packed import add_members, is_container, stem
from hpcfcm.archiving.scan.stored_names import NO_NAMES, StoredNames
from hpcfcm.errors import InputError, UsageError, explain
from hpcfcm.names import some_of
from hpcfcm.progress import Steps
from hpcfcm.sources.extents import Extent
from hpcfcm.sources.sniff import promises_fasta
from hpcfcm.sources.source import STDIN, drain_pipe


def list_inputs(
    given: Sequence[str],
    archive: Path,
    spool: Path,
    options: InputOptions,
    progress: Steps,
    like: StoredNames = NO_NAMES,
) -> Listing:
    """Walk folders, unpack tar and zip, save pipes, and drop what is given twice.

    What `like` has as a hidden file, as a link or unpacked is taken that way, whatever the options.
    The first process does this, as it alone has the pipes.
    """
    if not given:
        raise UsageError("no input was given")
    listing = Listing(spool, options, like, progress)
    walker = Walker(listing, archive)
    for number, text in enumerate(given):
        try:
            _add_argument(listing, walker, number, text)
        except OSError as error:
            if error.filename != text:
                raise
            listing.refusals.append(InputError(explain(error)))
        except InputError as error:
            listing.refusals.append(error)
    return listing


def _add_argument(listing: Listing, walker: Walker, number: int, text: str) -> None:
    path, omitted_before = full_path(text), len(listing.left_out)
    root = None if is_unnamed(text) else listing.options.root
    status = None if is_pipe(text) else os.stat(text)
    folder, name = _named(path, text, root)
    if status and stat.S_ISDIR(status.st_mode):
        top = on_disk(text, *_as_folder(folder, name, root), absolute(text), status, number)
        has_files = walker.walk(top, status)
    elif listing.is_new(path):
        if status:
            # A redirected file gets a name that other ranks share.
            real = os.path.realpath(text) if text.startswith(SYSTEM_PATHS) else absolute(text)
            file = on_disk(text, folder, name, real, status, number)
        else:
            file = Input(text, folder, name, _saved(text, listing), Original(text), argument=number)
        has_files = _add_file(listing, file, root)
    else:
        return
    if not has_files:
        omitted = [own.shown for own in listing.left_out[omitted_before:]]
        del listing.left_out[omitted_before:]
        but = f" but {some_of(omitted)}, which only --hidden keeps" if omitted else ""
        raise InputError(f"{text}: holds no files{but}")


def _add_file(listing: Listing, file: Input, root: str | None) -> bool:
    if promises_fasta(file.shown) or not is_container(file):
        listing.append(file)
        return True
    return add_members(listing, file, *_as_folder(file.folder, stem(file.name), root), nesting=1)


def _named(path: str, text: str, root: str | None) -> tuple[str, str]:
    """The `folder` and `name` of an argument."""
    if root is None:
        folder, _, name = path.rpartition("/")
        return folder, name
    if (relative := below(path, root)) is None:
        raise InputError(f"{text}: is not inside {root}, which --root names")
    return full_path(root).rstrip("/"), relative


def _as_folder(folder: str, name: str, root: str | None) -> tuple[str, str]:
    """Without --root, a folder's own name is no part of the names in it."""
    return (f"{folder}/{name}".rstrip("/"), "") if root is None else (folder, name)


def _saved(pipe: str, listing: Listing) -> Extent:
    if pipe == STDIN and os.isatty(0):
        raise UsageError("`-` reads standard input, which is a terminal; pipe a file into it")
    drain_pipe(pipe, copy := listing.new_spool_file())
    return Extent(str(copy), 0, copy.stat().st_size)
