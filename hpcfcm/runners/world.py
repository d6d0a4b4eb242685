"""The ranks of one launch, and how they wait for each other.

Blocking MPI calls spin, so every wait is a probe and a sleep, and a collective is entered only
once all ranks are known to be ready for it.
"""

import os
import stat
import sys
import threading
import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

from hpcfcm.errors import HpcfcmError
from hpcfcm.machine import (
    available_memory,
    cpus_of_a_rank,
    host_identity,
    own_cpus,
    process_identity,
)

SHORTEST_SLEEP, _LONGEST_SLEEP = 0.0005, 0.05
_SLEEP_SHARE = 0.02  # of the time waited so far
_WATCH_SECONDS = 0.1
_DISCARD_BYTES = 1 << 20


class _Member(NamedTuple):
    host: str
    pid: int
    process: str | None
    memory: int  # that the ranks on its host share
    cpus: frozenset[int]
    cores: int  # that the job has for it
    arguments: list[str]
    pipe: tuple[str, int, int] | None  # on standard input


class World:
    def __init__(self, mpi: Any) -> None:
        self._mpi, self.comm = mpi, mpi.COMM_WORLD
        self.rank, self.size = self.comm.rank, self.comm.size
        self.allows_threads = mpi.Query_thread() >= mpi.THREAD_SERIALIZED
        self._barrier()
        host, pid = host_identity(), os.getpid()
        own = _Member(
            host,
            pid,
            process_identity(pid),
            available_memory(),
            own_cpus(),
            cpus_of_a_rank(),
            sys.argv[1:],
            _input_pipe(host),
        )
        self._members: list[_Member] = self.comm.allgather(own)
        self.spans_hosts = any(member.host != host for member in self._members)
        self.agreed = all(member.arguments == own.arguments for member in self._members)
        # srun leaves the other ranks running when one dies, so each watches the next on its host.
        others = ((self.rank + step) % self.size for step in range(1, self.size))
        self._neighbour = next((rank for rank in others if self._members[rank].host == host), None)
        self._watched = 0.0
        # srun copies its input to every rank, and stalls as soon as one of them does not read.
        if own.pipe and own.pipe != self._members[0].pipe:
            threading.Thread(target=_discard_input, daemon=True).start()

    def ranks_that_fit(self, memory: int) -> list[int]:
        """Those that can each use so much at once, which is at least one on each host."""
        ranks, placed = [], Counter[str]()
        for rank, member in enumerate(self._members):
            placed[member.host] += 1
            if placed[member.host] <= max(member.memory // memory, 1):
                ranks.append(rank)
        return ranks

    def cores_of(self, ranks: list[int]) -> dict[int, tuple[frozenset[int], int]]:
        """For each of the ranks that work: the job's CPUs on its host, and how many it may use."""
        cpus, cores = defaultdict[str, frozenset[int]](frozenset), Counter[str]()
        for member in self._members:
            cpus[member.host] |= member.cpus
            cores[member.host] += member.cores
        hosts = {rank: self._members[rank].host for rank in ranks}
        working = Counter(hosts.values())
        return {
            rank: (cpus[host], max(min(cores[host], len(cpus[host])) // working[host], 1))
            for rank, host in hosts.items()
        }

    def poll(self) -> Any:
        """The next message, or None."""
        self._watch()
        # A first probe may only set the library moving.
        message = self.comm.improbe() or self.comm.improbe()
        return message.recv() if message else None

    def receive(self) -> Any:
        return _wait_for(self.poll)

    def leave(self) -> None:
        self._barrier()
        self._mpi.Finalize()

    def abort(self, error: Exception) -> NoReturn:
        """An exception on one rank would hang the rest."""
        if isinstance(error, HpcfcmError):
            print(f"hpcfcm: error: {error}", file=sys.stderr, flush=True)
        elif not isinstance(error, BrokenPipeError):
            traceback.print_exception(error)
        self.comm.Abort(1)
        os._exit(1)

    def _barrier(self) -> None:
        _wait_for(self.comm.Ibarrier().Test)

    def _watch(self) -> None:
        if self._neighbour is not None and time.monotonic() - self._watched > _WATCH_SECONDS:
            self._watched, neighbour = time.monotonic(), self._members[self._neighbour]
            if process_identity(neighbour.pid) != neighbour.process:
                self.abort(HpcfcmError(f"rank {self._neighbour} died; run the same command again"))


def pause_after(waited: float, longest: float = _LONGEST_SLEEP) -> float:
    """How long to sleep before the next probe."""
    return min(max(waited * _SLEEP_SHARE, SHORTEST_SLEEP), longest)


def _wait_for(attempt: Callable[[], Any]) -> Any:
    began = time.monotonic()
    while not (outcome := attempt()):
        time.sleep(pause_after(time.monotonic() - began))
    return outcome


def _input_pipe(host: str) -> tuple[str, int, int] | None:
    with suppress(OSError):
        status = os.fstat(0)
        if stat.S_ISFIFO(status.st_mode):
            return host, status.st_dev, status.st_ino
    return None


def _discard_input() -> None:
    with suppress(OSError):
        while os.read(0, _DISCARD_BYTES):
            pass
