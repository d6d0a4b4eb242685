"""Running work in processes on this machine."""

import mmap
import signal
import sys
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hpcfcm.cores import grant
from hpcfcm.errors import HpcfcmError
from hpcfcm.machine import available_cpus, available_memory
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import (
    PROCESS_BYTES,
    Result,
    Work,
    heaviest_first,
    own_peak_memory,
)

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_ADVANCED, _FINISHED, _FAILED = range(3)


class LocalRunner:
    """Forks, so that workers start with numba loaded and need no `__main__` guard.

    concurrent.futures can neither stop a running item nor end its workers with a killed parent.
    """

    spans_hosts, worker_noun = False, "worker"

    def __init__(self, jobs: int | None) -> None:
        self._jobs = jobs
        self.capacity = jobs or available_cpus()
        self.workers, self.peak_memory = 1, 0

    def expect(self, module: str, items: int) -> None:
        """Forked workers inherit what is imported."""

    def run(self, work: Work[Result], advance: Advance) -> list[Result]:
        jobs = min(self.capacity, len(work.items))
        if self._jobs is None and jobs > 1:
            jobs = min(jobs, available_memory() // (work.memory + PROCESS_BYTES))
        cores = 1 if self.capacity == 1 or _is_daemon() else min(self.capacity, available_cpus())
        if jobs <= 1 or _is_daemon():
            with grant(lambda: cores):
                return [work.function(item, advance) for item in work.items]
        busy = memoryview(mmap.mmap(-1, 8)).cast("Q")  # how many workers are; they all see it
        busy[0] = jobs
        with grant(lambda: max(cores // busy[0], 1)):
            return self._run_forked(work, jobs, busy, advance)

    def _run_forked(self, work: Work[Any], jobs: int, count: Any, advance: Advance) -> list[Any]:
        import multiprocessing

        self.workers = max(self.workers, jobs)
        context = multiprocessing.get_context("fork")
        processes: dict[Any, Any] = {}
        sys.stdout.flush()
        try:
            for _ in range(jobs):
                ours, theirs = context.Pipe()
                inherited = [*processes, ours]
                process = context.Process(target=_serve, args=(work, theirs, inherited))
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                    process.start()  # our only other thread is the claim's, which holds no lock
                processes[ours] = process
                theirs.close()
            return self._feed(work, processes, count, advance)
        finally:
            for connection, process in processes.items():
                connection.close()
                process.kill()
                process.join()

    def _feed(
        self, work: Work[Result], processes: dict[Any, Any], count: Any, advance: Advance
    ) -> list[Any]:
        from multiprocessing.connection import wait

        waiting = heaviest_first(work.weights)[::-1]
        results: list[Any] = [None] * len(waiting)
        busy: dict[Any, int] = {}

        def assign(connection: Any) -> None:
            if waiting:
                busy[connection] = waiting.pop()
                with suppress(OSError):  # a dead worker is noticed below
                    connection.send(busy[connection])

        for connection in processes:
            assign(connection)
        while busy:
            ready: list[Any] = wait(list(busy))
            for connection in ready:
                try:
                    kind, content = connection.recv()
                except (EOFError, OSError):
                    raise _death(processes[connection]) from None
                if kind == _FAILED:
                    raise content
                if kind == _ADVANCED:
                    advance(content)
                else:
                    results[busy.pop(connection)], peak = content
                    self.peak_memory = max(self.peak_memory, peak)
                    assign(connection)
                    count[0] = max(len(busy), 1)
        return results


def _is_daemon() -> bool:
    """Such a process may have no children."""
    module = sys.modules.get("multiprocessing")
    return bool(module and module.current_process().daemon)


def _serve(work: Work[Any], parent: "Connection", inherited: list["Connection"]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for connection in inherited:
        connection.close()  # so that the parent's death breaks the pipe
    with suppress(EOFError, OSError):
        while True:
            item = work.items[parent.recv()]
            try:
                result = work.function(item, lambda amount: parent.send((_ADVANCED, amount)))
            except Exception as error:
                parent.send((_FAILED, error))
            else:
                parent.send((_FINISHED, (result, own_peak_memory())))


def _death(process: Any) -> HpcfcmError:
    process.join()
    return HpcfcmError(
        f"a worker process died (status {process.exitcode}), perhaps for lack of memory; "
        "run the same command again, with fewer --jobs if need be"
    )
