"""One species as it grows: planning's memory, a run at two sizes, and a projection to 64 ranks."""

import heapq
import pickle
import random
import shutil
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.bench import Bench, info, print_table
from benchmarks.collections import TIMED
from benchmarks.growth import linked
from benchmarks.keepers import Pan, files_of, warm
from benchmarks.tools import seconds
from hpcfcm.archiving.create import create_archive
from hpcfcm.archiving.encode.coding import code_job
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.grouping import Bounds
from hpcfcm.archiving.plan.grouping.samples import Sample
from hpcfcm.archiving.plan.grouping.units import Forest, Unit
from hpcfcm.archiving.plan.plan import Job
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.progress import Advance
from hpcfcm.restoring.endings import forget_endings, run_by_family
from hpcfcm.runners.backlog import Backlog
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Reporter, Work

_RANKS, _GENOMES = 64, 100_000
_PROJECTED, _OPTIONS = (TIMED, "ecoli50"), Options.parse(codec="pan")
_REPEATED, _READ_LENGTH = "salmonella10", 50


def planning(bench: Bench) -> None:
    """Each input is planned at two sizes, so that what does not grow with it cancels out."""
    warm(bench)
    rows = []

    def compare(what: str, noun: str, counts: tuple[int, int], sources: list[Path]) -> None:
        command = ("hpcfcm", "plan", "-o", "p.h5", "--codec=pan", "--tasks=1", "--jobs=1")
        small, large = (bench.once(*command, source) for source in sources)
        each = (large.peak_mb - small.peak_mb) * 1e6 / (counts[1] - counts[0])
        for count, timing, growth in zip(counts, (small, large), ("", f"{each:,.1f}"), strict=True):
            cells = seconds(timing), f"{timing.peak_mb:.0f}", growth and f"{growth} a {noun}"
            rows.append((f"{count:,} {what}", *cells))

    genomes, counts = files_of(bench.collection(_REPEATED)), (500, 5000)
    folders = [linked(bench.scratch / str(n), genomes * (n // len(genomes))) for n in counts]
    compare("Salmonella drafts", "genome", counts, folders)
    counts = (2_000_000, 20_000_000)
    compare("reads in one file", "record", counts, [_reads(bench, count) for count in counts])
    print_table(("`hpcfcm plan`", "s", "peak, MB", "bytes for each more"), rows)


def _reads(bench: Bench, count: int) -> Path:
    path, rng, batch = bench.scratch / f"{count}.fa", random.Random(0), 100_000
    with path.open("wb") as out:
        for _ in range(count // batch):
            letters = rng.randbytes(batch * _READ_LENGTH).translate(b"ACGT" * 64)
            lines = np.full((batch, _READ_LENGTH + 4), ord("\n"), np.uint8)
            lines[:, :2] = tuple(b">r")
            lines[:, 3:-1] = np.frombuffer(letters, np.uint8).reshape(batch, -1)
            out.write(lines.data)
    return path


def growing(bench: Bench) -> None:
    warm(bench)
    files, tool, rows = files_of(folder := bench.collection(TIMED)), Pan(2), []
    for source in (linked(bench.scratch / "tenth", files[::10]), folder):
        size, there, back, _ = tool.keep(bench, source)
        units, peaks = info(tool.archive(bench))["units"], (there.peak_mb, back.peak_mb)
        cells = (*map(seconds, (there, back)), *(f"{peak:.0f}" for peak in peaks))
        rows.append((f"{len(files_of(source)):,} gonococci", units, f"{size / 1000:,.0f}", *cells))
    shutil.rmtree(bench.scratch / "out")
    columns = ("units", "archive, kB", "run, s", "extract, s", "run's peak, MB", "extract's, MB")
    print_table(("One core", *columns), rows)


class _Stopwatch(LocalRunner):
    """Does all work in this process, and notes the processor time of what ranks would share."""

    def __init__(self) -> None:
        super().__init__(1)
        self.jobs: list[tuple[Job, float]] = []
        self.other = 0.0

    def run(self, work: Work[Any], advance: Advance) -> list[Any]:
        results = []
        for item in work.items:
            pickle.dumps(item)  # the first rank pays for what it sends and receives
            began = time.process_time()
            result = pickle.dumps(work.function(item, advance))
            spent = time.process_time() - began
            if isinstance(item, Job):
                self.jobs.append((item, spent))
            else:
                self.other += spent
            results.append(pickle.loads(result))
        return results


class _Paces(NamedTuple):
    """Processor seconds."""

    base: float  # for a position
    group: float
    replay: float
    scan: float  # for a genome: this, and the other steps that ranks share
    serial: float


def _measure(bench: Bench, folder: Path) -> _Paces:
    files, totals = files_of(folder), []
    few = [str(path) for path in files[::10]]
    for given in (few, few, [str(folder)]):  # the first loads the kernels
        forget_endings()
        runner, began = _Stopwatch(), time.process_time()
        create_archive(given, bench.scratch / "a.h5", _OPTIONS, runner, Reporter(), force=True)
        shared = runner.other + sum(spent for _, spent in runner.jobs)
        totals.append(time.process_time() - began - shared)
    (base, base_time), *groups = runner.jobs
    forget_endings()
    times = []
    for _ in range(2):  # only the first has to replay the base
        began = time.process_time()
        code_job(groups[0][0], _OPTIONS, ignore_progress, keep=False)
        times.append(time.process_time() - began)
    return _Paces(
        base_time / base.total("positions"),
        sum(spent for _, spent in groups) / sum(job.total("positions") for job, _ in groups),
        (times[0] - times[1]) / base.total("positions"),
        runner.other / len(files),
        (totals[2] - totals[1]) / (len(files) - len(few)),
    )


class _Cluster(LocalRunner):
    """Hands out units as the first rank does, and adds up the times that they would take."""

    def __init__(self, paces: _Paces) -> None:
        super().__init__(1)
        self.paces, self.seconds = paces, 0.0

    def run(self, work: Work[Any], advance: Advance) -> list[Any]:
        backlog, ranks = Backlog(work.weights, _RANKS), [(0.0, rank) for rank in range(_RANKS)]
        held: dict[int, list[Unit]] = {}  # by rank: the ancestors whose endings it has
        while batch := backlog.take_batch():
            now, rank = ranks[0]
            for unit in (work.items[index] for index in batch):
                missing = [own for own in unit.line[1:] if own not in held.get(rank, ())]
                now += self.cost(unit) + sum(own.positions for own in missing) * self.paces.replay
                held[rank] = unit.line
            heapq.heapreplace(ranks, (now, rank))
        self.seconds = max(ranks)[0]
        return list(work.items)

    def cost(self, unit: Unit) -> float:
        return unit.positions * (self.paces.group if unit.parent else self.paces.base)


def on_many_ranks(bench: Bench) -> None:
    warm(bench)
    measured, projected = zip(*(_project(bench, name) for name in _PROJECTED), strict=True)
    for title, columns in (("Measured, ms a genome", measured), ("Projected", projected)):
        rows = ((row, *(column[row] for column in columns)) for row in columns[0])
        print_table((title, *_PROJECTED), rows)


def _project(bench: Bench, name: str) -> tuple[dict[str, str], dict[str, str]]:
    folder = bench.collection(name)
    paces = _Paces(*np.median([_measure(bench, folder) for _ in range(bench.repeats)], axis=0))
    genome = info(bench.scratch / "a.h5")["bases"] // len(files_of(folder))
    measured = {
        "coding, in the base": paces.base * genome,
        "coding, in a group": paces.group * genome,
        "replaying the base": paces.replay * genome,
        "scanning and gathering": paces.scan,
        "the first rank's own work": paces.serial,
    }
    most = _OPTIONS.group_size or _OPTIONS.unit_size
    forest = Forest(Bounds(_OPTIONS.pool_size, most, _GENOMES, _OPTIONS.usual_group_size), ())
    forest.plant([Sample((), genome, 1) for _ in range(_GENOMES)], None)
    units, cluster = forest.units, _Cluster(paces)
    lineages = [[own.number for own in reversed(unit.line)] for unit in units]
    work = Work(lambda unit, _: unit, units, [unit.positions for unit in units])
    run_by_family(cluster, work, lineages, ignore_progress)
    coding = np.array([sum(map(cluster.cost, units)), cluster.seconds])
    shared = coding + paces.scan * _GENOMES * np.array([1, 1 / _RANKS])
    stages = {
        "coding": coding,
        "with scanning and gathering": shared,
        "with the first rank's own work": shared + paces.serial * _GENOMES,
    }
    bases = sum(bool(unit.children) for unit in units)
    projected = {"bases + groups": f"{bases} + {len(units) - bases:,}"} | {
        stage: f"{one:,.0f} s to {many:.0f} s; {one / _RANKS / many:.0%}"
        for stage, (one, many) in stages.items()
    }
    return {step: f"{spent * 1000:.2f}" for step, spent in measured.items()}, projected
