"""What grouping costs, and how `pan` copes as a collection grows."""

import random
import shutil
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench, info, print_table
from benchmarks.fcm import LARGE
from benchmarks.keepers import Pan, files_of, warm
from benchmarks.tools import seconds

_LONE = ("E_coli", "S_cerevisiae", "human_chrX_10Mb", "mouse_softmasked_5Mb")
_SPECIES = ("ngono200", "salmonella10", "hpylori5", "yeast7")
_BATCHES, _SINGLES = 10, 20
_SISTERS = ("mixed20", "salmonella10")
_VIRUSES = "sc2_100000"
# A human haplotype differs from another at about one base in a thousand.
_SITES_A_BASE, _FOUNDERS, _BASES_A_CROSSOVER, _PRIVATE_A_BASE = 0.004, 8, 200_000, 0.00005
_INDEL_SHARE, _WIDTH = 0.1, 60


def _size(bench: Bench, source: Path, *options: object) -> int:
    return bench.summary(source, "--codec=pan", *options)["archive_bytes"]


def linked(folder: Path, files: list[Path]) -> Path:
    folder.mkdir()
    for number, path in enumerate(files):
        (folder / f"{number:06}.fa").symlink_to(path)
    return folder


def _grown(bench: Bench, batches: list[list[Path]]) -> int:
    bench.once("hpcfcm", "run", *batches[0], "-o", "grown.h5", "--codec=pan", "--force")
    for batch in batches[1:]:
        bench.once("hpcfcm", "add", "grown.h5", *batch)
    return (bench.scratch / "grown.h5").stat().st_size


def grouping(bench: Bench) -> None:
    warm(bench)
    rows = []

    def compare(what: str, size: int, other: str, base: int) -> None:
        rows.append((what, f"{size:,}", other, f"{size / base - 1:+.2%}"))

    for name in _LONE:
        mix = bench.summary(bench.plain(name), "--codec=mix")["archive_bytes"]
        compare(f"{name} alone", _size(bench, bench.plain(name)), "`mix`", mix)
    files = [path for name in _SPECIES for path in files_of(bench.collection(name))]
    random.Random(0).shuffle(files)
    shuffled = linked(bench.scratch / "shuffled", files)
    apart = sum(_size(bench, bench.collection(name)) for name in _SPECIES)
    compare("four species, shuffled", _size(bench, shuffled), "four archives", apart)
    yeast = bench.collection("yeast7")
    cut = bench.summary(yeast, "--codec=pan", "--unit-size=12M")
    compare(
        f"yeast7 in {cut['units']} units", cut["archive_bytes"], "one unit", _size(bench, yeast)
    )
    sisters = [path for name in _SISTERS for path in files_of(bench.collection(name))]
    apart = sum(_size(bench, bench.collection(name)) for name in _SISTERS)
    together = _size(bench, linked(bench.scratch / "sisters", sisters))
    compare(" with ".join(_SISTERS), together, "two archives", apart)
    samples = files_of(few := bench.collection("ngono200"))
    step = len(samples) // _BATCHES
    grown = _grown(bench, [samples[at : at + step] for at in range(0, len(samples), step)])
    compare("ngono200 added in ten batches", grown, "one run", _size(bench, few))
    random.Random(0).shuffle(samples := files_of(many := bench.collection("ngono1102")))
    grown = _grown(bench, [sorted(samples[_SINGLES:]), *([own] for own in samples[:_SINGLES])])
    compare(f"ngono1102, with {_SINGLES} added singly", grown, "one run", _size(bench, many))
    print_table(("Level 2", "bytes", "beside", "difference"), rows)
    packed = bench.summary(bench.plain("E_coli"), "--codec=pan", "--level=1")
    print(f"E_coli at level 1: {8 * packed['archive_bytes'] / packed['bases']:.4f} bits a base\n")


def _timed_row(bench: Bench, what: str, folder: Path) -> list[str]:
    size, there, back, _ = (tool := Pan(2)).keep(bench, folder)
    summary = info(tool.archive(bench))
    return [
        what,
        f"{summary['bases'] / 1e6:,.0f}",
        str(summary["units"]),
        f"{size / 1000:,.0f}",
        *map(seconds, (there, back)),
        f"{there.peak_mb:.0f}",
    ]


_COLUMNS = ("Level 2", "Mb", "units", "archive, kB", "run, s", "extract, s", "run's peak, MB")


def viruses(bench: Bench) -> None:
    warm(bench)
    files, rows = files_of(folder := bench.collection(_VIRUSES)), []
    (tenth := bench.scratch / "tenth").mkdir()
    for path in files[::10]:
        (tenth / path.name).symlink_to(path)
    archive, listed = Pan(2).archive(bench), []
    for source in (bench.collection("lpa"), tenth, folder):
        what = f"{len(files_of(source)):,} SARS-CoV-2 files"
        rows.append(_timed_row(bench, what, source))
        timings = (bench.time("hpcfcm", command, archive) for command in ("list", "info"))
        listed.append((what if listed else "one small file", *map(seconds, timings)))
    print_table(_COLUMNS, rows[1:])
    print_table(("Archive of", "list, s", "info, s"), listed)


def haplotypes(bench: Bench) -> None:
    warm(bench)
    folder, rows = bench.scratch / "haplotypes", []
    made = simulate_haplotypes(np.fromfile(bench.bare(LARGE), np.uint8), folder, 30)
    rows.append(
        _timed_row(bench, "3 simulated haplotypes", linked(bench.scratch / "few", made[:3]))
    )
    rows.append(_timed_row(bench, "30 simulated haplotypes", folder))
    print_table(_COLUMNS, rows)
    shutil.rmtree(folder)


def simulate_haplotypes(genome: np.ndarray, folder: Path, count: int) -> list[Path]:
    """Mosaics of a few founders, with substitutions and short deletions, and some of their own."""
    rng, bases = np.random.default_rng(0), np.frombuffer(b"ACGT", np.uint8)
    sites = np.sort(rng.integers(0, len(genome) - 10, int(len(genome) * _SITES_A_BASE)))
    alleles, is_deletion = rng.choice(bases, len(sites)), rng.random(len(sites)) < _INDEL_SHARE
    founders = rng.random((_FOUNDERS, len(sites))) < rng.beta(0.5, 2, len(sites))
    folder.mkdir()
    for number in range(count):
        crossovers = np.sort(rng.integers(0, len(genome), len(genome) // _BASES_A_CROSSOVER))
        sources = rng.integers(0, _FOUNDERS, len(crossovers) + 1)[crossovers.searchsorted(sites)]
        carried, letters = founders[sources, np.arange(len(sites))], genome.copy()
        letters[sites[carried]] = alleles[carried]
        private = rng.integers(0, len(genome), int(len(genome) * _PRIVATE_A_BASE))
        letters[private] = rng.choice(bases, len(private))
        letters = np.delete(letters, (sites[carried & is_deletion, None] + np.arange(3)).ravel())
        whole = len(letters) // _WIDTH * _WIDTH
        lines = np.pad(letters[:whole].reshape(-1, _WIDTH), ((0, 0), (0, 1)), constant_values=10)
        text = b">chrX\n%s%s\n" % (lines.tobytes(), letters[whole:].tobytes())
        (folder / f"haplotype{number:02}.fa").write_bytes(text)
    return files_of(folder)


def unrelated(bench: Bench) -> None:
    """Input that gives the walks nothing, or too much."""
    warm(bench)
    noise = random.Random(0).randbytes(10_000_000).translate(b"ACGT" * 64)
    rows = []
    for name, motif in {"random": noise, "tandem": noise[:171], "homopolymer": b"A"}.items():
        (source := bench.scratch / "extreme.txt").write_bytes(motif * (len(noise) // len(motif)))
        run = ("hpcfcm", "run", source, "--force", "--profile=none")
        timings = (bench.time(*run, f"--codec={codec}") for codec in ("mix", "pan"))
        rows.append((name, *map(seconds, timings)))
    print_table(("10 Mb", "mix, s", "pan, s"), rows)
