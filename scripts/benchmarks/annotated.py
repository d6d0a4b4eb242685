"""Annotated genomes beside tar and xz."""

import filecmp
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.bench import Bench, print_table

SETS = ("chlamydia", "saureus", "prokka")
_RUN = ("hpcfcm", "run", "--codec=pan", "--jobs=1", "--force", "-o", "a.h5")


def beside_xz(bench: Bench) -> None:
    header = ("Set", "input, kB", "tar and xz", "hpcfcm", "gzipped, --unpack")
    timed = ("xz -9, s", "run", "extract", "run, MB")
    bench.once(*_RUN, "--verify", bench.collection(SETS[-1]))  # compiles the kernels
    print_table((*header, *timed), (row(bench, name) for name in SETS))


def row(bench: Bench, name: str) -> list[str]:
    folder, scratch = bench.collection(name), bench.scratch
    files = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    files.sort(key=lambda path: (path.suffix, path))  # the order that suits xz best
    subprocess.run(["tar", "-cf", scratch / "a.tar", "-C", folder, *files], check=True)
    xz = bench.once("xz", "-9", "-T1", "-c", "a.tar", output=scratch / "a.xz")
    run = bench.time(*_RUN, folder)
    sizes = [sum((folder / file).stat().st_size for file in files)]
    sizes += [(scratch / output).stat().st_size for output in ("a.xz", "a.h5")]
    extract = bench.time("hpcfcm", "extract", "a.h5", "-o", "out", "--jobs=1", "--force")
    if filecmp.cmpfiles(folder, scratch / "out", files, shallow=False)[0] != files:
        sys.exit(f"{name} came back changed")
    sizes.append(_unpacked_size(bench, scratch / "out"))
    times = (f"{timing.seconds:.1f}" for timing in (xz, run, extract))
    return [name, *(f"{size / 1000:,.0f}" for size in sizes), *times, f"{run.peak_mb:.0f}"]


def _unpacked_size(bench: Bench, copy: Path) -> int:
    subprocess.run(["gzip", "-1", "-r", copy], check=True)
    bench.once(*_RUN, "--unpack", copy)
    shutil.rmtree(copy)
    return (bench.scratch / "a.h5").stat().st_size
