"""Noticing mpirun or srun, and refusing one that does not match the MPI library."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from hpcfcm.errors import HpcfcmError
from hpcfcm.runners.runner import Runner

# Innermost launcher first: mpirun inside a SLURM job sets SLURM's variables too.
_OPEN_MPI, _PMI, _SRUN = _VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_LAUNCHER_NAMES = (b"mpirun", b"mpiexec", b"orterun", b"prterun")
_LAUNCHER_DEPTH = 3  # it may start a proxy, which may start a wrapper script
_ranks: Runner | None = None


class _Launch(NamedTuple):
    variables: tuple[str, str]
    size: int
    rank: int


def choose_runner(jobs: int | None) -> Runner:
    """The ranks that were joined, or else local processes."""
    from hpcfcm.runners.local import LocalRunner

    launch = _detect()
    if _ranks is None and launch and launch.size == 1 and launch.variables != _SRUN:
        jobs = jobs or 1  # `mpirun -n 1` asks for one process, while `srun -c 8` offers eight
    return _ranks or LocalRunner(jobs)


@contextmanager
def join_ranks(parallel: bool) -> Iterator[bool]:
    """Yield whether this process runs the command. Other ranks have served it by then."""
    global _ranks
    launch = _detect()
    if not parallel or launch is None or launch.size == 1:
        yield True
        return
    try:
        mpi = _start_mpi(launch)
    except HpcfcmError:
        if launch.rank == 0:
            raise
        # A failing status here could have rank 0 killed before it says why.
        yield False
        return
    from hpcfcm.runners.mpi import MpiRunner, serve
    from hpcfcm.runners.world import World

    world = World(mpi)
    if not world.agreed:
        world.leave()
        if world.rank == 0:
            raise HpcfcmError(
                "the ranks were given different arguments; to run separate commands under one "
                "launcher, set HPCFCM_NO_MPI=1"
            )
        yield False
        return
    try:
        if world.rank == 0:
            _ranks = runner = MpiRunner(world)
            yield True
            runner.dismiss()
        else:
            serve(world)
            yield False
    except Exception as error:
        world.abort(error)
    world.leave()


def is_first_rank() -> bool:
    launch = _detect()
    return launch is None or launch.rank == 0


def launcher_has_terminal() -> bool:
    """mpirun relays a rank's output through a pipe, so look at where its own goes."""
    process = Path("/proc", str(os.getppid()))
    with suppress(OSError):
        for _ in range(_LAUNCHER_DEPTH if _detect() else 0):
            name, _, fields = (process / "stat").read_bytes().partition(b"(")[2].rpartition(b")")
            if name.startswith(_LAUNCHER_NAMES):
                return os.readlink(process / "fd" / "2").startswith(("/dev/pts/", "/dev/tty"))
            process = process.with_name(fields.split()[1].decode())
    return False


def _detect() -> _Launch | None:
    if os.environ.get("HPCFCM_NO_MPI"):
        return None
    for variables in _VARIABLES:
        size, rank = (os.environ.get(name, "") for name in variables)
        if size.isdigit() and rank.isdigit():
            return _Launch(variables, int(size), int(rank))
    return None


def _start_mpi(launch: _Launch) -> Any:
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=False)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise HpcfcmError(
            f"started as {launch.size} ranks, but no MPI library could be loaded; load the "
            "cluster's MPI module, install the `mpich` extra, or run without a launcher"
        ) from error
    library = MPI.get_vendor()[0]
    # Starting a library under a launcher that it cannot talk to may abort, so look first.
    if _can_talk(launch, library):
        MPI.Init_thread(MPI.THREAD_SERIALIZED)
        if MPI.COMM_WORLD.size == launch.size:
            return MPI
    remedy = "use that library's own mpirun"
    if "SLURM_STEP_ID" in os.environ:
        remedy += f" or `srun --mpi={'pmix' if library == 'Open MPI' else 'pmi2'}`"
    raise HpcfcmError(
        f"the launcher started {launch.size} ranks, but does not match the loaded MPI library "
        f"({library}); {remedy}"
    )


def _can_talk(launch: _Launch, library: str) -> bool:
    if launch.variables == _OPEN_MPI:
        return library == "Open MPI"
    if launch.variables == _PMI:
        return library != "Open MPI" or "SLURM_STEP_ID" in os.environ
    return any(name.startswith("PMI") for name in os.environ)
