"""What a base and its groups gain: two ranks, any one sample, and adding one."""

import subprocess
import sys
from pathlib import Path

from benchmarks.bench import Bench, Timing, info, print_table
from benchmarks.collections import TIMED
from benchmarks.fcm import LARGE
from benchmarks.keepers import Pan, files_of, fresh_output, is_restored, warm
from benchmarks.tools import seconds
from hpcfcm.archive.reader import Reader

_SAMPLES_TRIED = 3
# Prints the longest time that a sample took, after the first.
_FURTHER = """
import sys, time, hpcfcm
with hpcfcm.open(sys.argv[1]) as archive:
    owners = [row["file"] for row in archive.listing(records=True)]
    records, times = list(archive), []
    for sample in sys.argv[2:]:
        own = [record for record, owner in zip(records, owners) if owner == sample]
        began = time.perf_counter()
        letters = [str(record) for record in own]
        times.append(time.perf_counter() - began)
print(max(times[1:]))
"""


def ranks(bench: Bench) -> None:
    warm(bench)
    folder, archive = bench.collection(TIMED), Pan(2).archive(bench)
    best: dict[tuple[str, int], Timing] = {}
    for count in (1, 2) * bench.repeats:
        out, mpirun = fresh_output(bench), ("mpirun", "-n", count, "hpcfcm")
        for step, *given in (
            ("run", folder, "-o", archive, "--codec=pan", "--force"),
            ("extract", archive, "-o", out),
        ):
            timing = bench.once(*mpirun, step, *given, one_core=False)
            best[step, count] = min(timing, best.get((step, count), timing))
    if not is_restored(folder, out):
        sys.exit(f"{folder} did not come back")
    pairs = {step: (best[step, 1], best[step, 2]) for step in ("run", "extract")}
    print_table(
        (f"{TIMED} in {info(archive)['units']} units", "1 rank, s", "2 ranks, s", "speed-up"),
        (
            (step, seconds(one), seconds(two), f"{one.seconds / two.seconds:.2f}")
            for step, (one, two) in pairs.items()
        ),
    )


def access(bench: Bench) -> None:
    warm(bench)
    rows = [row for level in (2, 1) for row in _access_rows(bench, Pan(level))]
    print_table(
        ("", "s", "beside", "its s", "ratio"),
        ((what, f"{a:.2f}", other, f"{b:.2f}", f"{a / b:.3f}") for what, a, other, b in rows),
    )


def _access_rows(bench: Bench, tool: Pan) -> list[tuple[str, float, str, float]]:
    """The archive is made of all samples but one, which is added at the end."""
    archive, (*samples, last) = tool.archive(bench), files_of(bench.collection(TIMED))
    (bench.scratch / "list").write_text("".join(f"{path}\n" for path in samples))
    run = tool.pack(bench, "--manifest=list").seconds
    slow = _last_samples(archive)
    tiny, one = _beside_tiny(bench, tool, slow[:_SAMPLES_TRIED])
    rows = [(f"the slowest sample, level {tool.level}", one, "`get` on a tiny archive", tiny)]
    if tool.level == 1:
        tool.pack(bench, bench.plain(LARGE))
        name, _, length, *_ = bench.output("hpcfcm", "list", archive, "--records").split("\t")
        end = bench.time("hpcfcm", "get", archive, f"{name}:{int(length) - 99}-{length}").seconds
        return [*rows, (f"the last 100 bases of {LARGE}, level 1", end, "the same", tiny)]
    whole = bench.once("hpcfcm", "extract", archive, "-o", fresh_output(bench), "--jobs=1").seconds
    fresh_output(bench)
    further = float(subprocess.check_output([sys.executable, "-c", _FURTHER, archive, *slow[::-1]]))
    added = bench.once("hpcfcm", "add", archive, last, "--jobs=1").seconds
    return [
        *rows,
        ("the slowest further sample, in Python", further, "`extract` of all", whole),
        ("`add` of one sample", added, "`run` of the rest", run),
    ]


def changes(bench: Bench) -> None:
    """The sample that is removed is of the group with the longest stream."""
    warm(bench)
    archive, run = (tool := Pan(2)).archive(bench), tool.pack(bench, bench.collection(TIMED))
    rows = [("run", run.seconds, archive.stat().st_size)]
    gone, renamed, *_ = _last_samples(archive)
    repacked = bench.scratch / "repacked.h5"
    for result, command, *arguments in (
        (repacked, "repack", "-o", repacked),
        (archive, "remove", gone),
        (archive, "rename", renamed, "renamed.fa"),
    ):
        timing = bench.once("hpcfcm", command, archive, *arguments, "--jobs=1")
        rows.append((command, timing.seconds, result.stat().st_size))
    print_table(
        (TIMED, "s", "over `run`", "archive, bytes"),
        ((f"`{c}`", f"{s:.2f}", f"{s / run.seconds:.2f}", f"{size:,}") for c, s, size in rows),
    )


def _last_samples(archive: Path) -> list[str]:
    """Of each unit, which a reader reaches last. The unit with the longest stream comes first."""
    with Reader(archive) as reader:
        units = map(reader.unit, range(reader.unit_count))
        ranked = sorted(units, key=lambda unit: (unit.parent is None, -unit.stream.size))
    return [unit.names[-1] for unit in ranked]


def _beside_tiny(bench: Bench, tool: Pan, samples: list[str]) -> tuple[float, float]:
    """The time of `get` on a tiny archive, and that of the slowest sample. They take turns."""
    (bench.scratch / "tiny.fa").write_text(">a\n" + "GATTACA" * 50 + "\n")
    bench.once("hpcfcm", "run", "tiny.fa", "-fotiny.h5", "--codec=pan", f"--level={tool.level}")
    commands = [("get", "tiny.h5", "a:1-100")]
    commands += [("extract", tool.archive(bench), sample, "--stdout") for sample in samples]
    turns = [[bench.once("hpcfcm", *own) for own in commands] for _ in range(bench.repeats)]
    tiny, *others = (min(timings).seconds for timings in zip(*turns, strict=True))
    return tiny, max(others)
