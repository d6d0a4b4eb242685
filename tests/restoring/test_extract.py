"""Choosing files, listing them, and the forms in which they come out."""

import gzip
import io
import os
import shutil
import subprocess

import pytest
import zstandard

import hpcfcm
from support.collections import read_folder, write_folder
from support.genomes import AMINO_ACIDS, fasta, letters, reverse_complement, write

ONE, TWO = letters(3000, 1), letters(70_000, 2) + b"NRYKMacgtn"
FILES = {
    "README": b"Read me, please.\n",
    "a/contigs.fa": fasta({"c": ONE, "only_a": b"ACGT"}),
    "a/s1.faa": fasta({"p": letters(90, 1, AMINO_ACIDS)}),
    "a/s1.fna": fasta({"chr": ONE}),
    "b/contigs.fa": fasta({"c": TWO}),
    "b/s2.genome.fa": fasta({"chr": TWO[:500]}, end=b"\r\n"),
    "empty.fa": b"",
    "s[3].fa": fasta({"x": b"ACGT"}),
}
needs_samtools = pytest.mark.skipif(not shutil.which("samtools"), reason="needs samtools")


@pytest.fixture(
    scope="module", params=[{"unit_size": "30k", "orders": 2}, {"codec": "pan"}], ids=str
)
def archive(request, tmp_path_factory):
    folder = write_folder(tmp_path_factory.mktemp("extract") / "in", FILES)
    return hpcfcm.create(folder, folder.with_name("a.h5"), jobs=1, **request.param)


def listed(cli, *arguments, **options):
    return [
        line.split("\t") for line in cli("list", *arguments, **options).stdout.decode().splitlines()
    ]


@pytest.mark.parametrize(
    ("choice", "names"),
    [
        ("b/contigs.fa", ["b/contigs.fa"]),
        ("./b/", ["b/contigs.fa", "b/s2.genome.fa"]),
        ("s1.fna.gz", ["a/s1.fna"]),
        ("s1", ["a/s1.faa", "a/s1.fna"]),
        ("s2", ["b/s2.genome.fa"]),
        ("a/contigs", ["a/contigs.fa"]),
        ("*/contigs.fa", ["a/contigs.fa", "b/contigs.fa"]),
        ("s?.f?a", ["a/s1.faa", "a/s1.fna"]),
        ("s[3].fa", ["s[3].fa"]),
    ],
)
def test_files_are_chosen_as_people_name_them(cli, archive, choice, names):
    assert [row[0] for row in listed(cli, archive, choice)] == names
    with hpcfcm.open(archive, file=choice) as opened:
        assert opened.files == [row["name"] for row in opened.listing()] == names


@pytest.mark.parametrize(
    ("choice", "problem"),
    [
        ("contigs.fa", "several files"),
        ("contigs", "several files"),
        ("*.gff", "no file"),
        ("ntigs.fa", "no file"),
    ],
)
def test_a_choice_of_nothing_or_of_rivals_is_an_error(cli, archive, choice, problem):
    assert problem in cli("extract", archive, "README", choice, status=1).stderr
    assert not os.listdir()


def test_list_gives_sizes_and_its_output_chooses_files(cli, archive, tmp_path):
    rows = listed(cli, archive)
    assert [row[:2] for row in rows] == [[name, str(len(data))] for name, data in FILES.items()]
    assert rows[1][2:4] == ["2", "3004"] and 1.8 < int(rows[1][4]) / 3004 < 2.3
    assert [row[:3] for row in listed(cli, archive, "b", "--records")] == [
        ["c", "b/contigs.fa", "70010"],
        ["chr", "b/s2.genome.fa", "500"],
    ]
    cli(
        "extract", archive, "--files-from", "-", "-o", "out", stdin=cli("list", archive, "a").stdout
    )
    assert read_folder(tmp_path / "out") == {
        n: data for n, data in FILES.items() if n.startswith("a/")
    }
    write(tmp_path / "list.txt", "README \r\n\r\ns2\r\n".encode("utf-16"))
    assert [row[0] for row in listed(cli, archive, "--files-from", "list.txt")] == [
        "README",
        "b/s2.genome.fa",
    ]
    cli("extract", archive, "--files-from", "-", status=2)


@pytest.mark.parametrize("jobs", [1, 2])
def test_standard_output_has_the_files_in_the_order_asked(cli, archive, jobs):
    done = cli("extract", archive, *reversed(FILES), "-o", "-", "-j", jobs)
    assert (done.stdout, done.stderr) == (b"".join(reversed(FILES.values())), "")
    assert not os.listdir()


def test_a_missing_final_newline_gets_a_warning(cli, tmp_path):
    files = {"a.fa": b">a\nAC", "b.fa": b"", "c.fa": b">c\nAC\n", "d.fa": b">d\nAC"}
    cli("run", write_folder(tmp_path / "in", files))
    done = cli("extract", "in.h5", "--stdout")
    assert done.stdout == b"".join(files.values()) and done.stderr.count("warning") == 1
    assert "a.fa has no final newline, so c.fa starts" in done.stderr


def unzstd(data):
    return (
        zstandard.ZstdDecompressor().stream_reader(io.BytesIO(data), read_across_frames=True).read()
    )


@pytest.mark.parametrize(
    ("kind", "suffix", "unpack"), [("bgzip", ".gz", gzip.decompress), ("zstd", ".zst", unzstd)]
)
def test_sequence_comes_out_compressed(cli, archive, tmp_path, kind, suffix, unpack):
    cli("extract", archive, "--compress", kind, "-o", "out", "-j2")
    found = read_folder(tmp_path / "out")
    assert found.pop("README") == FILES["README"]
    assert {n: unpack(data) for n, data in found.items()} == {
        f"{n}{suffix}": FILES[n] for n in list(FILES)[1:]
    }
    assert unpack(cli("extract", archive, "-c", "--compress", kind).stdout) == b"".join(
        FILES.values()
    )


def test_utf16_comes_out_compressed_too(cli, tmp_path):
    cli("run", write(tmp_path / "w.fa", data := FILES["a/s1.fna"].decode().encode("utf-16")))
    cli("extract", "w.h5", "--compress", "bgzip", "-o", "out")
    assert {n: gzip.decompress(d) for n, d in read_folder(tmp_path / "out").items()} == {
        "w.fa.gz": data
    }


@needs_samtools
def test_samtools_reads_bgzip_through_our_indexes(cli, archive, tmp_path):
    with hpcfcm.open(archive, file=["b", "README"]) as opened:
        path = opened.extract(tmp_path, compress="bgzip", fai=True)[0]
    assert sorted(os.listdir("b"))[:3] == [
        "contigs.fa.gz",
        "contigs.fa.gz.fai",
        "contigs.fa.gz.gzi",
    ]
    before = read_folder(tmp_path)
    printed = subprocess.check_output(["samtools", "faidx", path, "c:69001-70010"])
    assert printed == fasta({"c:69001-70010": TWO[69_000:]}) and read_folder(tmp_path) == before
    assert cli("get", archive, "--file=b", "c:69001-70010", "-i").stdout == subprocess.check_output(
        ["samtools", "faidx", "-i", path, "c:69001-70010"]
    )
    assert (
        "cannot index zstd" in cli("extract", archive, "--compress=zstd", "--fai", status=2).stderr
    )


@needs_samtools
def test_blank_crlf_lines_at_the_end_are_indexed_as_samtools_does(cli, tmp_path):
    cli("run", source := write(tmp_path / "g.fa", b">a\r\nACGT\r\nAC\r\n\r\n\r\n"))
    cli("extract", "g.h5", "--fai", "-o", "out")
    subprocess.run(["samtools", "faidx", source], check=True)
    assert (tmp_path / "out" / "g.fa.fai").read_bytes() == (tmp_path / "g.fa.fai").read_bytes()


def test_get_names_the_sample_when_several_have_the_contig(cli, archive):
    files = ("--file", "b/contigs.fa", "--file", "a/contigs.fa")
    expected = {"b/contigs#c:1-9": TWO[:9], "a/contigs#c:1-9": ONE[:9], "only_a": b"ACGT"}
    assert cli("get", archive, *files, "c:1-9", "only_a").stdout == fasta(expected)
    expected = {"s1#chr:2-3": ONE[1:3], "s2.genome#chr:2-3": TWO[1:3]}
    assert cli(
        "get", archive, "--file=s1.fna", "--file=s2", "--file=empty", "chr:2-3"
    ).stdout == fasta(expected)
    assert "no record is named 'x'" in cli("get", archive, *files, "x", status=1).stderr


def test_strands_count_only_when_asked(cli, archive, monkeypatch):
    monkeypatch.setattr("hpcfcm.restoring.sequences._REVERSED_POSITIONS", 7000)
    bed = b"c\t0\t65000\ta gene\t0\t-\nc\t5\t9\tb\t0\t+\n"
    options = ("get", archive, "--file", "b/contigs.fa", "--bed", "-")
    forward = {"c:1-65000": TWO[:65_000], "c:6-9": TWO[5:9]}
    reverse = {f"{title}/rc": reverse_complement(sequence) for title, sequence in forward.items()}
    (long, short), (long_reversed, short_reversed) = forward.items(), reverse.items()
    assert cli(*options, stdin=bed).stdout == fasta(forward)
    assert cli(*options, "-i", stdin=bed).stdout == fasta(reverse)
    assert cli(*options, "--strand", stdin=bed).stdout == fasta([long_reversed, short])
    assert cli(*options, "--strand", "-i", stdin=bed).stdout == fasta([long, short_reversed])
