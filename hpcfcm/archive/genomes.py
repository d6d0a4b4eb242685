"""Telling genomes from the files that lie beside them and hold their sequence again."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archive import schema
from hpcfcm.arrays import Array

# What Prokka, Bakta, NCBI and Ensembl call a genome's genes and proteins, and the genome itself.
_GENES = re.compile(
    r"(^|[._-])((cds|rna)_from_genomic|(translated_)?cds|cdna|(m|nc)?rna|genes|transcripts"
    r"|proteins?|pep)(\.all)?\.f\w+$|\.(ffn|frn|faa)$",
    re.IGNORECASE,
)
_GENOME = re.compile(r"((^|[._-])(genomic|genome|dna(_[rs]m)?\.\w+))?\.[^.]*$", re.IGNORECASE)
_FASTA = re.compile(r"\.(fa|fna|fasta)$", re.IGNORECASE)


def find_genomes(names: Sequence[str], kinds: Array, lengths: Array) -> Array:
    """For each file, the genome that it belongs to, which for most is itself.

    A file of genes belongs to the genome of its stem; one with no stem, to the only genome in its
    folder. So does another spelling, such as x.fsa or x.gbk, if it is as long as x.fna.
    """
    owners, genes, folders = np.arange(len(names)), [], defaultdict(list)
    for file in np.flatnonzero(kinds != schema.COMPANION).tolist():
        folder, _, last = names[file].rpartition("/")
        if _GENES.search(last):
            genes.append((file, folder, _GENES.sub("", last)))
        elif schema.KINDS[kinds[file]] == DNA:
            folders[folder].append((not _FASTA.search(last), file, _GENOME.sub("", last)))
    by_stem: dict[tuple[str, str], int] = {}
    for folder, members in folders.items():
        firsts: dict[tuple[str, int], int] = {}
        for is_other_spelling, file, stem in sorted(members):
            first = firsts.setdefault((stem, lengths[file]), file)
            firsts.setdefault(("", lengths[file]), file)
            owners[file] = first if is_other_spelling else file
            by_stem.setdefault((folder, stem), owners[file])
        if len({owners[file] for _, file, _ in members}) == 1:
            by_stem[folder, ""] = owners[members[0][1]]
    for file, folder, stem in genes:
        owners[file] = by_stem.get((folder, stem), file)
    return owners
