"""Whether a launcher started this process, and as which rank.

The variables alone do not tell: a shell from `srun --pty` has them, and so has all that is
started or submitted from it.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Variables(NamedTuple):
    """The names by which a kind of launcher tells a rank who it is."""

    rank: str
    size: str | None = None
    address: str | None = None  # needed where there is no size, and the rank's name is too common


# Innermost launcher first: mpirun inside a SLURM job sets SLURM's variables too.
OPEN_MPI, PMI_PORT, PMI, SRUN, PMIX = _KINDS = (
    Variables("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    Variables("PMI_ID", address="PMI_PORT"),
    Variables("PMI_RANK", "PMI_SIZE"),
    Variables("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    Variables("PMIX_RANK", address="PMIX_NAMESPACE"),
)
MPIRUN_NAMES = (b"mpirun", b"mpiexec", b"orterun", b"prterun")
_PROXY_NAMES = (b"hydra_", b"pmi_proxy", b"orted", b"prted")
_TERMINALS = ("/dev/pts/", "/dev/tty")


class Launch(NamedTuple):
    kind: Variables
    rank: int
    size: int | None  # some launchers tell only the MPI library


class Process(NamedTuple):
    folder: Path
    name: bytes
    group: int

    def read(self, entry: str) -> list[bytes]:
        """Its arguments or its environment; nothing if they are another user's."""
        with suppress(OSError):
            return (self.folder / entry).read_bytes().split(b"\0")
        return []

    def has_terminal(self, descriptor: int) -> bool:
        with suppress(OSError):
            return os.readlink(self.folder / "fd" / str(descriptor)).startswith(_TERMINALS)
        return False


def detect_launch() -> Launch | None:
    if os.environ.get("HPCFCM_NO_MPI"):
        return None
    for kind in _KINDS:
        if not all(name in os.environ for name in kind if name):
            continue
        if kind == PMI and "SLURM_STEP_ID" in os.environ and has_dead_pmi_socket():
            continue  # left from an earlier step
        with suppress(ValueError):
            size = int(os.environ[kind.size]) if kind.size else None
            launch = Launch(kind, int(os.environ[kind.rank]), size)
            if not _is_inherited(kind):
                return launch
    return None


def is_one_of_many() -> bool:
    launch = detect_launch()
    return launch is not None and launch.size != 1


def has_dead_pmi_socket() -> bool:
    try:
        return "PMI_FD" in os.environ and not stat.S_ISSOCK(
            os.fstat(int(os.environ["PMI_FD"])).st_mode
        )
    except (OSError, ValueError):
        return True


def _is_inherited(kind: Variables) -> bool:
    """Whether a prompt or a batch script lies between this process and whoever set them."""
    settings = {os.fsencode(f"{name}={os.environ[name]}") for name in kind if name}
    for process in ancestors():
        if process.name.startswith(MPIRUN_NAMES + _PROXY_NAMES):
            return False
        arguments = process.read("cmdline")
        if process.name == b"slurmstepd":
            return b".batch]" in b"".join(arguments)
        if not settings.issubset(process.read("environ")):
            return False
        # A site may hide slurmstepd from its users, but the script's own name shows too.
        if any(argument.endswith(b"/slurm_script") for argument in arguments):
            return True
        # Unlike a script, a shell that prompts gives each command a process group of its own.
        if process.has_terminal(0) and process.group != os.getpgrp():
            return True
    return False


def ancestors() -> Iterator[Process]:
    """From the parent up, as far as they can be seen."""
    pid = os.getppid()
    with suppress(OSError, ValueError):
        while pid:
            folder = Path("/proc", str(pid))
            name, _, fields = (folder / "stat").read_bytes().partition(b"(")[2].rpartition(b")")
            pid, group = map(int, fields.split()[1:3])
            yield Process(folder, name, group)
