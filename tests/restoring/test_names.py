"""Finding files and records by what people type, and by what other programs write."""

import os

import pytest

import hpcfcm
from support.collections import read_folder, write_folder
from support.genomes import fasta, letters

ONE, TWO = letters(50, 1), letters(100_100, 2)
RECORDS = {
    "Hong Kong/1/2020": ONE,
    "Hong Kong/12/2020 at 10:30": ONE[::-1],
    "Hong Kong/1/2020 again": ONE[:9],
    "NC_1.3 plasmid": ONE[:20],
    "chr10": TWO,
    "rna": b"ACGUUGCAACaau",
}
ODD_NAMES = ["a\tb", "a\\tb", "new\nline", os.fsdecode(b"caf\xe9"), " pad ", "no\u00a0break"]
FILES = {"x/data/GCF_1.1/g.fa": fasta(RECORDS), "x/a/twin/n": b"1\n", "x/b/twin/m": b"2\n"}
FILES |= {name: b"%d\n" % number for number, name in enumerate(ODD_NAMES)}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = write_folder(tmp_path_factory.mktemp("names") / "in", FILES)
    return hpcfcm.create(folder, folder.with_name("a.h5"), jobs=1, orders=2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Hong Kong/1/2020", ONE),
        ("Hong Kong/1/2020:3-5", ONE[2:5]),
        ("Hong Kong/12", ONE[::-1]),
        ("Hong Kong/12/2020 at 10:30", ONE[::-1]),
        ("{Hong Kong/1/2020 ag}:2", ONE[1:9]),
        ("NC_1", ONE[:20]),
    ],
)
def test_a_whole_header_or_a_unique_start_finds_a_record(cli, archive, text, expected):
    assert cli("get", archive, text).stdout == fasta({text: expected})


@pytest.mark.parametrize(
    ("text", "problem"),
    [("Hong Kong/1", "3 records have headers that start"), ("chr1", "did you mean chr10")],
)
def test_a_start_that_could_mislead_finds_nothing(cli, archive, text, problem):
    assert problem in cli("get", archive, text, status=1).stderr


def test_the_other_strand_of_rna_has_u(cli, archive):
    expected = {"rna/rc": b"auuGUUGCAACGU", "rna:8-10/rc": b"GUU"}
    assert cli("get", archive, "rna", "rna:8-10", "-i").stdout == fasta(expected)
    assert cli("get", archive, "rna:8-10", "-i").stdout.endswith(b"\nGUU\n")


@pytest.mark.parametrize(
    "line", [b'"chr10"\t1e+05\t100010', b'"chr10" "100000" 1.0001e5', b"chr10\t100000.0\t100010\t"]
)
def test_bed_as_r_writes_it(cli, archive, line):
    done = cli("get", archive, "--bed", "-", stdin=line)
    assert (done.stdout, done.stderr) == (fasta({"chr10:100001-100010": TWO[100_000:][:10]}), "")


@pytest.mark.parametrize("start", [b"1.5", b"1e-1", b"-1", b"NA"])
def test_a_bed_position_must_be_whole(cli, archive, start):
    line = b"chr10\t%s\t9" % start
    assert "whole numbers" in cli("get", archive, "--bed", "-", stdin=line, status=1).stderr


def test_a_missing_strand_gets_a_warning(cli, archive):
    bed = b'rna\t0\t2\n"rna"\t0\t2\t"a b"\t0\t"-"\nHong Kong/12\t0\t1\tx\t0\t.\n'
    done = cli("get", archive, "--bed", "-", "--strand", stdin=bed)
    expected = {"rna:1-2": b"AC", "rna:1-2/rc": b"GU", "Hong Kong/12:1-1": ONE[-1:]}
    assert done.stdout == fasta(expected)
    assert "sixth column" in done.stderr and "from 1 line;" in done.stderr


def test_keep_going_prints_the_rest_and_fails(cli, archive):
    texts = ("gone", "rna:1-2", "rna:99-100", "NC_1.3:1-2")
    assert cli("get", archive, *texts, status=1).stdout == b""
    done = cli("get", archive, *texts, "--keep-going", status=1)
    assert done.stdout == fasta({"rna:1-2": b"AC", "NC_1.3:1-2": ONE[:2]})
    assert done.stderr.count("skipping") == 2 and "skipped 2 regions" in done.stderr
    assert cli("get", archive, "rna", "--keep-going").stderr == ""
    with hpcfcm.open(archive) as opened, pytest.warns(UserWarning, match="gone"):
        found = opened.fetch(["gone", "rna:1-2"], keep_going=True, reverse_complement=True)
    assert found == [("rna:1-2/rc", "GU")]


def test_a_star_cuts_a_range_from_every_record(cli, archive):
    done = cli("get", archive, "*:15-30")
    expected = {"Hong#1": ONE, "Hong#2": ONE[::-1], "NC_1.3": ONE[:20], "chr10": TWO}
    assert done.stdout == fasta({f"{name}:15-30": own[14:30] for name, own in expected.items()})
    assert "lies off the end of 2 records" in done.stderr and "end of 1 record," in done.stderr
    assert "every record" in cli("get", archive, "*:1m", status=1).stderr


@pytest.mark.parametrize("columns", [1, None])
def test_what_list_prints_chooses_every_file(cli, archive, tmp_path, columns):
    lines = cli("list", archive).stdout.splitlines()
    listed = b"\n".join(b"\t".join(line.split(b"\t")[:columns]) for line in lines)
    cli("extract", archive, "--files-from", "-", "-o", "out", "-j1", stdin=listed)
    assert read_folder(tmp_path / "out") == FILES


def test_a_folder_is_found_by_the_end_of_its_path(cli, archive):
    assert cli("extract", archive, "GCF_1.1/", "a/twin", "-c").stdout == fasta(RECORDS) + b"1\n"
    assert "several folders" in cli("extract", archive, "twin", status=1).stderr
    assert cli("extract", archive, "*/twin/*", "-c").stdout == b"1\n2\n"
