"""Choosing who runs a command: the ranks that a launcher started, or local processes."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hpcfcm.errors import HpcfcmError
from hpcfcm.runners.launch import MPIRUN_NAMES, SRUN, ancestors, detect_launch
from hpcfcm.runners.runner import Runner

_ranks: Runner | None = None


def choose_runner(jobs: int | None) -> Runner:
    """The ranks that were joined, or else local processes."""
    if _ranks:
        return _ranks
    from hpcfcm.runners.local import LocalRunner

    launch = detect_launch()
    if launch and launch.size == 1 and launch.kind != SRUN:
        jobs = jobs or 1  # `mpirun -n 1` asks for one process, while `srun -c 8` offers eight
    return LocalRunner(jobs)


@contextmanager
def join_ranks(
    parallel: bool, warn: Callable[[str], None] = lambda _message: None
) -> Iterator[bool]:
    """Yield whether this process runs the command. Other ranks have served it by then."""
    global _ranks
    launch = detect_launch() if parallel else None
    if launch is None or launch.size == 1:
        yield True
        return
    from hpcfcm.runners.mpi import MpiRunner, serve
    from hpcfcm.runners.mpi_start import start_deadline, start_mpi
    from hpcfcm.runners.world import World

    try:
        with start_deadline(launch):
            world = World(start_mpi(launch))
    except HpcfcmError:
        if launch.rank == 0:
            raise
        # A failing status here could have rank 0 killed before it says why.
        yield False
        return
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
            _ranks = runner = MpiRunner(world, warn)
            yield True
            runner.dismiss()
        else:
            serve(world)
            yield False
    except Exception as error:
        world.abort(error)
    world.leave()


def is_first_rank() -> bool:
    launch = detect_launch()
    return launch is None or launch.rank == 0


def launcher_has_terminal() -> bool:
    """mpirun relays a rank's output through a pipe, so look at where its own goes."""
    mpiruns = (process for process in ancestors() if process.name.startswith(MPIRUN_NAMES))
    mpirun = next(mpiruns, None) if detect_launch() else None
    return mpirun is not None and mpirun.has_terminal(2)


def launcher_chokes_on_input() -> bool:
    """MPICH's mpirun ends the job once a pipe's worth of its input is unread."""
    return "HYDI_CONTROL_FD" in os.environ and detect_launch() is not None
