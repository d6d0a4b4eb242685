"""Made-up collections of related genomes, and whole folders as bytes."""

import random

from support.genomes import fasta, letters, reverse_complement, write


def mutated(sequence, count, seed):
    rng, copy = random.Random(seed), bytearray(sequence)
    for _ in range(count):
        at = rng.randrange(len(copy))
        removed, added = rng.choice([(1, 1)] * 8 + [(0, 2), (3, 0)])
        copy[at : at + removed] = rng.choices(b"ACGT", k=added)
    return bytes(copy)


def strains(count, length=30_000, species=0):
    """Each descends from an earlier one."""
    rng, found = random.Random(species), [letters(length, 1000 + species)]
    while len(found) < count:
        found.append(mutated(rng.choice(found), length // 2000, rng.random()))
    return found


def draft(genome, seed, contigs=4):
    """In contigs of any order and strand."""
    rng = random.Random(seed)
    cuts = [0, *sorted(rng.sample(range(1, len(genome)), contigs - 1)), len(genome)]
    parts = [genome[start:stop] for start, stop in zip(cuts, cuts[1:], strict=False)]
    rng.shuffle(parts)
    return {f"contig{n}": rng.choice([bytes, reverse_complement])(p) for n, p in enumerate(parts)}


def drafts(count, length=30_000, species=0):
    genomes = enumerate(strains(count, length, species))
    return {f"s{species}_{n:02}.fa": fasta(draft(genome, n)) for n, genome in genomes}


def write_folder(folder, files):
    for name, data in files.items():
        write(folder / name, data)
    return folder


def read_folder(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}
