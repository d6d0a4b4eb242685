"""What parity costs: its share of a run, and the time and memory of `repair`."""

import os
import re
import sys
from pathlib import Path

from benchmarks.bench import Bench, info, print_table

# The step is too short to show in the difference of two runs.
_TIMED = """
import sys, time
from hpcfcm.restoring import parity
def timed(*arguments, inner=parity.append_parity):
    began = time.perf_counter()
    inner(*arguments)
    print(f"parity took {time.perf_counter() - began} s", file=sys.stderr)
parity.append_parity = timed
from hpcfcm.cli import main
main()
"""
_APPEND = """
import pathlib, sys
from hpcfcm.restoring.parity import append_parity
from hpcfcm.runners import local, runner
append_parity(pathlib.Path(sys.argv[1]), 1, local.LocalRunner(1), runner.Reporter())
"""


def share_of_a_run(bench: Bench) -> None:
    large, quick = bench.plain("human_chrX_70Mb"), ("--codec=pan", "--level=1")
    runs = {
        "lpa, `pan`": (1, bench.collection("lpa"), "--codec=pan"),
        "human_chrX_70Mb, `pan` level 1": (1, large, *quick),
        "E_coli, `fcm`": (1, bench.plain("E_coli")),
        "human_chrX_70Mb, `fcm`": (1, large),
        "the same in units of 4M, 2 ranks": (2, large, "--unit-size=4M"),
        "the same, 8 ranks": (8, large, "--unit-size=4M"),
    }
    rows = []
    for name, (ranks, source, *options) in runs.items():
        bench.warm(*options)
        launcher = ("mpirun", "-n", ranks) if ranks > 1 else ()
        command = (*launcher, sys.executable, "-c", _TIMED, "run", source, "-fo", "a.h5", *options)
        run = bench.time(*command, one_core=ranks == 1)
        seconds = float(re.findall(r"parity took (\S+)", run.stderr)[0])
        sizes = info(bench.scratch / "a.h5")
        weights = (f"{sizes[key]:,}" for key in ("archive_bytes", "parity_bytes"))
        times = (f"{run.seconds:.1f}", f"{seconds:.3f}", f"{seconds / run.seconds:.1%}")
        rows.append((name, *weights, *times))
    print_table(("Run", "archive, B", "parity, B", "run, s", "parity, s", "share"), rows)


def by_size(bench: Bench) -> None:
    rows, path = [], bench.scratch / "random"
    for megabytes in (10, 100, 1000):
        _write_random(path, 0, megabytes * 10**6, "wb")
        adding = bench.once(sys.executable, "-c", _APPEND, path)
        _write_random(path, megabytes * 10**5, megabytes * 3000, "r+b")
        mending = bench.once("hpcfcm", "repair", path, "-fo", "mended")
        figures = (f"{t.seconds:.1f} s, {t.peak_mb:.0f} MB" for t in (adding, mending))
        rows.append((megabytes, *figures))
    print_table(("Data, MB", "adding 1%", "`repair` of a burst of 0.3%"), rows)


def _write_random(path: Path, offset: int, size: int, mode: str) -> None:
    with path.open(mode) as file:
        file.seek(offset)
        for start in range(0, size, 10**6):
            file.write(os.urandom(min(10**6, size - start)))
