"""Sketching and grouping FASTA held in memory, as the planner does for files."""

import random
import re

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archiving.plan.grouping import Bounds, Earlier, Sketched, group_files, sketch_block
from hpcfcm.fasta.scan import POSITIONS, RESIDUES, START, Cursor, scan_block
from support.genomes import letters, reverse_complement

ROOMY = Bounds(pool=64_000_000, total=4_000_000_000, records=1 << 20)
BACTERIUM = 1_200_000
SPARE_BYTES = 64
_SAMPLED = re.compile(b"GACT[ACGT]{20}")


def sketched(data, alphabet=DNA, block_bytes=4 << 20, total=None):
    padded = np.frombuffer(bytearray(data) + b"G" * SPARE_BYTES, np.uint8)
    cursor, starts, sketches = Cursor(), [], [np.empty(0, np.int64)]
    while cursor.offset < len(data):
        block = padded[cursor.offset : min(cursor.offset + block_bytes, len(data))]
        scanned = scan_block(block, cursor, alphabet, 0)
        starts.append(scanned.headers[:, [START, POSITIONS, RESIDUES]] + (cursor.offset, 0, 0))
        sketches.append(
            sketch_block(block, scanned.texts, alphabet, cursor.offset, len(data), total)
        )
        cursor = scanned.cursor
    records = np.concatenate([*starts, [cursor[:3]]])
    return Sketched(len(data), alphabet, records, np.concatenate(sketches))


def contents(datas, grouping):
    """For each group, the file and the bytes of each of its segments."""
    groups = [[] for _ in grouping.joins]
    rows = grouping.cuts.tolist()
    for (file, start, group), after in zip(rows, [*rows[1:], [-1]], strict=True):
        groups[group].append((file, datas[file][start : after[1] if after[0] == file else None]))
    return groups


def sequences(segment):
    """The sequence of each record, or part of one, in a segment."""
    head, *records = segment.split(b">")
    parts = [head] * bool(head) + [record.partition(b"\n")[2] for record in records]
    return [part.translate(None, b"\r\n ") for part in parts]


def sizes(segments):
    """The positions and the records of a group."""
    parts = [part for _, segment in segments for part in sequences(segment)]
    return sum(map(len, parts)), len(parts)


def added(earlier, datas, grouping):
    """The groups of an archive after these files are added to it."""
    groups = list(earlier)
    for segments, join, signature in zip(
        contents(datas, grouping), grouping.joins, grouping.signatures, strict=True
    ):
        positions, records = sizes(segments)
        if join < 0:
            groups.append(Earlier(positions, records, signature))
        else:
            host = groups[join]
            groups[join] = Earlier(host.positions + positions, host.records + records, signature)
    return groups


def grouped(datas, bounds=ROOMY, earlier=(), alphabets=None):
    """Group these files, and check what holds of every grouping."""
    files = list(map(sketched, datas, alphabets or [DNA] * len(datas)))
    grouping = group_files(files, bounds, earlier)
    rows = grouping.cuts.tolist()
    places = [(file, offset) for file, offset, _ in rows]
    assert places == sorted(set(places))
    assert [file for file, offset in places if not offset] == [i for i, d in enumerate(datas) if d]
    assert {group for _, _, group in rows} == set(range(len(grouping.joins)))
    assert len({(group, files[file].alphabet) for file, _, group in rows}) == len(grouping.joins)
    assert len(grouping.signatures) == len(grouping.joins)
    hosts = [join for join in grouping.joins if join >= 0]
    assert len(hosts) == len(set(hosts))
    for file, offset in places:
        data, starts = datas[file], files[file].records[:, 0]
        assert offset < len(data)
        if offset and offset not in starts and offset > starts[0]:
            start = starts[starts.searchsorted(offset) - 1]
            assert re.search(b"[\r\n]", data[start:offset]), "a cut lies within a header"
    return grouping


def members(grouping):
    """The files of each group."""
    rows = grouping.cuts.tolist()
    return [sorted({f for f, _, g in rows if g == group}) for group in range(len(grouping.joins))]


def distinct_kmers(segments):
    """About how many different 24-mers a group has on either strand: what its pool will cost."""
    text = b"N".join(part for _, segment in segments for part in sequences(segment)).upper()
    strands = (text, reverse_complement(text))
    return 128 * len({kmer for strand in strands for kmer in _SAMPLED.findall(strand)})


def pool_cost(datas, grouping):
    return sum(map(distinct_kmers, contents(datas, grouping)))


def mutated(sequence, rate, seed):
    """With substitutions at this rate, and a deletion for every twenty."""
    chance = np.random.default_rng(seed)
    bases = np.frombuffer(sequence, np.uint8).copy()
    changed = chance.integers(len(bases), size=int(len(bases) * rate * 4 / 3))
    bases[changed] = chance.choice(np.frombuffer(b"ACGT", np.uint8), len(changed))
    return np.delete(bases, changed[::20]).tobytes()


def draft(sequence, contigs, seed):
    """The records of a draft assembly: contigs in any order, on either strand."""
    chance = np.random.default_rng(seed)
    edges = [0, *sorted(chance.integers(len(sequence), size=contigs - 1)), len(sequence)]
    parts = [sequence[edges[index] : edges[index + 1]] for index in chance.permutation(contigs)]
    return [(f"c{i}", reverse_complement(part) if i % 2 else part) for i, part in enumerate(parts)]


def strain(species, seed, rate=0.005, length=BACTERIUM):
    return mutated(letters(length, species), rate, seed)


def haplotypes(count, lengths=(900_000, 300_000, 200_000)):
    """Each has its chromosomes in its own order and on its own strands. The last is a draft."""
    found = []
    for seed in range(count):
        chromosomes = [strain(i, seed, 0.001, length) for i, length in enumerate(lengths)]
        if seed == count - 1:
            found.append([record for whole in chromosomes for record in draft(whole, 20, seed)])
        else:
            turned = [reverse_complement(c) if seed % 2 else c for c in chromosomes]
            found.append([("chr", c) for c in random.Random(seed).sample(turned, len(turned))])
    return found
