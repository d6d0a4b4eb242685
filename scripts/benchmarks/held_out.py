"""Sizes beside the peers on every genome (NAME.fa) and proteome (NAME.faa) of a folder."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.bench import Bench, print_table
from benchmarks.tools import AC2, GECO, Ours, Peer, jarvis, ours

_LEVELS = [("mix", f"--level={level}") for level in (1, 2, 3)]
_AMINO_ACIDS = b"ARNDCQEGHILKMFPSTWYV"


def sizes(bench: Bench) -> None:
    if genomes := _names(bench, ".fa"):
        codecs = [ours(*codec) for codec in (("fcm",), *_LEVELS)]
        bare = {name: bench.bare(name) for name in genomes}
        _compare(bench, "Genome", bare, codecs, [jarvis(), GECO, jarvis(31)])
    if proteomes := _names(bench, ".faa"):
        codecs = [ours(*codec) for codec in (("fcm",), ("cp", "--orders=3"), *_LEVELS)]
        bare = {name: _bare_protein(bench, name) for name in proteomes}
        _compare(bench, "Proteome", bare, codecs, [AC2])


def _names(bench: Bench, suffix: str) -> list[str]:
    files = (path.name.removesuffix(".gz") for path in bench.corpus.iterdir())
    return sorted(name.removesuffix(suffix) for name in files if name.endswith(suffix))


def _bare_protein(bench: Bench, name: str) -> Path:
    lines = bench.plain(name).read_bytes().upper().splitlines()
    letters = b"".join(line for line in lines if not line.startswith(b">"))
    others = bytes(set(range(256)) - set(_AMINO_ACIDS))
    copy = bench.scratch / f"{name}.seq"
    copy.write_bytes(letters.translate(None, others))
    return copy


def _compare(
    bench: Bench, kind: str, bare: dict[str, Path], codecs: Sequence[Ours], peers: Sequence[Peer]
) -> None:
    present = [peer for peer in peers if peer.present]
    once = Bench(bench.corpus, bench.scratch)

    def row(name: str) -> list[str]:
        bits = [once.summary(once.plain(name), *codec.options)["bits_per_base"] for codec in codecs]
        bits += [peer.measure(once, bare[name], decode=False).bits for peer in present]
        return [name, f"{bare[name].stat().st_size:,}", *(f"{value:.4f}" for value in bits)]

    print_table((kind, "residues", *(tool.name for tool in (*codecs, *present))), map(row, bare))
