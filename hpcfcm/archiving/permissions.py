"""Giving the file that replaces an archive the old one's owner, group, mode, ACL and attributes."""

import errno
import os
import stat
from contextlib import suppress
from pathlib import Path

from hpcfcm.errors import HpcfcmError
from hpcfcm.files import partial_path
from hpcfcm.runners.workspace import Workspace

_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
# These describe where a file's bytes lie, or sign them, so each file has its own.
_NOT_CARRIED = (
    *("lustre.", "ceph.", "security.ima", "security.evm"),
    *(f"trusted.{name}" for name in ("lov", "lma", "link", "som", "hsm", "gfid", "overlay.")),
)


def check_replaceable(archive: Path) -> None:
    """Refuse, before any work, if it is read-only or a replacement could not be made like it."""
    if not (archive.stat().st_mode & _WRITABLE and os.access(archive, os.W_OK)):
        raise HpcfcmError(f"{archive}: is read-only; make it writable, or change a copy")
    trial = partial_path(archive.parent)
    try:
        trial.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(archive.parent)) from error
    try:
        carry_over(archive, trial)
    finally:
        trial.unlink()


def keep_private(workspace: Workspace) -> None:
    """It will hold the archive's contents, before they have the archive's permissions."""
    for folder in (workspace.parts, workspace.spool):
        with suppress(OSError):  # it may be left from another user's run
            folder.chmod(stat.S_IMODE(folder.stat().st_mode) & ~(stat.S_IRWXG | stat.S_IRWXO))


def carry_over(archive: Path, replacement: Path) -> None:
    wanted, what = archive.stat(), "extended attributes"
    try:
        attributes, own = _attributes(archive), _attributes(replacement)
        for name in own.keys() - attributes.keys():  # such as an ACL that came from the folder
            os.removexattr(replacement, name)
        what = "owner"
        if replacement.stat().st_uid != wanted.st_uid:
            os.chown(replacement, wanted.st_uid, -1)
        what = "group"
        if replacement.stat().st_gid != wanted.st_gid:
            os.chown(replacement, -1, wanted.st_gid)
        what = "mode"
        replacement.chmod(stat.S_IMODE(wanted.st_mode))
        for name, value in attributes.items():  # last, since chmod rewrites an ACL
            what = f"attribute {name}"
            if _attributes(replacement).get(name) != value:
                os.setxattr(replacement, name, value)
    except OSError as error:
        raise HpcfcmError(
            f"{archive}: a changed archive could not keep its {what} ({error.strerror}), which "
            "may alter who can read it; have its owner do this, or change a copy"
        ) from error


def _attributes(path: Path) -> dict[str, bytes]:
    """An ACL is one of them."""
    try:
        names = os.listxattr(path) if hasattr(os, "listxattr") else []
    except OSError as error:
        if error.errno not in (errno.ENOTSUP, errno.ENOSYS):
            raise
        names = []
    return {name: os.getxattr(path, name) for name in names if not name.startswith(_NOT_CARRIED)}
