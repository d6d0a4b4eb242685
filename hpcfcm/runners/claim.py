"""Keeping a second run off an archive, on file systems that have no locks.

A run writes a claim of its own, and then looks for others. A claim from this host stands while
its process lives, and one from another host while its file keeps changing.
"""

import json
import os
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from hpcfcm.errors import HpcfcmError
from hpcfcm.machine import host_identity, process_identity
from hpcfcm.runners.workspace import _MARKER, Workspace

HEARTBEAT_SECONDS = 2.0
SILENT_BEATS = 10  # after so many, a claim from another host is stale
_ATTEMPTS = 3  # two that start together each see the other, step back, and try again
_MAX_PAUSE_SECONDS = 0.1
_SLOWEST_ATTEMPT = 10  # pauses grow until then


@contextmanager
def claimed(
    workspace: Workspace, *, wait: bool = False, warn: Callable[[str], None] = lambda _message: None
) -> Iterator[None]:
    """Refuse if another run holds the archive, or with `wait` say so once and wait for its end."""
    own, stop = workspace.claims / os.urandom(8).hex(), threading.Event()
    try:
        for attempt in count(1):
            if not (rival := _try_to_claim(workspace, own)):
                break
            if attempt == _ATTEMPTS:
                problem = f"{workspace.archive}: another run ({rival}) is writing it"
                if not wait:
                    raise HpcfcmError(f"{problem}; wait for that one, or choose another output")
                warn(f"{problem}; waiting for that one")
            time.sleep(random.uniform(0, _MAX_PAUSE_SECONDS) * min(attempt, _SLOWEST_ATTEMPT))
        threading.Thread(target=_beat, args=(own, stop), daemon=True).start()
        try:
            yield
        except BaseException:
            workspace.remove_if_idle()
            raise
    finally:
        stop.set()
        with suppress(OSError):
            own.unlink()


def _try_to_claim(workspace: Workspace, own: Path) -> str | None:
    """None if the claim stands, and otherwise who is in the way.

    The last holder may be removing the work folder meanwhile, so an error counts only if it lasts.
    """
    for _ in range(_ATTEMPTS):
        with suppress(OSError, HpcfcmError):
            return _write_claim(workspace, own)
        with suppress(OSError):
            own.unlink()
        time.sleep(_MAX_PAUSE_SECONDS)
    return _write_claim(workspace, own)


def _write_claim(workspace: Workspace, own: Path) -> str | None:
    # Look first too: a holder that is removing the work folder would take a new claim with it.
    if workspace.claims.is_dir() and (rival := _rival(workspace, own)):
        return rival
    _create(workspace)
    pid = os.getpid()
    own.write_text(json.dumps([host_identity(), pid, process_identity(pid)]))
    if rival := _rival(workspace, own):
        own.unlink(missing_ok=True)
        return rival
    _create(workspace)
    os.utime(own)  # fails if it was removed after all
    return None


def _create(workspace: Workspace) -> None:
    """The last holder may have taken the marker out of a folder that another run just made."""
    with suppress(OSError):
        entries = set(workspace.folder.iterdir()) - {workspace.claims}
        if entries <= {workspace.spool, workspace.parts} and not any(map(os.listdir, entries)):
            (workspace.folder / _MARKER).touch()
    workspace.create()


def _rival(workspace: Workspace, own: Path) -> str | None:
    others = (other for other in workspace.claims.iterdir() if other != own)
    return next(filter(None, map(_holder, others)), None)


def _holder(claim: Path) -> str | None:
    """Who holds a claim, or None if nobody does any more."""
    try:
        host, pid, identity = json.loads(claim.read_text())
        if process_identity(pid) == identity if host == host_identity() else _is_beating(claim):
            return f"process {pid} on {host.split()[0]}"
        claim.unlink()
    except (OSError, ValueError):
        pass  # gone, or still being written, in which case its writer will see ours
    return None


def _is_beating(claim: Path) -> bool:
    """Hosts' clocks may differ, so watch for a change instead of reading the time."""
    first = _modified(claim)
    for _ in range(SILENT_BEATS):
        time.sleep(HEARTBEAT_SECONDS)
        if _modified(claim) != first:
            return True
    return False


def _modified(claim: Path) -> int:
    with claim.open("rb") as file:  # opening makes NFS ask the server
        return os.fstat(file.fileno()).st_mtime_ns


def _beat(claim: Path, stop: threading.Event) -> None:
    while not stop.wait(HEARTBEAT_SECONDS):
        with suppress(OSError):
            os.utime(claim)
