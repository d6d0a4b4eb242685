import csv
import io
import shutil
import subprocess

import numpy as np
import pytest
from Bio import Phylo
from matplotlib.figure import Figure

import hpcfcm
from hpcfcm.analysis import comparison
from hpcfcm.analysis.plot.matrix import cluster
from hpcfcm.archive.genomes import find_genomes
from support.cli import hpcfcm as run
from support.collections import draft, mutated, write_folder
from support.genomes import fasta, letters, write
from support.processes import mpirun
from twins import learned as twin

X, Y = letters(3000, 1), letters(2000, 2)
GENOMES = {
    "a (x)": {"c": X},
    "b:y": {"c": Y.lower() + b"NNNN"},
    "c,x": draft(mutated(X, 30, 1) + letters(1000, 3), 1),
    "d_y_with_a_long_name": {"c": mutated(Y, 10, 2).replace(b"T", b"U")},
}
NAMES = [name.replace(" ", "_") for name in GENOMES]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    write_folder(folder / "in", {f"{name}.fa": fasta(own) for name, own in GENOMES.items()})
    write(folder / "in" / "notes.txt", b"no sequence here\n")
    return hpcfcm.create(folder / "in", folder / "a.h5", unit_size=1500, orders=2, jobs=1)


def matrix(output):
    (_, *names), *rows = csv.reader(output.stdout.decode().splitlines(), delimiter="\t")
    assert [row[0] for row in rows] == names
    return names, np.array([row[1:] for row in rows], float)


def test_each_value_is_the_column_given_the_row(cli, path):
    names, values = matrix(cli("compare", path, "-j", 1))
    assert names == NAMES
    for row, given in enumerate(GENOMES.values()):
        counts = twin.learn(given.values(), 15)
        for column, records in enumerate(GENOMES.values()):
            bits = [
                b for own in records.values() for b in twin.costs(counts, 15, 0.02, twin.plain(own))
            ]
            assert values[row, column] == pytest.approx(np.nanmean(bits) / 2, abs=1e-4)


def test_codecs_processes_and_ranks_agree(cli, path, monkeypatch):
    alone = cli("compare", path, "-j", 1).stdout
    assert run("compare", path, launcher=mpirun(2)).stdout == alone
    monkeypatch.setattr(comparison, "_TEXT", 1000)
    cli("run", path.with_name("in"), "-o", "pan.h5", "--codec", "pan", "-j", 1)
    assert cli("compare", "pan.h5", "-j", 2).stdout == alone


@pytest.mark.skipif(not shutil.which("quicktree"), reason="needs quicktree")
def test_a_tree_builder_reads_the_phylip(cli, path):
    cli("compare", path, "-o", "d.phy", "-j", 1)
    values = np.loadtxt("d.phy", skiprows=1, usecols=range(1, 5))
    assert np.array_equal(values, values.T) and not values.diagonal().any()
    newick = subprocess.check_output(["quicktree", "-in", "m", "-upgma", "d.phy"], text=True)
    clades = Phylo.read(io.StringIO(newick), "newick").root.clades
    found = sorted(sorted(leaf.name for leaf in clade.get_terminals()) for clade in clades)
    assert found == [["a__x_", "c_x"], ["b_y", "d_y_with_a_long_name"]]


def test_the_heat_map_puts_relatives_together(cli, path, monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))
    cli("compare", path, "-o", "m.png", "-j", 1)
    _, axes, bar = figures[0].axes
    assert [label.get_text() for label in axes.get_xticklabels()] == [
        NAMES[n] for n in (0, 2, 1, 3)
    ]
    assert "$" not in "".join(label.get_text() for label in bar.get_yticklabels(which="both"))


def test_clusters_are_those_of_plain_average_linkage():
    points = np.random.default_rng(1).random((25, 3))
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    clusters, heights = [[n] for n in range(25)], []
    while len(clusters) > 1:
        pairs = ((a, b) for a in clusters for b in clusters if a < b)
        height, one, other = min((apart[np.ix_(a, b)].mean(), a, b) for a, b in pairs)
        clusters = [own for own in clusters if own not in (one, other)] + [one + other]
        heights.append(height)
    assert sorted(height for *_, height in cluster(apart)) == pytest.approx(heights)


def test_samples_are_files_records_or_haplotypes(cli, path, tmp_path):
    assert matrix(cli("compare", path, "[cd]*", "-j", 1))[0] == NAMES[2:]
    records = {"A#1#c": X, "A#1#d": Y, "B#1#c": X, "gap": b"N" * 50}
    cli("run", write(tmp_path / "one.fa", fasta(records)), "-o", "one.h5")
    assert "--records" in cli("compare", "one.h5", status=2).stderr
    done = cli("compare", "one.h5", "--records", "-j", 1)
    assert matrix(done)[0] == list(records)[:3] and "left out" in done.stderr
    names, values = matrix(cli("compare", "one.h5", "A#1", "B#1#c", "-j", 1))
    assert names == ["A#1", "B#1#c"] and values[0, 1] < 0.1 < 0.4 < values[1, 0]


@pytest.mark.parametrize("limit", [("MOST_SAMPLES", 3), ("_BASES_A_SECOND", 1)])
def test_an_absurd_size_is_refused_before_any_decoding(cli, path, monkeypatch, limit):
    monkeypatch.setattr(comparison, *limit)
    monkeypatch.delattr(comparison, "visit_records")
    assert "name fewer" in cli("compare", path, "-j", 1, status=2).stderr


def test_genes_and_other_spellings_belong_to_their_genome():
    files = {
        # The length, and the genome if that is another file.
        "prokka/a.ffn": (7, "prokka/a.fna"),
        "prokka/a.fna": (9, None),
        "prokka/a.fsa": (9, "prokka/a.fna"),
        "prokka/b.fna": (9, None),
        "prokka/lone.ffn": (7, None),
        "ncbi/GCF_1_genomic.fna": (9, None),
        "ncbi/cds_from_genomic.fna": (7, "ncbi/GCF_1_genomic.fna"),
        "ncbi/genomic.gbff": (9, "ncbi/GCF_1_genomic.fna"),
        "ftp/GCF_1_genomic.fna": (9, None),
        "ftp/GCF_2_genomic.fna": (9, None),
        "ftp/GCF_2_rna_from_genomic.fna": (1, "ftp/GCF_2_genomic.fna"),
        "e/Sc.R64.cdna.all.fa": (7, "e/Sc.R64.dna.toplevel.fa"),
        "e/Sc.R64.dna.toplevel.fa": (9, None),
        "virus/x.fa": (9, None),
        "virus/x.fasta": (9, None),
        "virus/moderna.fa": (9, None),
    }
    names, lengths = list(files), np.array([length for length, _ in files.values()])
    owners = find_genomes(names, np.zeros(len(names), int), lengths)
    assert [names[own] for own in owners] == [own or name for name, (_, own) in files.items()]
