"""The two papers on repeats vary the length of a seed. These repeat their figures as tables."""

import time
from collections.abc import Sequence

import hpcfcm
from benchmarks.bench import Bench, print_table
from hpcfcm.analysis.repeats.bases import read_bases
from hpcfcm.codecs.base import MAX_UNIT_RESIDUES, CodecOptions, Tracks, ignore_progress
from hpcfcm.codecs.dna.seed.codec import SeedCodec
from hpcfcm.codecs.dna.seed.coder import encode
from hpcfcm.codecs.dna.seed.search import find_repeats

# Eric et al. 2016, Figures 2 and 3.
CLASSICS = ("HUMDYSTROP", "HUMGHCSA", "HUMHBB", "HUMHDABCD", "HUMHPRTB", "MPOMTCG", "VACCG")
SEED_LENGTHS = range(5, 12)
# Allison et al. 1998, Figure 4.
GLOBIN, GLOBIN_REGION = "HUMHBB", "U01317:23000-28999"
TUPLE_LENGTHS = range(6, 15)


def seed_lengths(bench: Bench, names: Sequence[str]) -> None:
    for rule, strict in (("log2(L)", False), ("log2(log2(L))", True)):
        header = (f"At most {rule} edits", *(f"k = {length}" for length in SEED_LENGTHS))
        print_table(header, ([name, *_seed_sizes(bench, name, strict)] for name in names))


def _seed_sizes(bench: Bench, name: str, strict: bool) -> list[str]:
    residues, sizes = read_bases(bench.plain(name), None, MAX_UNIT_RESIDUES).residues, []
    for length in SEED_LENGTHS:
        codec = SeedCodec.configure(CodecOptions(seed_length=length), len(residues))
        tracks = Tracks.allocate(len(residues), codec.block, with_profile=False)
        repeats = find_repeats(codec, residues, strict=strict)
        stream = encode(codec, residues, repeats, tracks, ignore_progress)
        sizes.append(f"{8 * len(stream) / len(residues):.4f}")
    return sizes


def tuple_lengths(bench: Bench) -> None:
    def row(label: str, *, exact: bool, length: int | None = None) -> list[str]:
        began = time.process_time()
        fit = hpcfcm.fit_repeat_model(
            bench.plain(GLOBIN), GLOBIN_REGION, exact=exact, seed_length=length
        )
        return [label, f"{fit.bits_per_base:.4f}", f"{time.process_time() - began:.3f}"]

    row("compiles the kernels", exact=False)
    rows = [row(f"k = {length}", exact=False, length=length) for length in TUPLE_LENGTHS]
    print_table(("Algorithm", "bits per base", "CPU seconds"), [row("exact", exact=True), *rows])
