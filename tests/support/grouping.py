"""Planning made-up genomes under `pan`, without coding them."""

import random
import re
import tempfile
from pathlib import Path

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.planning import Relative, plan_units
from hpcfcm.archiving.scan.marks import find_marks
from hpcfcm.archiving.scan.stage import scan_inputs
from hpcfcm.fasta.scan import Cursor, scan_block
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Reporter
from hpcfcm.runners.workspace import Workspace
from support.genomes import fasta, letters, reverse_complement, write

BACTERIUM = 1_200_000
SPARE_BYTES = 64
_SAMPLED = re.compile(b"GACT[ACGT]{20}")


def planned(datas, earlier=(), may_join=False, **options):
    """Plan these files beside the units of an earlier plan, and check what holds of every plan."""
    options, runner = Options.parse(codec="pan", **options), LocalRunner(1)
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(write(Path(folder, f"{n:05}.fa"), data)) for n, data in enumerate(datas)]
        (workspace := Workspace(Path(folder, "a.h5"))).create()
        scan = scan_inputs(paths, workspace, options, runner, Reporter())
        relatives = _relatives(earlier, may_join) if earlier else ()
        plan = plan_units(scan, workspace, options, runner, Reporter(), relatives)
    for file, data in enumerate(datas):
        own = np.sort(plan.segments[plan.segments["file"] == file][["offset", "size"]])
        assert [*own["offset"], len(data)] == [0, *own["size"].cumsum()]
    assert all(parent < unit for unit, parent in plan.parents.items())
    return plan


def _relatives(plan, may_join):
    parents = set(plan.parents.values())
    return [
        Relative(job.stored_unit(), plan.signatures[job.unit], job.unit in parents, may_join)
        for job in plan.jobs()
    ]


def members(plan):
    """The files of each unit, in the order in which they are coded."""
    return [list(dict.fromkeys(job.segments["file"].tolist())) for job in plan.jobs()]


def sets(plan):
    return sorted(map(sorted, members(plan)))


def positions(plan):
    return [job.total("positions") for job in plan.jobs()]


def depth(plan, unit):
    return 1 + depth(plan, plan.parents[unit]) if unit in plan.parents else 0


def contents(datas, plan):
    """For each unit, the bytes of each of its segments."""
    rows = (job.segments[["file", "offset", "size"]].tolist() for job in plan.jobs())
    return [[datas[file][at : at + size] for file, at, size in own] for own in rows]


def keys(data, depths=(0, 3)):
    block = np.frombuffer(bytearray(data) + bytes(SPARE_BYTES), np.uint8)[: len(data)]
    return find_marks(block, scan_block(block, Cursor(), DNA, 0).texts, *depths).keys.tolist()


def sequences(segment):
    """The sequence of each record, or part of one, in a segment."""
    head, *records = segment.split(b">")
    parts = [head] * bool(head) + [record.partition(b"\n")[2] for record in records]
    return [part.translate(None, b"\r\n ") for part in parts]


def distinct_kmers(segments):
    """About how many different 24-mers a unit has on either strand: what its pool will cost."""
    text = b"N".join(part for segment in segments for part in sequences(segment)).upper()
    strands = (text, reverse_complement(text))
    return 128 * len({kmer for strand in strands for kmer in _SAMPLED.findall(strand)})


def pool_cost(datas, plan):
    return sum(map(distinct_kmers, contents(datas, plan)))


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


def lineages(count, size, length=300_000):
    """Files whose numbers, modulo `count`, say which lineage they belong to."""
    ancestors = [strain(0, 1000 + lineage, 0.01, length) for lineage in range(count)]
    samples = (mutated(ancestors[seed % count], 0.0003, seed) for seed in range(count * size))
    return [fasta({"a": sample}, length) for sample in samples]
