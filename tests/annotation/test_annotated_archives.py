"""Annotated genomes on their way through an archive."""

import gzip
import hashlib
import json
import random

import numpy as np
import pytest

import hpcfcm
from hpcfcm.archive.reader import Reader
from hpcfcm.restoring.decoder import UnitDecoder
from reference.archive import extract
from support import annotated as made
from support.collections import write_folder
from support.forging import forge_payload, forge_tables
from support.genomes import fasta, letters, reverse_complement, write

GENOME, OTHER = made.annotated(genes=25), made.annotated(1, genes=25)
FILES = {f"a/{name}": data for name, data in made.all_spellings(GENOME).items()}
FILES |= {"b/only.gbk": made.genbank(OTHER), "b/only.faa": made.proteins(OTHER)}
GENE, CONTIG, LONE = GENOME.genes[3], next(iter(GENOME.contigs)), next(iter(OTHER.contigs))
PAN = ("--codec", "pan", "--level", 1, "-j", 1)


@pytest.fixture
def archive(cli, tmp_path, original):
    return write(tmp_path / "a.h5", original.read_bytes())


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = write_folder(tmp_path_factory.mktemp("annotated") / "in", FILES)
    return hpcfcm.create(folder, folder.parent / "a.h5", codec="pan", level=1, jobs=1)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def derived(archive):
    with Reader(archive) as reader:
        names = reader.names
        return {
            names[f]: {names[s] for s in own.sources} for f, own in reader.tables.derived.items()
        }


def test_every_way_out_gives_the_true_bytes(cli, archive, original, tmp_path):
    assert derived(archive).keys() == FILES.keys() - {"a/genome.fna"}
    cli("extract", archive, "-o", "out", "-j", 1)
    assert contents(tmp_path / "out") == FILES == extract(archive)
    backwards = sorted(FILES, reverse=True)
    assert cli("extract", archive, "-c", *backwards).stdout == b"".join(map(FILES.get, backwards))
    sums = cli("list", archive, "--checksum", "md5").stdout.decode().split()
    assert dict(zip(sums[1::2], sums[::2], strict=True)) == {
        name: hashlib.md5(data).hexdigest() for name, data in FILES.items()
    }
    summary = json.loads(cli("info", archive, "--json", "--records").stdout)
    assert {file["name"]: file["input_bytes"] for file in summary["files"]} == {
        name: len(data) for name, data in FILES.items()
    }
    cli("verify", archive, "--against", original.parent / "in", "-j", 1)
    changed = write_folder(tmp_path / "in", FILES | {"a/genome.gtf": FILES["a/genome.gtf"][::-1]})
    assert "genome.gtf: differs" in cli("verify", archive, "--against", changed, status=1).stderr


def test_annotation_costs_little_beside_the_genomes(archive):
    with hpcfcm.open(archive) as opened:
        summary = opened.info()
    assert summary["bases"] == sum(map(len, [*GENOME.contigs.values(), *OTHER.contigs.values()]))
    assert summary["companion_bytes"] < summary["input_bytes"] / 40


def test_a_genome_in_many_spellings_is_one_sample_and_its_genes_keep_their_records(cli, archive):
    def get(*arguments):
        return b"".join(cli("get", archive, *arguments).stdout.splitlines()[1:])

    assert get(f"{CONTIG}:11-90") == GENOME.contigs[CONTIG][10:90]
    assert get(LONE) == OTHER.contigs[LONE]
    assert get(GENE.accession) == GENE.protein.encode()
    assert get(f"{GENE.tag}:4-30", "-i", "--file", "cds.fna") == reverse_complement(
        GENE.bases[3:30]
    )
    rows = [line.split("\t") for line in cli("list", archive).stdout.decode().splitlines()]
    counts = {"a/genome.fna": 2, "b/only.gbk": 2, "a/cds.fna": 50, "a/protein.faa": 50}
    assert {row[0]: int(row[2]) for row in rows if row[2] != "0"} == counts | {"b/only.faa": 50}
    listed = cli("list", archive, "--records", "--checksum", "md5", "a/cds.fna").stdout.decode()
    row = listed.splitlines()[3].split("\t")
    assert (row[0], row[2], row[-1]) == (
        GENE.tag,
        str(len(GENE.bases)),
        hashlib.md5(GENE.bases).hexdigest(),
    )
    with hpcfcm.open(archive) as opened:
        assert len(opened) == len(opened.keys()) == 154
        assert str(opened[GENE.accession][1:]) == GENE.protein[1:]
        assert len(opened[LONE].profile()) == len(OTHER.contigs[LONE])
        gene = opened[GENE.tag]
        assert np.isnan(gene.profile()).sum() == len(gene) == (gene.models() == 255).sum()
        assert gene.donors() == []


def test_a_fasta_file_answers_before_a_graph_with_the_same_names(cli, tmp_path):
    write_folder(tmp_path / "in", {"x.fa": b">1\nACGTT\n", "x.gfa": made.gfa(GENOME)})
    cli("run", "in", "-o", "a.h5", *PAN)
    assert cli("get", "a.h5", "1").stdout == b">1\nACGTT\n"
    assert (
        cli("get", "a.h5", "1:1-9", "--file", "x.gfa").stdout.split()[1]
        == GENOME.contigs[CONTIG][:9]
    )


@pytest.mark.parametrize("spell", [made.genbank, made.embl])
@pytest.mark.parametrize("options", [PAN, ("--orders", 2, "--unit-size", 5000, "-j", 1)])
def test_a_flat_file_may_be_named_and_has_records(cli, tmp_path, spell, options):
    write(tmp_path / "x.dat.gz", gzip.compress(spell(GENOME)))
    cli("run", "x.dat.gz", "-o", "a.h5", "--verify", *options)
    cli("verify", "a.h5", "--against", "x.dat.gz")
    assert cli("extract", "a.h5", "-c").stdout == spell(GENOME)
    assert cli("profile", "a.h5", f"{CONTIG}:1-9").stdout.startswith((CONTIG.encode(), b"track"))
    cli("extract", "a.h5", "--fasta", "--fai", "-o", "out")
    titled = {f"{name} A made-up contig": bases for name, bases in GENOME.contigs.items()}
    assert contents(tmp_path / "out").keys() == {"x.fa", "x.fa.fai"}
    assert (tmp_path / "out/x.fa").read_bytes() == fasta(titled)


def test_fasta_writes_each_sequence_once_and_nothing_else(cli, archive, tmp_path):
    cli("extract", archive, "--fasta", "-o", "out")
    expected = {"a/genome.fna", "a/cds.fna", "a/protein.faa", "b/only.fa", "b/only.faa"}
    assert contents(tmp_path / "out").keys() == expected
    assert cli("extract", archive, "--fasta", "-c", "genome.gff").stdout == fasta(GENOME.contigs)
    assert "no sequence" in cli("extract", archive, "--fasta", "-c", "genome.gtf", status=2).stderr


def test_sources_are_found_by_content_whatever_the_names(cli, tmp_path):
    kinds = (lambda genome: fasta(genome.contigs), made.gff, made.proteins, made.table)
    names = iter(random.Random(1).sample(range(99), 12))
    samples = [
        {f"{next(names)}/data": spell(genome) for spell in kinds} for genome in (GENOME, OTHER)
    ]
    write_folder(tmp_path / "in", samples[0] | samples[1])
    cli("run", "in", "-o", "a.h5", *PAN)
    sources = derived(tmp_path / "a.h5")
    for genome, table, proteins, other in samples:
        assert (sources[proteins], sources[other]) == ({genome, table}, {table})


def test_what_gains_nothing_stays_as_it_was(cli, tmp_path):
    files = {name: FILES[f"a/{name}"] for name in ("genome.fna", "genome.gff")}
    files["notes.txt"] = letters(5000, alphabet=b"etaoin shrdlu\n")
    files["unrelated.faa"] = made.proteins(OTHER)
    files["commented.faa"] = FILES["a/protein.faa"].replace(b"\n>", b"\n;note\n>", 1)
    cli("run", write_folder(tmp_path / "in", files), "-o", "a.h5", *PAN)
    assert derived(tmp_path / "a.h5").keys() == {"genome.gff"}


def test_unpacked_files_are_predicted_as_plain_ones_are(cli, archive, tmp_path):
    write_folder(
        tmp_path / "in", {f"{name}.gz": gzip.compress(data) for name, data in FILES.items()}
    )
    cli("run", "in", "-o", "b.h5", "--unpack", *PAN)
    cli("verify", "b.h5", "--against", "in")
    assert derived(tmp_path / "b.h5") == derived(archive)


def test_one_protein_file_decodes_only_its_sources(cli, tmp_path, monkeypatch):
    files = FILES | {"other.fa": fasta({"x": letters(30_000)}), "notes.txt": b"Read me.\n"}
    cli("run", write_folder(tmp_path / "in", files), "-o", "a.h5", *PAN, "--unit-size", "32k")
    read, real = set(), UnitDecoder.read.__func__
    spy = classmethod(lambda cls, unit, *rest: read.update(unit.names) or real(cls, unit, *rest))
    monkeypatch.setattr(UnitDecoder, "read", spy)
    cli("extract", "a.h5", "a/protein.faa", "-o", "out", "-j", 1)
    assert contents(tmp_path / "out") == {"a/protein.faa": FILES["a/protein.faa"]}
    assert "a/genome.fna" in read and read.isdisjoint({"other.fa", "notes.txt"})


def test_changes_keep_every_byte_and_the_predictions(cli, archive, original, tmp_path):
    third = made.annotated(2)
    added = {"c/c.embl": made.embl(third), "c/c.ffn": made.coding(third)}
    cli("add", archive, write_folder(tmp_path / "in", FILES | added), "-j", 1)
    assert derived(archive)["c/c.ffn"] == {"c/c.embl"}
    cli("remove", archive, "a/genome.fna", "a/genome.gff", "-j", 1)
    assert derived(archive)["a/protein.faa"] == {"a/genome.gbff"}
    cli("repack", archive, "-o", "b.h5", "--codec", "fcm", "--orders", 2, "-j", 1)
    left = {
        n: data for n, data in (FILES | added).items() if n not in ("a/genome.fna", "a/genome.gff")
    }
    for name in ("a.h5", "b.h5"):
        cli("extract", name, "-o", f"{name}.out", "-j", 1)
        assert contents(tmp_path / f"{name}.out") == left


def test_an_array_codes_scripts_as_run_does(cli, archive, original):
    cli("plan", original.parent / "in", "-o", "b.h5", "--tasks", 2, *PAN)
    for task in (0, 1):
        cli("task", "b.h5", "--index", task)
    cli("gather", "b.h5")
    assert cli("list", "b.h5").stdout == cli("list", archive).stdout
    cli("verify", "b.h5", "--against", original.parent / "in")


def test_a_file_that_rebuilds_wrongly_is_never_written(cli, archive, tmp_path):
    def spoil(tables):
        file = tables.names.index("a/genome.gtf")
        tables.derived[file] = tables.derived[file]._replace(digest=bytes(16))

    forge_tables(archive, spoil)
    assert "genome.gtf cannot be rebuilt" in cli("verify", archive, status=1).stderr
    assert cli("extract", archive, "-c", "genome.gtf", status=1).stdout == b""
    cli("extract", archive, "-o", "out", status=1)
    assert contents(tmp_path / "out").keys() == FILES.keys() - {"a/genome.gtf"}


def test_a_damaged_genome_costs_only_the_files_that_need_its_letters(cli, archive, tmp_path):
    forge_payload(archive, "stream", 0, lambda stream: stream[::-1])
    cli("extract", archive, "-o", "out", status=1)
    assert contents(tmp_path / "out").items() <= FILES.items()
    assert "a/protein.faa" not in contents(tmp_path / "out")
    cli("verify", archive, status=1)
