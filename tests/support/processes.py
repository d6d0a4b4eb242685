"""Launchers, and watching real processes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import pytest

from support.cli import HPCFCM, TIMEOUT

OWN_MPIRUN = Path(sys.executable).with_name("mpirun")
# Runs the command, but sends itself a signal on entering a function, so the step is certain.
SELF_STOPPING = """
import os, pkgutil, sys
owner, name, number = pkgutil.resolve_name(sys.argv.pop(1)), sys.argv.pop(1), int(sys.argv.pop(1))
inner = getattr(owner, name)
def stopping(*arguments, **keywords):
    setattr(owner, name, inner)
    os.kill(os.getpid(), number)
    return inner(*arguments, **keywords)
setattr(owner, name, stopping)
from hpcfcm.cli import main
main()
"""


def mpirun(ranks):
    if not OWN_MPIRUN.exists():
        pytest.skip("needs the `mpich` extra, which brings mpirun")
    return [str(OWN_MPIRUN), "-n", str(ranks)]


def start(*arguments, launcher=(), command=HPCFCM, **options):
    return subprocess.Popen(
        [*launcher, *command, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background would hand down its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)
    return outcome


def finished_parts(archive):
    return sorted(Path(f"{archive}.work", "parts").glob("[0-9a-f]*"))


def processes_naming(path):
    """The live hpcfcm processes that have `path` among their arguments, oldest first."""
    found = []
    for entry in filter(str.isdigit, os.listdir("/proc")):
        try:
            arguments = Path("/proc", entry, "cmdline").read_bytes().split(b"\0")
        except OSError:
            continue
        if os.fsencode(path) in arguments and arguments[0] == os.fsencode(sys.executable):
            found.append(int(entry))
    return sorted(found)


def once_encoding(archive, count):
    """Wait for a first part, and return the run's `count` processes."""
    processes = wait_until(lambda: len(found := processes_naming(archive)) >= count and found)
    wait_until(lambda: finished_parts(archive))
    return processes


def coded_data(archive):
    """All of an archive that must not depend on how it was made."""
    data = {}
    with h5py.File(archive) as file:
        file.visititems(
            lambda n, d: data.update({n: d[...].tobytes()}) if hasattr(d, "dtype") else None
        )
    del data["manifest"]
    return data
