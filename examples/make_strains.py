"""Write a collection to try: drafts of SIMULATED descendants of the bundled genome.

Usage: python examples/make_strains.py FOLDER [COUNT]
"""

import gzip
import random
import sys
from itertools import pairwise
from pathlib import Path

GENOME = Path(__file__).with_name("V_cholerae_N16961.fa.gz")
COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
SUBSTITUTIONS, ISLAND, RECOMBINED, CONTIGS, WIDTH = 300, 20_000, 400_000, 12, 80


def descendant(parent: bytes, other: bytes, rng: random.Random) -> bytes:
    """With a stretch from another strain, substitutions, and now and then a new island."""
    start = rng.randrange(len(parent) - RECOMBINED)
    child = bytearray(
        parent[:start] + other[start : start + RECOMBINED] + parent[start + RECOMBINED :]
    )
    for _ in range(SUBSTITUTIONS):
        child[rng.randrange(len(child))] = rng.choice(b"ACGT")
    if rng.random() < 0.3:
        start = rng.randrange(len(child) - ISLAND)
        child[start : start + ISLAND] = rng.choices(b"ACGT", k=ISLAND)
    return bytes(child)


def draft(genome: bytes, rng: random.Random) -> bytes:
    """In contigs, on either strand."""
    cuts = [0, *sorted(rng.sample(range(1, len(genome)), CONTIGS - 1)), len(genome)]
    lines = []
    for number, (start, stop) in enumerate(pairwise(cuts), 1):
        contig = genome[start:stop]
        if rng.random() < 0.5:
            contig = contig.translate(COMPLEMENT)[::-1]
        lines.append(b">contig%d simulated" % number)
        lines += [contig[at : at + WIDTH] for at in range(0, len(contig), WIDTH)]
    return b"\n".join(lines) + b"\n"


def main(folder: str, count: str = "12") -> None:
    lines = gzip.decompress(GENOME.read_bytes()).splitlines()
    strains, rng = [b"".join(line for line in lines if line[:1] != b">")], random.Random(1)
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number in range(1, int(count) + 1):
        strains.append(descendant(rng.choice(strains), rng.choice(strains), rng))
        Path(folder, f"strain{number:02}.fa").write_bytes(draft(strains[-1], rng))


if __name__ == "__main__":
    main(*sys.argv[1:])
