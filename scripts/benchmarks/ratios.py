"""The default codec's speed as ratios: to JARVIS3, to an earlier release, and to one core.

The commands of a table take turns, and each figure is a median.
"""

import random
import shutil
import statistics
import sys
from collections.abc import Sequence

from benchmarks.bench import Bench, print_table
from benchmarks.fcm import LARGE
from benchmarks.tools import ONE_UNIT, jarvis

EARLIER = "hpcfcm-1.1.0"
_QUICK_TURNS = 3  # times as many, for commands of under a second
_FILES, _FILE_BASES = 5000, 1500
_UNIT_BASES = 64_000_000

Command = Sequence[object]


def medians(bench: Bench, commands: Sequence[Command], turns: int, one_core: bool = True):
    rounds = [[bench.once(*own, one_core=one_core) for own in commands] for _ in range(turns)]
    return [statistics.median(t.seconds for t in own) for own in zip(*rounds, strict=True)]


def _run(program: str, source: object, *options: str) -> Command:
    return program, "run", source, "-o", f"{program}.h5", "--force", *options


def _row(name: str, first: float, second: float) -> tuple[str, ...]:
    return name, f"{first:.2f}", f"{second:.2f}", f"{first / second:.2f}"


def beside_jarvis(bench: Bench) -> None:
    bench.warm()
    rows = []
    for name in ("E_coli", LARGE) if jarvis().present else ():
        peer = (*jarvis().encoder, bench.bare(name).name)
        ours = _run("hpcfcm", bench.plain(name), "--profile=none")
        rows.append(_row(name, *medians(bench, [peer, ours], bench.repeats)))
    print_table(("Encoding on one core", "JARVIS3, s", "hpcfcm, s", "times as fast"), rows)


def two_cores(bench: Bench) -> None:
    bench.warm()
    source = bench.scratch / "unit.fa"
    source.write_bytes(b">unit\n" + bench.bare(LARGE).read_bytes()[:_UNIT_BASES])
    runs = [_run("hpcfcm", source, *ONE_UNIT, f"--jobs={jobs}") for jobs in (1, 2)]
    row = _row("run", *medians(bench, runs, bench.repeats, one_core=False))
    print_table(("One unit of 64 Mb", "one core, s", "two cores, s", "times as fast"), [row])


def _programs() -> tuple[str, str]:
    if not shutil.which(EARLIER):
        sys.exit(f"put release 1.1.0 on PATH as {EARLIER}")
    return "hpcfcm", EARLIER


def start_up(bench: Bench) -> None:
    (bench.scratch / "tiny.fa").write_text(">a\n" + "GATTACA" * 3000 + "\n")
    rows = []
    for name, *rest in (("run",), ("get", "a:1-100"), ("list",), ("info",)):
        commands = [
            _run(program, "tiny.fa") if name == "run" else (program, name, f"{program}.h5", *rest)
            for program in _programs()
        ]
        medians(bench, commands, 1)  # compiles
        rows.append(_row(name, *medians(bench, commands, _QUICK_TURNS * bench.repeats)))
    print_table(("21,000 bases", "now, s", "1.1.0, s", "ratio"), rows)


def small_files(bench: Bench) -> None:
    """The time for each file is what a folder of many takes beyond a folder of one."""
    rng = random.Random(0)
    for count in (1, _FILES):
        (folder := bench.scratch / str(count)).mkdir()
        for number in range(count):
            letters = rng.randbytes(_FILE_BASES).translate(b"ACGT" * 64)
            (folder / f"{number}.fa").write_bytes(b">read_%d\n%s\n" % (number, letters))
    commands = [_run(program, count) for count in (1, _FILES) for program in _programs()]
    medians(bench, commands[:2], 1)
    times = medians(bench, commands, bench.repeats)
    each = [(many - one) / _FILES * 1000 for one, many in zip(times[:2], times[2:], strict=True)]
    rows = _row("the whole run, s", *times[2:]), _row("each file, ms", *each)
    print_table((f"{_FILES:,} files of {_FILE_BASES:,} bases", "now", "1.1.0", "ratio"), rows)
