"""A projection of `mpirun -n 64` on a human genome, from the time that each item of work took."""

import heapq
import time
from pathlib import Path
from typing import Any

from benchmarks.bench import Bench, print_table
from benchmarks.scale import build_human
from hpcfcm.archiving.create import create_archive
from hpcfcm.archiving.options import Options
from hpcfcm.progress import Advance
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Reporter, Work, heaviest_first

_RANKS = 64
_DIVISOR = 10  # of the genome and of its units, so that there are as many as at full size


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


def _project(source: Path, archive: Path) -> list[str]:
    runner, options = _Stopwatch(), Options.parse(unit_size=Options().unit_size // _DIVISOR)
    began = time.perf_counter()
    create_archive([str(source)], archive, options, runner, Reporter(), force=True)
    total = time.perf_counter() - began
    serial = total - runner.shared
    efficiencies = (total / _RANKS / (serial + own) for own in (runner.by_size, runner.by_time))
    return [f"{total:.1f}", f"{serial:.2f}", *(f"{share:.0%}" for share in efficiencies)]


def on_many_ranks(bench: Bench) -> None:
    plain, archive = build_human(bench, _DIVISOR), bench.scratch / "a.h5"
    create_archive(
        [str(bench.plain("E_coli"))], archive, Options(), LocalRunner(1), Reporter(), force=True
    )
    inputs = {"plain": plain}
    for name, command in (("BGZF", ("bgzip", "-l1", "-@2")), ("gzip", ("gzip", "-1"))):
        inputs[name] = bench.scratch / f"{name}.fa.gz"
        bench.once(*command, "-c", plain, output=inputs[name], one_core=False)
    print_table(
        ("Input", "one rank, s", "never shared, s", "efficiency, at the mean pace", "as timed"),
        ((name, *_project(source, archive)) for name, source in inputs.items()),
    )
