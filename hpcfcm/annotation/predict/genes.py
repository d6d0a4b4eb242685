"""Finding the gene that some letters spell: by a feature's own location, or by how they begin."""

from itertools import product
from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.features import CODING, MIN_GENE_LETTERS
from hpcfcm.annotation.predict.aligning import ENTRY_BITS, MOST_VISITS, first_from
from hpcfcm.annotation.rebuild.genes import UPPER, Gene, translate, write_bases, write_gene
from hpcfcm.annotation.rebuild.memory import Memory, new_memory, visit
from hpcfcm.annotation.rebuild.script import (
    BACKWARDS,
    CODONS,
    COMPLEMENT,
    LOWER_CASE,
    MAX_GENE_BASES,
    STARTS_WITH_M,
)
from hpcfcm.annotation.rebuild.tables import COORDINATE, Table
from hpcfcm.annotation.strings import CASE_BIT, same
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.jit import i64, kernel, u64
from hpcfcm.jit.routines import routine

_STANDARD = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG"
# How NCBI's other tables differ from 1 and 11: 4, 25, 2, 3, 5, 6, 9, 10, 12, 13 and 15.
_VARIANTS = (
    *("", "TGAW", "TGAG", "TGAW ATAM AGA* AGG*", "TGAW ATAM CTTT CTCT CTAT CTGT"),
    *("TGAW ATAM AGAS AGGS", "TAAQ TAGQ", "TGAW AAAN AGAS AGGS", "TGAC", "CTGS"),
    *("TGAW ATAM AGAG AGGG", "TAGQ"),
)
CODES = "".join(
    {change[:3]: change[3] for change in variant.split()}.get("".join(codon), usual)
    for variant in _VARIANTS
    for codon, usual in zip(product("TCAG", repeat=3), _STANDARD, strict=True)
).encode()
# A protein's key is blind to the letters that one code has for another's.
_ALIKE = np.frombuffer(
    UPPER.tobytes().translate(bytes.maketrans(b"WGRSQCLTMN", b"********IK")), "B"
)
_KEY_BITS = 31
_MOST_TRIED = 64
_M = ord("M")
GENE_ROW = np.dtype([(name, np.int32) for name in ("part", "parts", "bases", "flags", "phase")])
NOT_FOUND = Gene(0, 0, 0, 0, 0)


class GeneIndex(NamedTuple):
    postings: Array  # sorted: a key, and below it the entry of the gene's first part
    rows: Array  # for each posting
    parts: Array  # entries


class Bench(NamedTuple):
    """Where genes are tried."""

    genome: Bytes
    codes: Bytes
    memory: Memory
    bases: Bytes
    letters: Bytes
    code: Array  # the latest genetic code that fitted, and the highest


def new_bench(genome: Bytes) -> Bench:
    codes, scratch = np.frombuffer(bytearray(CODES), np.uint8), np.empty((2, MAX_GENE_BASES), "B")
    return Bench(genome, codes, new_memory(), scratch[0], scratch[1], np.array([1, 0]))


def index_genes(features: Array, page: Table, genome: Bytes) -> GeneIndex:
    """Of one page, and unsorted."""
    entries = np.flatnonzero((features["gene"] > 0) & (features["origin"] >= 0))
    groups = np.where(features["group"][entries] > 0, features["group"][entries], ~entries)
    order = groups.argsort(kind="stable")
    parts = entries[order]
    edges = edges_of(np.unique(groups, return_counts=True)[1])
    index = GeneIndex(np.empty(2 * len(edges), np.int64), np.empty(2 * len(edges), GENE_ROW), parts)
    count = _index(features, page, edges, new_bench(genome), index)
    return GeneIndex(index.postings[:count], index.rows[:count], parts)


@kernel
def _index(features: Array, page: Table, edges: Array, bench: Bench, index: GeneIndex) -> int:
    count, start = 0, bench.bases[: 3 * MIN_GENE_LETTERS + 2]
    for group in range(len(edges) - 1):
        part, parts = edges[group], edges[group + 1] - edges[group]
        first, last = index.parts[part], index.parts[part + parts - 1]
        flags, phase = features[first].flags, features[first].phase
        if flags == COMPLEMENT and _first_place(page, first) < _first_place(page, last):
            flags, phase = flags | BACKWARDS, features[last].phase
        spans = _visit_parts(bench.memory, page, index.parts, part, parts)
        bases = write_bases(bench.memory, bench.genome, spans, flags, start)
        if not MIN_GENE_LETTERS <= bases <= MAX_GENE_BASES or parts > MOST_VISITS:
            continue
        for is_protein in range(1 + (features[first].gene == CODING and bases >= len(start))):
            if is_protein:
                translate(start, phase, MIN_GENE_LETTERS, bench.codes, 1, bench.letters)
            key = _key_of(bench.letters if is_protein else start, 0, is_protein)
            index.postings[count], row = key << ENTRY_BITS | first, index.rows[count]
            row.part, row.parts, row.bases, row.flags, row.phase = part, parts, bases, flags, phase
            count += 1
    return count


@routine
def _first_place(table: Table, entry: int) -> int:
    for index in range(table.edges[entry], table.edges[entry + 1]):
        if table.fields[index].slot == COORDINATE:
            return table.fields[index].start
    return 0


@routine
def _visit_parts(memory: Memory, table: Table, entries: Array, first: int, count: int) -> int:
    """Return how many spans they have."""
    places = 0
    for part in range(first, first + count):
        entry = entries[part]
        visit(memory, table, entry)
        for index in range(table.edges[entry], table.edges[entry + 1]):
            places += table.fields[index].slot == COORDINATE
    return places // 2


@routine
def _key_of(text: Bytes, start: int, is_protein: int) -> int:
    key = u64(is_protein)
    for at in range(start + 1, start + MIN_GENE_LETTERS):
        letter = _ALIKE[text[u64(at)]] if is_protein else UPPER[text[u64(at)]]
        key = (key + u64(letter)) * u64(0x9E3779B97F4A7C15)
    return i64(key >> u64(64 - _KEY_BITS))


@routine
def fitting_gene(
    text: Bytes, start: int, stop: int, memory: Memory, bench: Bench, like: Gene
) -> Gene:
    """The gene that spells this from the latest coordinates. `like` has its phase as `skipped`."""
    size, flags = stop - start, like.flags | (LOWER_CASE if text[start] & CASE_BIT else 0)
    bases = write_bases(memory, bench.genome, like.spans, flags, bench.bases[:0])
    trimmed, codes = (bases - like.skipped) // 3 - size, len(bench.codes) // CODONS
    for turn in range(1 if bases == size else codes if 0 <= trimmed <= 1 else 0):
        gene = Gene(like.spans, flags, 0, 0, 0)
        if bases != size:
            code = (bench.code[0] + turn - 1) % codes + 1
            first = STARTS_WITH_M if UPPER[text[start]] == _M else 0
            gene = Gene(like.spans, flags | first, code, like.skipped, trimmed)
        written = write_gene(memory, bench.genome, bench.codes, gene, bench.bases, bench.letters)
        if written == size and same(bench.letters, 0, text, start, size):
            bench.code[0], bench.code[1] = gene.code or bench.code[0], max(gene.code, bench.code[1])
            return gene
    return NOT_FOUND


@routine
def find_gene(
    text: Bytes, start: int, stop: int, cursor: int, source: Table, index: GeneIndex, bench: Bench
) -> tuple[Gene, int]:
    """The source's gene that spells this, and its row. Those from the cursor on come first."""
    for is_protein in range(2 if stop - start >= MIN_GENE_LETTERS else 0):
        key = _key_of(text, start, is_protein)
        nearest = first_from(index.postings, key << ENTRY_BITS | cursor)
        for direction in (1, -1):
            at = nearest - (direction < 0)
            while (
                0 <= at < len(index.postings)
                and index.postings[at] >> ENTRY_BITS == key
                and abs(at - nearest) < _MOST_TRIED
            ):
                row = index.rows[at]
                letters = (row.bases - row.phase) // 3 if is_protein else row.bases
                if 0 <= letters - (stop - start) <= is_protein:
                    spans = _visit_parts(bench.memory, source, index.parts, row.part, row.parts)
                    like = Gene(spans, i64(row.flags), 0, i64(row.phase), 0)
                    gene = fitting_gene(text, start, stop, bench.memory, bench, like)
                    if gene.spans:
                        return gene, at
                at += direction
    return NOT_FOUND, 0
