"""`pan` beside `mix` and xz on simulated input that is hard for a walk, at two sizes."""

from functools import partial
from pathlib import Path

from benchmarks import simulated
from benchmarks.bench import Bench, Timing, print_table
from benchmarks.tools import check_same, seconds

_SIZES = (4_000_000, 16_000_000)
_ALIGNMENTS: dict[str, simulated.Simulation] = {
    "equal rows, 80% gaps": partial(simulated.alignment, width=7500, gaps=0.8, change=0),
    "related rows, 97% gaps": partial(simulated.alignment, width=50_000, gaps=0.97, change=0.03),
    "related rows, 10% gaps": partial(simulated.alignment, width=1500, gaps=0.1, change=0.02),
    "distant rows, 1% gaps": partial(simulated.alignment, width=2000, gaps=0.01, change=0.15),
    "close rows, 0.2% gaps": partial(simulated.alignment, width=30_000, gaps=0.002, change=2e-4),
    "rows of 1 Mb, 5% gaps": partial(simulated.alignment, width=10**6, gaps=0.05, change=0.02),
    "many short alignments": simulated.gene_alignments,
}
_PATCHY: dict[str, simulated.Simulation] = {
    "patchy viruses of one length": partial(simulated.patchy_viruses, runs=600, indels=0),
    "patchy viruses with indels": partial(simulated.patchy_viruses, runs=600, indels=2e-5),
}
_OTHERS: dict[str, simulated.Simulation] = {
    "long reads, 10% errors": partial(simulated.noisy_reads, errors=0.1),
    "amplicons": partial(simulated.amplicons, length=400),
    "sister species, 6% apart": partial(simulated.sister_species, distance=0.08),
    "contigs of 100 bases": simulated.drafts,
}


def _run(bench: Bench, source: Path, codec: str, level: int) -> tuple[Timing, int]:
    archive = bench.scratch / f"{codec}.h5"
    options = (f"--codec={codec}", f"--level={level}", "--profile=none", "--force", "--jobs=1")
    return bench.time("hpcfcm", "run", source, "-o", archive, *options), archive.stat().st_size


def _row(bench: Bench, name: str, simulation: simulated.Simulation, mix_level: int) -> list[str]:
    source, packed = bench.scratch / "hard.fa", bench.scratch / "hard.xz"
    small, _ = _run(bench, simulated.write_fasta(source, simulation, _SIZES[0]), "pan", 2)
    pan, pan_bytes = _run(bench, simulated.write_fasta(source, simulation, _SIZES[1]), "pan", 2)
    mix, mix_bytes = _run(bench, source, "mix", mix_level)
    bench.once("hpcfcm", "extract", "pan.h5", "-o", "out", "--force")
    check_same(source, bench.scratch / "out" / source.name)
    sizes = [pan_bytes, mix_bytes]
    if name in _ALIGNMENTS:
        bench.once("xz", "-9", "-c", source, output=packed)
        sizes.append(packed.stat().st_size)
    times = [*map(seconds, (small, pan, mix)), f"{pan.seconds / mix.seconds:.2f}"]
    return [name, *times, *(f"{size / 1000:,.1f}" for size in sizes)]


def _table(bench: Bench, simulations: dict[str, simulated.Simulation], mix_level: int) -> None:
    warm = simulated.write_fasta(bench.scratch / "warm.fa", next(iter(simulations.values())), 10**5)
    for codec, level in (("pan", 2), ("mix", mix_level)):
        bench.warm(f"--codec={codec}", f"--level={level}")
        _run(bench, warm, codec, level)
    header = ["Simulated, 16 Mb", "pan on 4 Mb, s", "pan, s", f"mix {mix_level}, s", "ratio"]
    header += ["pan, kB", f"mix {mix_level}, kB", *(["xz -9, kB"] * (simulations is _ALIGNMENTS))]
    print_table(header, (_row(bench, *item, mix_level) for item in simulations.items()))


def alignments(bench: Bench) -> None:
    _table(bench, _ALIGNMENTS, 1)


def patchy(bench: Bench) -> None:
    _table(bench, _PATCHY, 1)


def noisy(bench: Bench) -> None:
    _table(bench, _OTHERS, 2)
