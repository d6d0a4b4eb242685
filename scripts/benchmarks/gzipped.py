"""Unpacking plain gzip on one core and on two, and a projection from that to 64 ranks."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.bench import Bench, print_table
from benchmarks.fcm import LARGE, step_seconds
from benchmarks.scale import HUMAN_LENGTHS
from benchmarks.tools import ONE_UNIT
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.reading import MOST_THREADS, SERIAL_THREADS
from hpcfcm.sources.compression import open_decompressed
from hpcfcm.sources.extents import ExtentWriter
from hpcfcm.sources.parallel_gzip import read_ahead, unpack_in_threads

_RANKS = 64
_NEVER_SHARED = 0.004  # of one rank's time on plain FASTA, as the suite `projection` finds


def unpacking(bench: Bench) -> None:
    source = bench.find(LARGE)

    def serial() -> Iterator[bytes]:
        with open_decompressed(source) as stream:
            yield from iter(partial(stream.read, 1 << 20), b"")

    def timed(chunks: Callable[[], Iterator[bytes]]) -> list[float]:
        """Seconds in all, of all threads' processor time, and of the writing thread's."""
        clocks, turns = (time.perf_counter, time.process_time, time.thread_time), []
        for _ in range(bench.repeats):
            (bench.scratch / "spool").unlink(missing_ok=True)
            began = [clock() for clock in clocks]
            with ExtentWriter(bench.scratch / "spool") as writer:
                writer.append(chunks())
            turns.append([clock() - start for clock, start in zip(clocks, began, strict=True)])
        return list(map(statistics.median, zip(*turns, strict=True)))

    ways = {
        "one core": timed(serial),
        "two: one unpacks, one writes": timed(lambda: read_ahead(serial())),
        "two, in rapidgzip's threads": timed(lambda: unpack_in_threads(str(source), 2)),
    }
    rows = ((name, *(f"{value:.2f}" for value in own)) for name, own in ways.items())
    print_table((LARGE, "s", "processor, s", "of it in writing, s"), rows)

    bench.warm()
    steps = step_seconds(bench.once("hpcfcm", "run", bench.plain(LARGE), "--force", *ONE_UNIT))
    bases, human = bench.bare(LARGE).stat().st_size, sum(HUMAN_LENGTHS)
    longest = max(length / -(-length // Options().unit_size) for length in HUMAN_LENGTHS)
    one_rank, encoding = sum(steps.values()) * human / bases, steps["encode"] * human / bases
    rest = encoding * longest / human + (one_rank - encoding) / _RANKS + one_rank * _NEVER_SHARED
    scale = human / (bench.plain(LARGE).stat().st_size * 60 / 61)  # N is unpacked too
    (alone, *_), _, (_, processor, writing) = ([scale * t for t in own] for own in ways.values())
    rows = []
    for cores in (1, 8, 16, 32, 64):
        threads = min(cores - SERIAL_THREADS, MOST_THREADS)
        unpack = max((processor - writing) / threads, writing) if cores > 1 else alone
        efficiency = (one_rank + alone) / _RANKS / (unpack + rest)
        rows.append((cores, f"{unpack:.1f}", f"{unpack + rest:.1f}", f"{efficiency:.0%}"))
    print(f"Projected for {human / 1e9:.2f} Gb, which takes one rank {one_rank + alone:.0f} s:\n")
    print_table(("The job's cores on the node", "unpacking, s", "64 ranks, s", "efficiency"), rows)
