"""Running work on MPI ranks. Rank 0 runs the command and works too; the others serve it.

Blocking MPI calls spin, so every wait is a probe and a sleep, and a collective is entered only
once all ranks are known to be ready for it.
"""

import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any, NoReturn

from hpcfcm.errors import HpcfcmError
from hpcfcm.machine import host_identity, process_identity
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Result, Work, balance, own_peak_memory
from hpcfcm.signals import STOPPING

_WORK, _CANCEL, _COLLECT, _DISMISS, _IMPORT = range(5)  # from rank 0
_ADVANCED, _FINISHED = range(2)  # to rank 0
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.0005, 0.05
_SLEEP_SHARE = 0.05  # of the time waited so far


class _Cancelled(Exception):
    """Another rank has failed."""


class World:
    def __init__(self, mpi: Any) -> None:
        self._mpi, self.comm = mpi, mpi.COMM_WORLD
        self.rank, self.size = self.comm.rank, self.comm.size
        self._neighbour: tuple[int, int, str | None] | None = None
        self._barrier()
        pid = os.getpid()
        members = self.comm.allgather((host_identity(), pid, process_identity(pid), sys.argv[1:]))
        self.spans_hosts = len({member[0] for member in members}) > 1
        self.agreed = all(member[3] == members[0][3] for member in members)
        # srun leaves the other ranks running when one dies, so each watches the next on its host.
        for step in range(1, self.size):
            other = (self.rank + step) % self.size
            if members[other][0] == members[self.rank][0]:
                self._neighbour = (other, *members[other][1:3])
                break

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
        if self._neighbour:
            rank, pid, identity = self._neighbour
            if process_identity(pid) != identity:
                self.abort(HpcfcmError(f"rank {rank} died; run the same command again"))


class MpiRunner:
    worker_noun = "rank"

    def __init__(self, world: World) -> None:
        self._world = world
        self.capacity = self.workers = world.size
        self.peak_memory, self.spans_hosts = 0, world.spans_hosts

    def expect(self, module: str, items: int) -> None:
        for rank in range(1, min(items, self._world.size)):
            self._world.comm.send((_IMPORT, module), rank)

    def run(self, work: Work[Result], advance: Advance) -> list[Result]:
        world = self._world
        if len(work.items) <= 1:
            return [work.function(item, advance) for item in work.items]
        # Rank 0 also collects, so it takes the last share, which is the lightest to begin with.
        dealt = balance(work.weights, min(world.size, len(work.items)))[::-1]
        dealt += [[]] * (world.size - len(dealt))
        # A rank with nothing to do is sent nothing, so it imports nothing.
        shares = [
            replace(work, items=[work.items[index] for index in share], weights=())
            if share
            else None
            for share in dealt
        ]
        self._tell_all(_WORK)
        own = world.comm.scatter(shares)
        self._busy = world.size - 1
        self._failure: BaseException | None = None
        self._advance = advance
        results = []
        try:
            results = [work.function(item, self._advance_and_listen) for item in own.items]
        except Exception as error:
            self._fail(error)
        while self._busy:
            self._handle(world.receive())
        self._tell_all(_COLLECT)
        gathered = world.comm.gather((results, own_peak_memory()))
        if self._failure:
            raise self._failure
        ordered: list[Any] = [None] * len(work.items)
        for share, (share_results, peak) in zip(dealt, gathered, strict=True):
            self.peak_memory = max(self.peak_memory, peak)
            for index, result in zip(share, share_results, strict=True):
                ordered[index] = result
        return ordered

    def dismiss(self) -> None:
        self._tell_all(_DISMISS)

    def _advance_and_listen(self, amount: int) -> None:
        self._advance(amount)
        while message := self._world.poll():
            self._handle(message)
        if self._failure:
            raise _Cancelled

    def _handle(self, message: tuple[int, Any]) -> None:
        kind, content = message
        if kind == _ADVANCED:
            self._advance(content)
        else:
            self._busy -= 1
            if content:
                self._fail(content)

    def _fail(self, error: BaseException) -> None:
        if not self._failure:
            self._failure = error
            self._tell_all(_CANCEL)

    def _tell_all(self, order: int) -> None:
        for rank in range(1, self._world.size):
            self._world.comm.send((order,), rank)


def serve(world: World) -> None:
    """Do as rank 0 says, until it has finished."""
    for number in STOPPING:
        signal.signal(number, signal.SIG_DFL)
    results: list[Any] = []

    def advance(amount: int) -> None:
        world.comm.send((_ADVANCED, amount), 0)
        if world.poll():  # rank 0 says nothing to a busy rank but _CANCEL
            raise _Cancelled

    while (message := world.receive())[0] != _DISMISS:
        if message[0] == _IMPORT:
            import_module(message[1])
        elif message[0] == _WORK:
            work, failure, results = world.comm.scatter(None), None, []
            try:
                results = [work.function(item, advance) for item in work.items] if work else []
            except _Cancelled:
                pass
            except (HpcfcmError, OSError, MemoryError) as error:
                failure = error
            world.comm.send((_FINISHED, failure), 0)
        elif message[0] == _COLLECT:
            world.comm.gather((results, own_peak_memory()))


def _wait_for(attempt: Callable[[], Any]) -> Any:
    began = time.monotonic()
    while not (outcome := attempt()):
        waited = time.monotonic() - began
        time.sleep(min(max(waited * _SLEEP_SHARE, _SHORTEST_SLEEP), _LONGEST_SLEEP))
    return outcome
