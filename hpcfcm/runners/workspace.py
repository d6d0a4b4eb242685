"""The work folder beside an archive: its plan, spooled inputs, finished parts and claims."""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path

from hpcfcm.errors import HpcfcmError
from hpcfcm.files import PARTIAL_PREFIX
from hpcfcm.names import MAX_COMPONENT_BYTES

_MARKER = "hpcfcm-work-folder"  # without it, a folder of this name is someone else's
_KEPT_NAME_BYTES = 200


def work_folder(archive: Path) -> Path:
    """ARCHIVE.work, with a hash for the end of a name that would be too long."""
    name = os.fsencode(archive.name)
    if len(name) + len(".work") > MAX_COMPONENT_BYTES:
        start = name[:_KEPT_NAME_BYTES].decode(errors="ignore").encode()
        name = b"%s-%s" % (start, hashlib.sha256(name).hexdigest()[:16].encode())
    return archive.absolute().parent / f"{os.fsdecode(name)}.work"


class Workspace:
    def __init__(self, archive: Path) -> None:
        if not archive.name:
            raise HpcfcmError(f"{archive}: is a folder; name the archive's file")
        self.archive = archive
        self.folder = work_folder(archive)
        self.plan = self.folder / "plan.json"
        self.spool, self.parts = self.folder / "spool", self.folder / "parts"
        self.claims = self.folder / "claims"

    def create(self) -> None:
        self.folder.mkdir(exist_ok=True)
        entries = [entry.name for entry in self.folder.iterdir()]
        if entries and _MARKER not in entries:
            raise HpcfcmError(f"{self.folder}: is in the way of the work folder; move it")
        (self.folder / _MARKER).touch()
        for folder in (self.spool, self.parts, self.claims):
            folder.mkdir(exist_ok=True)

    def new_spool(self, *, clear: bool = True) -> Path:
        """An empty folder whose name is new: an NFS client may remember that an old one is gone."""
        for entry in self.spool.iterdir() if clear else ():
            shutil.rmtree(entry, ignore_errors=True) if entry.is_dir() else entry.unlink(True)
        folder = self.spool / os.urandom(8).hex()
        folder.mkdir()
        return folder

    def drop_parts_but(self, keys: set[str], *, keep_partial: bool = False) -> None:
        """Free the room taken by other options, older inputs and killed writers."""
        for entry in self.parts.iterdir():
            if entry.name not in keys and not (
                keep_partial and entry.name.startswith(PARTIAL_PREFIX)
            ):
                entry.unlink(missing_ok=True)

    def remove(self) -> None:
        """The plan goes first, so that a late task finds nothing to do; the marker goes last."""
        self.plan.unlink(missing_ok=True)
        for folder in (self.parts, self.spool, self.claims):
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            if [entry.name for entry in self.folder.iterdir()] == [_MARKER]:
                (self.folder / _MARKER).unlink()
                self.folder.rmdir()

    def remove_if_idle(self) -> None:
        """After a failure, keep the folder only if a rerun can use it."""
        with suppress(OSError):
            if not self.plan.exists() and not any(self.parts.iterdir()):
                self.remove()
