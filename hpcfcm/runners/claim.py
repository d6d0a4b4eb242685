"""Keeping a second run off an archive, on file systems that have no locks.

A run writes a claim of its own, and then looks for others. A claim from this host stands while
its process lives, and one from another host while its file keeps changing.
"""

import json
import os
import random
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcfcm.errors import HpcfcmError
from hpcfcm.machine import host_identity, process_identity
from hpcfcm.runners.workspace import Workspace

HEARTBEAT_SECONDS = 2.0
SILENT_BEATS = 10  # after so many, a claim from another host is stale
_ATTEMPTS = 3  # two that start together each see the other, step back, and try again
_MAX_PAUSE_SECONDS = 0.1


@contextmanager
def claimed(workspace: Workspace) -> Iterator[None]:
    workspace.create()
    own, pid = workspace.claims / secrets.token_hex(8), os.getpid()
    stop = threading.Event()
    try:
        for _ in range(_ATTEMPTS):
            own.write_text(json.dumps([host_identity(), pid, process_identity(pid)]))
            others = (other for other in workspace.claims.iterdir() if other != own)
            rival = next(filter(None, map(_holder, others)), None)
            if rival is None:
                break
            own.unlink()
            time.sleep(random.uniform(0, _MAX_PAUSE_SECONDS))
        else:
            raise HpcfcmError(
                f"{workspace.archive}: another run ({rival}) is writing it; "
                "wait for that one, or choose another output"
            )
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
