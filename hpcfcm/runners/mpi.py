"""Running work on MPI ranks. Rank 0 runs the command and works too; the others serve it.

While rank 0 works, a second thread there answers each rank that comes free. Kernels release the
interpreter's lock, so no rank waits for rank 0's item to end. One thread at a time calls MPI. If
the library allows only the main thread to, rank 0 answers whenever its own item reports progress.
"""

import math
import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from hpcfcm.cores import borrow
from hpcfcm.errors import HpcfcmError
from hpcfcm.progress import Advance
from hpcfcm.runners.backlog import Backlog
from hpcfcm.runners.runner import PROCESS_BYTES, Result, Work, own_peak_memory
from hpcfcm.runners.world import SHORTEST_SLEEP, World, pause_after
from hpcfcm.signals import STOPPING

_FUNCTION, _ITEMS, _CANCEL, _DISMISS, _IMPORT = range(5)  # what rank 0 tells the others
_REPORT_SECONDS = 0.2  # between a rank's reports of progress
_LONGEST_ANSWER_SECONDS = 0.01  # probing this often takes about 1% of rank 0's core

_Function = Callable[[Any, Advance], Any]


class _Cancelled(Exception):
    """Another rank has failed."""


class _Report(NamedTuple):
    """What a rank tells rank 0: its progress, and at the end of a batch the outcome."""

    rank: int
    amount: int
    results: list[Any] | None = None
    failure: BaseException | None = None
    peak_memory: int = 0


class MpiRunner:
    worker_noun = "rank"

    def __init__(self, world: World, warn: Callable[[str], None]) -> None:
        self._world, self._warn = world, warn
        self.capacity = self.workers = world.size
        self.peak_memory, self.spans_hosts = 0, world.spans_hosts
        self._warned = False

    def expect(self, module: str, items: int) -> None:
        for rank in range(1, min(items, self._world.size)):
            self._world.comm.send((_IMPORT, module), rank)

    def run(self, work: Work[Result], advance: Advance) -> list[Result]:
        ranks = self._ranks_for(work) if len(work.items) > 1 else [0]
        functions = {
            rank: partial(_on_cores, cpus, count, work.function) if count > 1 else work.function
            for rank, (cpus, count) in self._world.cores_of(ranks).items()
        }
        own = functions.pop(0)
        if len(work.items) <= 1:
            return [own(item, advance) for item in work.items]
        backlog = Backlog(work.weights, len(ranks))
        dispatcher = _Dispatcher(self._world, work, backlog)

        def advance_all(amount: int) -> None:
            dispatcher.answer()
            advance(amount + dispatcher.take_progress())
            if dispatcher.failure:
                raise _Cancelled

        index = backlog.take_one()
        dispatcher.start_on(functions)
        try:
            while index is not None:
                dispatcher.results[index] = own(work.items[index], advance_all)
                dispatcher.answer()
                index = backlog.take_one()
            while not dispatcher.wait(_REPORT_SECONDS):
                advance_all(0)
            advance_all(0)
        except Exception as error:
            dispatcher.fail(error)
        dispatcher.wait()
        self.peak_memory = max(self.peak_memory, dispatcher.peak_memory)
        if dispatcher.failure:
            raise dispatcher.failure
        return dispatcher.results

    def dismiss(self) -> None:
        for rank in range(1, self._world.size):
            self._world.comm.send((_DISMISS, None), rank)

    def _ranks_for(self, work: Work[Any]) -> list[int]:
        """A rank with nothing to do is sent nothing, so it imports nothing."""
        wanted, needed = min(self._world.size, len(work.items)), work.memory + PROCESS_BYTES
        if not work.memory:
            return list(range(wanted))
        ranks = self._world.ranks_that_fit(needed)[:wanted]
        if len(ranks) < wanted and not self._warned:
            self._warned = True
            self._warn(
                f"there is memory for only {len(ranks)} of {self._world.size} ranks to work at "
                f"once; each needs {-(-needed >> 20)}M"
            )
        return ranks


def _on_cores(
    cpus: frozenset[int], count: int, function: _Function, item: Any, advance: Advance
) -> Any:
    with borrow(cpus, count):
        return function(item, advance)


class _Dispatcher:
    """Hands out batches and collects their results, until no other rank has any."""

    def __init__(self, world: World, work: Work[Any], backlog: Backlog) -> None:
        self._world, self._work, self._backlog = world, work, backlog
        self._batches: dict[int, list[int]] = {}  # of the ranks that are busy
        self._sending: list[Any] = []
        self._amounts: deque[int] = deque()
        self.results: list[Any] = [None] * len(work.items)
        self.failure: BaseException | None = None
        self.peak_memory = 0
        self._thread: threading.Thread | None = None
        self._cancelled, self._last_batch = False, time.monotonic()

    def start_on(self, functions: dict[int, _Function]) -> None:
        for rank, function in functions.items():
            self._send(rank, _FUNCTION, function)
            self._assign(rank)
        if self._world.allows_threads:
            self._thread = threading.Thread(target=self._dispatch, daemon=True)
            self._thread.start()

    def answer(self) -> None:
        """Those that are waiting, unless the thread does."""
        while not self._thread and self._step():
            pass

    def wait(self, seconds: float | None = None) -> bool:
        """Return whether all other ranks have finished."""
        if self._thread:
            self._thread.join(seconds)
            return not self._thread.is_alive()
        self._dispatch(math.inf if seconds is None else time.monotonic() + seconds)
        return not (self._batches or self._sending)

    def take_progress(self) -> int:
        return sum(self._amounts.popleft() for _ in range(len(self._amounts)))

    def fail(self, error: BaseException) -> None:
        self.failure = self.failure or error
        self._backlog.clear()

    def _dispatch(self, until: float = math.inf) -> None:
        while (self._batches or self._sending) and time.monotonic() < until:
            if self._step():
                continue
            if self._sending:  # a long message moves only while its sender calls MPI
                time.sleep(SHORTEST_SLEEP)
            elif self._batches:
                waited = time.monotonic() - self._last_batch
                time.sleep(pause_after(waited, _LONGEST_ANSWER_SECONDS))

    def _step(self) -> bool:
        """Return whether a rank had something to report."""
        try:
            if self.failure and not self._cancelled:
                self._cancelled = True
                for rank in self._batches:
                    self._send(rank, _CANCEL, None)
            self._sending = [request for request in self._sending if not request.Test()]
            if report := self._world.poll():
                self._amounts.append(report.amount)
                if report.results is not None:
                    self._collect(report)
                    self._last_batch = time.monotonic()
        except Exception as error:
            self._world.abort(error)
        return bool(report)

    def _collect(self, report: _Report) -> None:
        batch = self._batches.pop(report.rank)
        for index, result in zip(batch, report.results or (), strict=False):
            self.results[index] = result
        self.peak_memory = max(self.peak_memory, report.peak_memory)
        if report.failure:
            self.fail(report.failure)
        self._assign(report.rank)

    def _assign(self, rank: int) -> None:
        if batch := self._backlog.take_batch():
            self._batches[rank] = batch
            self._send(rank, _ITEMS, [self._work.items[index] for index in batch])

    def _send(self, rank: int, order: int, content: Any) -> None:
        """Without waiting, since that rank may be asleep or importing."""
        self._sending.append(self._world.comm.isend((order, content), rank))


def serve(world: World) -> None:
    """Do as rank 0 says, until it has finished."""
    for number in STOPPING:
        signal.signal(number, signal.SIG_DFL)
    function: Any = None
    while True:
        order, content = world.receive()
        if order == _DISMISS:
            return
        if order == _IMPORT:
            import_module(content)
        elif order == _FUNCTION:
            function = content
        elif order == _ITEMS:
            world.comm.send(_do_batch(world, function, content), 0)


def _do_batch(world: World, function: _Function, items: list[Any]) -> _Report:
    unreported, reported = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal unreported, reported
        unreported += amount
        if time.monotonic() - reported >= _REPORT_SECONDS:
            world.comm.send(_Report(world.rank, unreported), 0)
            unreported, reported = 0, time.monotonic()
            if world.poll():  # rank 0 says nothing to a busy rank but _CANCEL
                raise _Cancelled

    results, failure = [], None
    try:
        for item in items:
            results.append(function(item, advance))
            advance(0)
    except _Cancelled:
        pass
    except (HpcfcmError, OSError, MemoryError) as error:
        failure = error
    return _Report(world.rank, unreported, results, failure, own_peak_memory())
