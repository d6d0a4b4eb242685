"""A projection of `mpirun -n 64` on a human genome, from the time that each item of work took."""

import heapq
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.bench import Bench, print_table
from benchmarks.scale import build_human
from hpcfcm.archiving.create import create_archive, encode_and_gather
from hpcfcm.archiving.gather.clearing import remove_all
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.planning import plan_units
from hpcfcm.archiving.scan.stage import scan_inputs
from hpcfcm.arrays import Array
from hpcfcm.progress import Advance
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Reporter, Work, heaviest_first
from hpcfcm.runners.workspace import Workspace

_RANKS = 64


class _Stopwatch(LocalRunner):
    """Does all work in this process, and notes how long it would take on _RANKS."""

    def __init__(self) -> None:
        super().__init__(1)
        self.shared = self.by_time = self.by_size = 0.0

    def run(self, work: Work[Any], advance: Advance) -> list[Any]:
        results, times = [], []
        for item in work.items:
            began = time.perf_counter()
            results.append(work.function(item, advance))
            times.append(time.perf_counter() - began)
        order, pace = heaviest_first(work.weights), sum(times) / max(sum(work.weights), 1)
        self.shared += sum(times)
        self.by_time += _last_to_finish([times[item] for item in order])
        self.by_size += _last_to_finish([work.weights[item] * pace for item in order])
        return results


def _last_to_finish(times: list[float]) -> float:
    """Each item goes to the rank that is free first."""
    ranks = [0.0] * _RANKS
    for seconds in times:
        heapq.heapreplace(ranks, ranks[0] + seconds)
    return max(ranks)


def _timed(action: Callable[[_Stopwatch], object]) -> Array:
    """Seconds on one rank; those never shared; and on _RANKS, by size and as timed."""
    runner, began = _Stopwatch(), time.perf_counter()
    action(runner)
    serial = (total := time.perf_counter() - began) - runner.shared
    return np.array([total, serial, serial + runner.by_size, serial + runner.by_time])


def on_many_ranks(bench: Bench) -> None:
    """The inputs give the same units, so those are coded once."""
    plain, workspace = build_human(bench, 1), Workspace(bench.scratch / "a.h5")
    options, reporter, plans = Options(), Reporter(), []
    warming = [str(bench.plain("P_falciparum"))]
    create_archive(warming, workspace.archive, options, LocalRunner(1), reporter, force=True)

    def plan(source: Path, runner: _Stopwatch) -> None:
        workspace.create()
        scan = scan_inputs([str(source)], workspace, options, runner, reporter)
        plans.append(plan_units(scan, workspace, options, runner, reporter))
        remove_all([workspace.spool], runner)

    steps = {}
    for name, command in (("gzip", ("gzip", "-1")), ("BGZF", ("bgzip", "-l1", "-@2"))):
        bench.once(*command, "-c", plain, output=bench.scratch / "a.fa.gz", one_core=False)
        os.sync()
        steps[name] = _timed(partial(plan, bench.scratch / "a.fa.gz"))
    steps["plain"] = _timed(partial(plan, plain))
    rest = _timed(
        lambda runner: encode_and_gather(plans[-1], workspace, runner, reporter, 0, force=True)
    )

    def row(name: str) -> list[str]:
        total, serial, *times = steps[name] + rest
        cells = (f"{seconds:.1f} s; {total / _RANKS / seconds:.0%}" for seconds in times)
        return [name, f"{total:.0f}", f"{serial:.1f}", *cells]

    columns = ("one rank, s", "never shared, s", f"{_RANKS} ranks, at the mean pace", "as timed")
    print_table(("Input", *columns), map(row, reversed(steps)))
