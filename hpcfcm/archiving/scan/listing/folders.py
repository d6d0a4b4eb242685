"""Listing the folders on disk."""

import os
import stat
from pathlib import Path

from hpcfcm.archiving.scan import left_out
from hpcfcm.archiving.scan.inputs import Folder, Input, Original, stamp_of
from hpcfcm.archiving.scan.left_out import LeftOut, is_unwanted
from hpcfcm.archiving.scan.listing.collecting import PERMISSIONS, Listing, joined
from hpcfcm.archiving.scan.listing.packed import Siblings, add_found
from hpcfcm.errors import InputError, explain
from hpcfcm.files import is_also_an_input
from hpcfcm.runners.workspace import work_folder
from hpcfcm.sources.extents import Extent

_MAX_TIME = (1 << 63) - 1

_Identity = tuple[int, int]  # of a file: its device and inode


def on_disk(
    shown: str, folder: str, name: str, path: str, status: os.stat_result, argument: int
) -> Input:
    mtime = max(min(status.st_mtime_ns, _MAX_TIME), -_MAX_TIME)
    raw, original = Extent(path, 0, status.st_size), Original(path, stamp_of(status))
    attributes = 1, mtime, status.st_mode & PERMISSIONS
    return Input(shown, folder, name, raw, original, attributes, argument=argument)


class Walker:
    """Follows links, as pipelines stage inputs that way. A folder is described as an Input too."""

    def __init__(self, listing: Listing, archive: Path) -> None:
        self._listing, self._archive, self._archive_identity = listing, archive, _identity(archive)
        self._own_folders = {_identity(work_folder(archive)), _identity(listing.spool)} - {None}
        self._top = ""

    def walk(self, top: Input, status: os.stat_result) -> bool:
        """Return whether it holds any file."""
        self._top = top.raw.path
        return self._add_folder(top, frozenset({(status.st_dev, status.st_ino)}))

    def _add_folder(self, folder: Input, above: frozenset[_Identity]) -> bool:
        lasts, folders, has_files = sorted(os.listdir(folder.shown)), self._listing.folders, False
        at, siblings = len(folders), Siblings(joined(folder.name, last) for last in lasts)
        folders.append(Folder(folder.name, folder.attributes, argument=folder.argument))
        for last in lasts:
            try:
                has_files |= self._add_entry(folder, last, siblings, above)
            except OSError as error:
                if not error.filename or error.filename.startswith(str(self._listing.spool)):
                    raise  # no fault of the input's
                self._listing.refusals.append(InputError(explain(error)))
            except InputError as error:
                self._listing.refusals.append(error)
        if not has_files and len(folders) == at + 1 and folder.raw.path != self._top:
            folders[at] = folders[at]._replace(is_empty=True)
        return has_files

    def _add_entry(
        self, folder: Input, last: str, siblings: Siblings, above: frozenset[_Identity]
    ) -> bool:
        listing, shown, name = (
            self._listing,
            os.path.join(folder.shown, last),
            joined(folder.name, last),
        )
        path, real = f"{folder.folder}/{name}", f"{folder.raw.path}/{last}"
        may_be_unwanted = is_unwanted(last, is_folder=True) or is_unwanted(last, is_folder=False)
        if may_be_unwanted and listing.leaves_out(path, is_folder=os.path.isdir(shown)):
            if listing.is_new(path) and _identity(shown) not in self._own_folders:
                listing.left_out.append(left_out.describe(shown, left_out.files_below(real)))
            return False
        status = os.stat(shown, follow_symlinks=not listing.keeps_link(path))
        identity = status.st_dev, status.st_ino
        entry = on_disk(shown, folder.folder, name, real, status, folder.argument)
        if identity in self._own_folders:
            return False
        if identity in above:
            problem = "left out as a link to a folder above it; --keep-links keeps it"
            listing.left_out.append(LeftOut(shown, problem, files=0))
            return False
        if stat.S_ISDIR(status.st_mode):
            return self._add_folder(entry, above | {identity})
        if identity == self._archive_identity:
            self._refuse_unless_an_archive()
            return False
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode)):
            raise InputError(f"{shown}: is a device, pipe or socket, not a file; move it")
        if listing.is_new(path):
            if stat.S_ISLNK(status.st_mode):
                self._add_link(entry._replace(was_found=True))
            else:
                add_found(listing, entry._replace(was_found=True), siblings, nesting=0)
        return True

    def _add_link(self, link: Input) -> None:
        target = os.fsencode(os.readlink(link.raw.path))
        with open(self._listing.spool / "links", "ab") as out:
            raw = Extent(out.name, out.tell(), out.write(target))
        if not Path(os.path.realpath(link.raw.path)).is_relative_to(os.path.realpath(self._top)):
            self._listing.outward_links.append(link.shown)
        self._listing.append_link(link._replace(raw=raw, original=Original(link.shown)))

    def _refuse_unless_an_archive(self) -> None:
        """An archive may be kept in the folder that it archives, and then it is no input."""
        from hpcfcm.archive.store import is_archive

        if not is_archive(self._archive):
            raise is_also_an_input(self._archive)


def _identity(path: str | Path) -> _Identity | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino
