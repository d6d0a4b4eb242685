"""Simulated input that is hard for `pan`'s walks. Each function gives about `size` letters."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

Letters = np.ndarray
Simulation = Callable[[Generator, int], Iterable[Letters]]

_BASES = np.frombuffer(b"ACGT", np.uint8)
_COMPLEMENTS = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)
_GAP, _UNKNOWN = b"-N"


def _some(rng: Generator, length: int, rate: float) -> Letters:
    return rng.integers(length, size=rng.poisson(length * rate))


def _mutated(rng: Generator, letters: Letters, substitutions: float, indels: float = 0) -> Letters:
    letters, changed = letters.copy(), _some(rng, len(letters), substitutions)
    letters[changed] = rng.choice(_BASES, len(changed))
    letters = np.delete(letters, _some(rng, len(letters), indels / 2))
    inserted = _some(rng, len(letters), indels / 2)
    return np.insert(letters, inserted, rng.choice(_BASES, len(inserted)))


def _family(
    rng: Generator, root: Letters, count: int, change: Callable[[Letters], Letters]
) -> list[Letters]:
    """Each member is a changed copy of any earlier one."""
    members = [root]
    while len(members) < count:
        members.append(change(members[rng.integers(len(members))]))
    return members


def _patched(rng: Generator, letters: Letters, rate: float, letter: int) -> Letters:
    """With runs of one to eight of that letter."""
    letters, starts = letters.copy(), _some(rng, len(letters) - 8, rate)
    sizes = rng.integers(1, 9, len(starts))
    for offset in range(8):
        letters[starts[sizes > offset] + offset] = letter
    return letters


def alignment(
    rng: Generator, size: int, *, width: int, gaps: float, change: float
) -> list[Letters]:
    """A share of the columns starts as gaps. A row differs from its parent at the rate `change`."""

    def child(parent: Letters) -> Letters:
        row = np.where(parent == _GAP, parent, _mutated(rng, parent, change))
        filled = _some(rng, width, change * (1 - gaps) / 5)
        row[filled] = rng.choice(_BASES, len(filled))
        return _patched(rng, row, change * (1 - gaps) / 20, _GAP)

    root = np.where(rng.random(width) < gaps, _GAP, rng.choice(_BASES, width)).astype(np.uint8)
    return _family(rng, root, size // width, child)


def gene_alignments(rng: Generator, size: int) -> Iterator[Letters]:
    """Many short alignments of 40 rows, one after another."""
    for width in rng.integers(500, 2500, size // 60_000):
        yield from alignment(rng, 40 * width, width=width, gaps=0.1, change=0.05)


def patchy_viruses(rng: Generator, size: int, *, runs: int, indels: float) -> Iterator[Letters]:
    length = 30_000
    change = partial(_mutated, rng, substitutions=1e-4, indels=indels)
    for virus in _family(rng, rng.choice(_BASES, length), size // length, change):
        yield _patched(rng, virus, runs / length, _UNKNOWN)


def noisy_reads(rng: Generator, size: int, *, errors: float) -> Iterator[Letters]:
    """Reads of 10 kb from either strand, which cover a genome 30 times."""
    genome = rng.choice(_BASES, size // 30 + 10_000)
    for start in rng.integers(size // 30, size=size // 10_000):
        read = _mutated(rng, genome[start : start + 10_000], errors / 2, errors / 2)
        yield _COMPLEMENTS[read[::-1]] if rng.random() < 0.5 else read


def amplicons(rng: Generator, size: int, *, length: int) -> Iterator[Letters]:
    """One gene of 2,000 species, some of them common, read with errors."""
    change = partial(_mutated, rng, substitutions=0.03, indels=0.002)
    species = _family(rng, rng.choice(_BASES, length), 2000, change)
    for pick in rng.random(size // length) ** 3 * len(species):
        yield _mutated(rng, species[int(pick)], 0.005, 0.0005)


def sister_species(rng: Generator, size: int, *, distance: float) -> list[Letters]:
    change = partial(_mutated, rng, substitutions=distance, indels=distance / 20)
    return _family(rng, rng.choice(_BASES, 2_000_000), size // 2_000_000, change)


def drafts(rng: Generator, size: int) -> Iterator[Letters]:
    """Four assemblies of one species, in contigs of about 100 bases in any order."""
    change = partial(_mutated, rng, substitutions=0.003)
    for genome in _family(rng, rng.choice(_BASES, size // 4), 4, change):
        contigs = np.split(genome, np.unique(_some(rng, len(genome), 0.01)))
        for index in rng.permutation(len(contigs)):
            yield _COMPLEMENTS[contigs[index][::-1]] if index % 2 else contigs[index]


def write_fasta(path: Path, simulation: Simulation, size: int) -> Path:
    records = enumerate(simulation(np.random.default_rng(0), size))
    with path.open("wb") as out:
        out.writelines(b">r%d\n%s\n" % (number, letters.tobytes()) for number, letters in records)
    return path
