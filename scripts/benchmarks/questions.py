"""find beside blastn and verify, profile --given beside run, and compare beside fastANI.

It needs prodigal, makeblastdb, blastn and fastANI on PATH.
"""

import csv
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from Bio import SeqIO

from benchmarks.bench import Bench, print_table

_GENES = 100
_THRESHOLDS = ((0.9, 0.8), (0.8, 0.5))
_BLAST_COLUMNS = "6 qseqid sseqid sstart send nident length qstart qend qlen"
_PAIRS = (
    ("EColi_DH1", "EColi_MG1655-K12"),
    ("SAureus_N315", "SAureus_RF122"),
    ("HPylori_G27", "HPylori_ELS37"),
)


class Found(NamedTuple):
    query: str
    record: str
    strand: str
    start: int
    stop: int
    identity: float
    coverage: float


def pick_genes(bench: Bench, folder: Path) -> Path:
    """Evenly spaced among those that prodigal finds in the first genome."""
    bench.once("prodigal", "-q", "-i", min(folder.iterdir()), "-d", "all.ffn")
    genes = [gene for gene in SeqIO.parse(bench.scratch / "all.ffn", "fasta") if len(gene) >= 100]
    SeqIO.write(genes[:: len(genes) // _GENES][:_GENES], bench.scratch / "genes.fa", "fasta")
    return bench.scratch / "genes.fa"


def read_blast(path: Path) -> list[Found]:
    found = []
    for query, record, *numbers in map(str.split, path.read_text().splitlines()):
        first, last, matches, columns, start, end, length = map(int, numbers)
        place = "+-"[first > last], min(first, last) - 1, max(first, last)
        found.append(Found(query, record, *place, matches / columns, (end - start + 1) / length))
    return found


def replay_paf(path: Path, genes: Path, folder: Path) -> list[Found]:
    """With identities counted anew, by laying each CIGAR along the original files."""
    queries = {gene.id: gene.seq for gene in SeqIO.parse(genes, "fasta")}
    by_file, found = defaultdict(list), []
    for line in path.read_text().splitlines():
        by_file[line.rpartition("fn:Z:")[2]].append(line.split("\t"))
    for file, rows in by_file.items():
        records = {r.id: str(r.seq).upper() for r in SeqIO.parse(folder / file, "fasta")}
        for query, length, first, last, strand, record, _, start, stop, *tags in rows:
            part = queries[query][int(first) : int(last)]
            ours = iter(str(part if strand == "+" else part.reverse_complement()))
            theirs = iter(records[record][int(start) : int(stop)])
            columns = "".join(kind * int(n) for n, kind in re.findall(r"(\d+)(\D)", tags[4]))
            pairs = ((c != "D" and next(ours), c != "I" and next(theirs)) for c in columns)
            identity = sum(one == other for one, other in pairs) / len(columns)
            place = strand, int(start), int(stop)
            found.append(Found(query, record, *place, identity, len(part) / int(length)))
    return found


def missing(wanted: list[Found], found: list[Found]) -> list[Found]:
    """Those of which nothing that was found, on the same strand, covers half."""
    places = defaultdict(list)
    for one in found:
        places[one[:3]].append(one)
    return [
        one
        for one in wanted
        if not any(
            2 * (min(one.stop, other.stop) - max(one.start, other.start)) > one.stop - one.start
            for other in places[one[:3]]
        )
    ]


def recall(bench: Bench) -> None:
    folder = bench.collection("ngono200")
    genes = pick_genes(bench, folder)
    bench.once("hpcfcm", "run", folder, "-o", "a.h5", "--codec=pan", one_core=False)
    with (bench.scratch / "all.fa").open("wb") as joined:
        joined.writelines(path.read_bytes() for path in sorted(folder.iterdir()))
    bench.once("makeblastdb", "-in", "all.fa", "-dbtype", "nucl")
    peers = {}
    for task in ("megablast", "blastn"):
        options = ("-outfmt", _BLAST_COLUMNS, "-max_target_seqs", 100_000, "-evalue", 1e-10)
        command = ("blastn", "-task", task, "-query", genes, "-db", "all.fa", *options)
        seconds = bench.once(*command, output=bench.scratch / "blast.tsv").seconds
        peers[f"{task} ({seconds:.0f} s)"] = read_blast(bench.scratch / "blast.tsv")
    rows = []
    for identity, coverage in _THRESHOLDS:
        flags = (f"--identity={identity}", f"--coverage={coverage}", "-o", "found.paf", "--force")
        bench.once("hpcfcm", "find", "a.h5", genes, *flags)
        ours = replay_paf(bench.scratch / "found.paf", genes, folder)
        below = sum(one.identity < identity or one.coverage < coverage for one in ours)
        for task, found in peers.items():
            theirs = [one for one in found if one.identity >= identity and one.coverage >= coverage]
            share = f"{1 - len(missing(theirs, ours)) / len(theirs):.2%}"
            extra = len(missing(ours, theirs))
            rows.append((f"{identity}, {coverage}", task, f"{len(theirs):,}", share, extra, below))
    header = ("Identity, coverage", "-task", "its matches", "find has", "only find has", "below")
    print_table(header, rows)


def find_time(bench: Bench) -> None:
    folder = bench.collection("ngono1102")
    genes = pick_genes(bench, folder)
    bench.once("hpcfcm", "run", folder, "-o", "a.h5", "--codec=pan", one_core=False)
    primer = str(next(SeqIO.parse(genes, "fasta")).seq[:20])
    bench.once("hpcfcm", "find", "a.h5", genes, "--file", min(folder.iterdir()).name)  # compiles
    commands = {
        "`verify`": ("verify", "a.h5"),
        f"`find`, {_GENES} genes": ("find", "a.h5", genes),
        "`find`, a primer": ("find", "a.h5", "--sequence", primer),
    }
    timings = {name: bench.time("hpcfcm", *own, "--jobs=1") for name, own in commands.items()}
    rows = ((name, f"{t.seconds:.1f}", f"{t.peak_mb:.0f}") for name, t in timings.items())
    print_table(("ngono1102", "s", "MB"), rows)


def given_time(bench: Bench) -> None:
    folder, rows = bench.collection("mixed20"), []
    for codec in ("fcm", "pan"):
        bench.warm(f"--codec={codec}")
        for pair in _PAIRS:
            paths = [folder / f"{name}.fasta" for name in pair]
            run = ("run", *paths, "-o", "a.h5", "--force", "--jobs=1", f"--codec={codec}")
            islands = ("profile", "a.h5", "--given", pair[0], "--above=1.5")
            commands = (run, islands, (*islands, "--both-ways"))
            seconds = (f"{bench.time('hpcfcm', *own).seconds:.2f}" for own in commands)
            rows.append((f"{pair[1]} given {pair[0]}, `{codec}`", *seconds))
    print_table(("s", "`run`", "`--given`", "with `--both-ways`"), rows)


def agreement(bench: Bench) -> None:
    folder = bench.collection("mixed20")
    bench.once("hpcfcm", "run", folder, "-o", "a.h5", "--codec=pan", one_core=False)
    ours = bench.once("hpcfcm", "compare", "a.h5", "-o", "nrc.tsv", "--jobs=1")
    (bench.scratch / "list.txt").write_text("".join(f"{p}\n" for p in sorted(folder.iterdir())))
    theirs = bench.once("fastANI", "--ql", "list.txt", "--rl", "list.txt", "-o", "ani.tsv")
    figures = compare_matrices(bench.scratch / "nrc.tsv", bench.scratch / "ani.tsv")
    figures["seconds: compare; fastANI"] = f"{ours.seconds:.0f}; {theirs.seconds:.0f}"
    print_table(("mixed20", ""), figures.items())


def compare_matrices(ours: Path, theirs: Path) -> dict[str, str]:
    """fastANI gives no figure below about 80%, so it has none between species."""
    (_, *names), *rows = csv.reader(ours.read_text().splitlines(), delimiter="\t")
    nrc, ani = np.array([row[1:] for row in rows], float), np.zeros((len(names), len(names)))
    for first, second, value, *_ in map(str.split, theirs.read_text().splitlines()):
        ani[names.index(Path(first).stem), names.index(Path(second).stem)] = float(value)
    nrc, ani = (nrc + nrc.T) / 2, (ani + ani.T) / 2
    np.fill_diagonal(nrc, np.inf)
    np.fill_diagonal(ani, 0)
    species = np.array([name.partition("_")[0] for name in names])
    kin, pairs = species[:, None] == species, np.triu(ani > 0)
    ranks = [values[pairs].argsort().argsort() for values in (nrc, -ani)]
    nearest, within = nrc.argmin(axis=1), nrc[kin & np.isfinite(nrc)]
    return {
        "nearest neighbour is of its species": f"{(species[nearest] == species).sum()} of 20",
        "nearest neighbour is fastANI's": f"{(nearest == ani.argmax(axis=1)).sum()} of 20",
        f"Spearman's correlation, {pairs.sum()} pairs": f"{np.corrcoef(ranks)[0, 1]:.3f}",
        "Pearson's": f"{np.corrcoef(nrc[pairs], -ani[pairs])[0, 1]:.3f}",
        "largest within a species; least between": f"{within.max():.3f}; {nrc[~kin].min():.3f}",
    }
