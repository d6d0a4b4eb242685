"""Human scale, very many records and files, and one very long record. Needs 15 GB of disk."""

import random
from itertools import count
from pathlib import Path

from benchmarks.bench import Bench, info, print_table
from benchmarks.fcm import LARGE
from benchmarks.tools import check_same, seconds

# GRCh38, chromosomes 1 to 22, X and Y.
HUMAN_LENGTHS = (
    *(248956422, 242193529, 198295559, 190214555, 181538259, 170805979, 159345973, 145138636),
    *(138394717, 133797422, 135086622, 133275309, 114364328, 107043718, 101991189, 90338345),
    *(83257441, 80373285, 58617616, 64444167, 46709983, 50818468, 156040895, 57227415),
)
_WIDTH = 60
_PIECE = _WIDTH << 16


def human(bench: Bench) -> None:
    bench.warm()
    rows = []
    for divisor in (10, 1):
        source = build_human(bench, divisor)
        launch = ("mpirun", "-n", 2, "hpcfcm")
        there = bench.once(*launch, "run", source, "-o", "a.h5", "--force", one_core=False)
        back = bench.once(*launch, "extract", "a.h5", "-o", "out", one_core=False)
        check_same(source, bench.scratch / "out" / source.name)
        bases = info(bench.scratch / "a.h5")["bases"]
        cells = [
            f"{t.seconds:.0f} s; {t.seconds / bases * 1e9:.1f} ns a base; {t.peak_mb:.0f} MB"
            for t in (there, back)
        ]
        rows.append((f"{bases / 1e9:.2f} Gb", *cells))
    print_table(("Two ranks", "run", "extract"), rows)


def build_human(bench: Bench, divisor: int) -> Path:
    """Real human sequence, read round and round. No unit is long enough to meet a copy."""
    path = bench.scratch / "human.fa"
    with bench.bare(LARGE).open("rb") as material, path.open("wb") as out:
        for number, length in enumerate(HUMAN_LENGTHS, 1):
            out.write(b">chr%d\n" % number)
            for start in range(0, length // divisor, _PIECE):
                size = min(_PIECE, length // divisor - start)
                if len(piece := material.read(size)) < size:
                    material.seek(0)
                    piece += material.read(size - len(piece))
                out.writelines(piece[at : at + _WIDTH] + b"\n" for at in range(0, size, _WIDTH))
    return path


def many(bench: Bench) -> None:
    bench.warm()
    rng, rows = random.Random(0), []
    for files, each, length in (
        (1, 10_000, 1500),
        (10_000, 1, 1500),
        (100_000, 1, 1500),
        (1, 1_000_000, 100),
    ):
        folder, names = bench.scratch / f"{files}x{each}", count()
        folder.mkdir()
        for number in range(files):
            made = (rng.randbytes(length).translate(b"ACGT" * 64) for _ in range(each))
            with (folder / f"{number}.fa").open("wb") as out:
                out.writelines(b">read_%d\n%s\n" % (next(names), letters) for letters in made)
        run = bench.time("hpcfcm", "run", folder, "-o", "a.h5", "--force")
        back = bench.once("hpcfcm", "extract", "a.h5", "-o", "out")
        for source in folder.iterdir():
            check_same(source, bench.scratch / "out" / source.name)
        summary = info(bench.scratch / "a.h5")
        coded = sum(summary[f"{part}_bytes"] for part in ("stream", "profile", "model_track"))
        overhead = (summary["archive_bytes"] - coded) / (files * each)
        what = f"{each:,} records" if files == 1 else f"{files:,} files"
        times = map(seconds, (run, back, bench.time("hpcfcm", "info", "a.h5")))
        rows.append(
            (f"{what} of {length:,} bases", *times, f"{run.peak_mb:.0f}", f"{overhead:.1f}")
        )
    columns = ("run, s", "extract, s", "info, s", "run's peak, MB", "tables and layout, bytes each")
    print_table(("One core", *columns), rows)


def long_record(bench: Bench) -> None:
    """Two quick orders are enough, since this tries offsets and not the models."""
    source, rng, tail = bench.scratch / "long.fa", random.Random(0), b"GATTACA" * 5
    with source.open("wb") as out:
        out.write(b">long\n")
        out.writelines(rng.randbytes(1 << 24).translate(b"ACGT" * 64) for _ in range(257))
        out.write(tail + b"\n")
    start = 257 << 24
    run = bench.once("hpcfcm", "run", source, "--orders=2,4", "--profile=1000", one_core=False)
    back = bench.once("hpcfcm", "extract", "long.h5", "-o", "out", one_core=False)
    check_same(source, bench.scratch / "out" / source.name)
    region = f"long:{start + 1}-{start + len(tail)}"
    bench.once("hpcfcm", "get", "long.h5", region, output=bench.scratch / "got.fa")
    (bench.scratch / "wanted.fa").write_bytes(b">%s\n%s\n" % (region.encode(), tail))
    check_same(bench.scratch / "wanted.fa", bench.scratch / "got.fa")
    row = (f"{start + len(tail):,} bases", seconds(run), seconds(back), f"{run.peak_mb:.0f}")
    print_table(("One line", "run, s", "extract, s", "run's peak, MB"), [row])
