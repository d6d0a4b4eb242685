"""Starting MPI, unless it cannot talk to the launcher, and never waiting for ever."""

import os
import select
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hpcfcm.errors import HpcfcmError
from hpcfcm.runners.launch import OPEN_MPI, PMI, PMI_PORT, Launch, has_dead_pmi_socket
from hpcfcm.signals import STOPPING

_TIMEOUT_VARIABLE = "HPCFCM_MPI_TIMEOUT"
_START_SECONDS, _SECONDS_A_RANK = 60, 1  # many Pythons start slowly from one shared disk
_RANK_0_HEAD_START = 2  # seconds, so that usually only one rank explains
_ALONE = "to run alone, set HPCFCM_NO_MPI=1"


def start_mpi(launch: Launch) -> Any:
    """mpi4py's MPI module, initialised."""
    ranks = f"{launch.size or 'MPI'} ranks"
    # Hooking the allocator is most of the time that UCX takes to load, and it only serves
    # programs that send one large buffer again and again.
    os.environ.setdefault("UCX_MEM_EVENTS", "n")
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=False)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise HpcfcmError(
            f"started as {ranks}, but no MPI library could be loaded; load the "
            "cluster's MPI module, install the `mpich` extra, or run without a launcher"
        ) from error
    library = MPI.get_vendor()[0]
    # Starting a library under a launcher that it cannot talk to may abort, so look first.
    if _can_talk(launch, library):
        if launch.kind in (PMI, PMI_PORT) and not _speaks_pmix(library):
            os.environ.pop("PMIX_NAMESPACE", None)  # from an outer srun; MPICH would abort
        MPI.Init_thread(MPI.THREAD_SERIALIZED)
        if launch.size in (None, MPI.COMM_WORLD.size):
            return MPI
    remedy = "use that library's own mpirun"
    if "SLURM_STEP_ID" in os.environ:
        remedy += f" or `srun --mpi={'pmix' if library == 'Open MPI' else 'pmi2'}`"
    raise HpcfcmError(
        f"the launcher started {ranks}, but does not match the loaded MPI library "
        f"({library}); {remedy}; {_ALONE}"
    )


@contextmanager
def start_deadline(launch: Launch) -> Iterator[None]:
    """End this process, and say why, if the other ranks have not joined it in time.

    MPI waits for them in C and holds the interpreter's lock, so only another process can do it.
    """
    seconds = _allowed_seconds(launch)
    message = (
        f"hpcfcm: error: the other ranks did not join rank {launch.rank} within {seconds} s; "
        f"start this command on every rank, or raise {_TIMEOUT_VARIABLE}; {_ALONE}\n"
    )
    own_pid, (watched, joined) = os.getpid(), os.pipe()
    handlers = {number: signal.getsignal(number) for number in STOPPING}
    for number, handler in handlers.items():
        if callable(handler):
            signal.signal(number, signal.SIG_DFL)  # Python's handlers cannot run there either
    if not (watcher := os.fork()):
        try:
            os.close(joined)
            waited = seconds + _RANK_0_HEAD_START if launch.rank else seconds
            if not select.select([watched], [], [], waited)[0]:
                os.write(2, message.encode())
                os.kill(own_pid, signal.SIGKILL)
        finally:
            os._exit(0)
    os.close(watched)
    try:
        yield
    finally:
        os.kill(watcher, signal.SIGKILL)  # a child of the library's may hold the pipe open
        os.close(joined)
        with suppress(ChildProcessError):
            os.waitpid(watcher, 0)
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _allowed_seconds(launch: Launch) -> int:
    given = os.environ.get(_TIMEOUT_VARIABLE)
    if not given:
        return _START_SECONDS + _SECONDS_A_RANK * (launch.size or _START_SECONDS)
    if not (given.isdecimal() and 0 < int(given) < 10**6):
        raise HpcfcmError(f"{_TIMEOUT_VARIABLE} takes seconds from 1 to 999999, not {given!r}")
    return int(given)


def _can_talk(launch: Launch, library: str) -> bool:
    if launch.kind == OPEN_MPI:
        return library == "Open MPI"
    if launch.kind == PMI_PORT:
        return library != "Open MPI"
    if launch.kind == PMI:
        return not has_dead_pmi_socket() and (
            library != "Open MPI" or "SLURM_STEP_ID" in os.environ
        )
    if "PMIX_RANK" in os.environ:
        return _speaks_pmix(library)
    return "PMI_FD" not in os.environ and any(name.startswith("PMI_") for name in os.environ)


def _speaks_pmix(library: str) -> bool:
    """MPICH does only if it was linked with PMIx. The others may load it as they start."""
    if library == "MPICH":
        with suppress(OSError):
            return b"/libpmix" in Path("/proc/self/maps").read_bytes()
    return True
