"""Deleting the work folder of a gathered archive, on all workers."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hpcfcm.archiving.gather.copying import share_out
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.errors import HpcfcmError
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Runner
from hpcfcm.runners.workspace import Workspace


def clear_workspace(workspace: Workspace, runner: Runner) -> None:
    workspace.plan.unlink(missing_ok=True)  # first, so that a late task finds nothing to do
    with suppress(OSError, HpcfcmError):  # the archive is whole, whatever happens here
        remove_all((workspace.parts, workspace.spool), runner)
    workspace.remove()


def remove_all(folders: Sequence[Path], runner: Runner) -> None:
    """Delete the files below these folders, which takes about a second for each gigabyte."""
    paths = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    share_out(_remove, paths, [path.stat().st_size for path in paths], runner, ignore_progress)


def _remove(path: Path, _advance: Advance) -> None:
    with suppress(OSError):
        path.unlink()
