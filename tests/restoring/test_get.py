import gzip
import os
import shutil
import subprocess

import pyfaidx
import pytest

import hpcfcm
from hpcfcm.archive.reader import Reader
from hpcfcm.codecs.dna.fcm.codec import Fcm
from support.cli import hpcfcm as run
from support.cli import refusal
from support.genomes import fasta, letters, small_genome, write

RECORDS = small_genome() | {"HLA:01": letters(130, 7), "chr1:5": letters(9, 8)}
REGIONS = ["chr2", "chr1:2790-3000", "chr1:5000", "chr1:1,000-1,120", "chr1:1k-2k", "tig:90-90"]
REGIONS += ["chr2:-70", "chr2:3100-", "HLA:01", "{HLA:01}:1-4", "HLA:01:61-120", "{chr1:5}"]
REGIONS += ["tig:80-200"]
needs_samtools = pytest.mark.skipif(not shutil.which("samtools"), reason="needs samtools")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("get")
    source = write(folder / "in.fa", fasta({n: s for n, s in RECORDS.items() if s}, 70, b"\r\n"))
    return hpcfcm.create(source, folder / "a.h5", unit_size=2000)


def samtools(*arguments):
    return subprocess.run(["samtools", "faidx", *arguments], capture_output=True, check=True).stdout


@needs_samtools
def test_get_prints_what_samtools_prints(archive):
    done = run("get", archive, *REGIONS)
    assert done.stdout == samtools(archive.with_name("in.fa"), *REGIONS)
    assert done.stderr == "hpcfcm: warning: tig:80-200 runs off the end; stopping at position 90\n"


def test_bed_regions_come_in_the_order_asked(archive, tmp_path):
    bed = write(tmp_path / "r.bed", b"track name=x\r\n# note\r\ntig\t0\t3\tname\r\nchr1 10 14\r\n")
    expected = {"tig:1-3": RECORDS["tig"][:3], "chr1:11-14": RECORDS["chr1"][10:14]}
    assert run("get", archive, "--bed", bed).stdout == fasta(expected)
    assert "line 1" in refusal("get", archive, "--bed", write(bed, b"chr1\tten\t20\n"))


def test_each_unit_is_decoded_once_and_only_if_needed(cli, archive, monkeypatch):
    decoded, decode = [], Fcm.decode

    def counting(codec, stream, length, residues, *rest):
        decoded.append(len(residues))
        decode(codec, stream, length, residues, *rest)

    monkeypatch.setattr(Fcm, "decode", counting)
    cli("get", archive, "chr1:1-10", "chr2:1-5", "chr1:300-390", "chr2:6-9", "chr1:20-30", "-j1")
    with Reader(archive) as reader:
        assert decoded == [reader.unit(unit).total("residues") for unit in (0, 3)]


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("Chr2:1-5", "did you mean chr2"),
        ("2", "did you mean chr2"),
        ("tig:91-95", "off the end of tig, which is 90 long"),
        ("tig:0-5", "count from 1"),
        ("tig:9-5", "the end follows the start"),
        ("tig:a-b", "not a region"),
        ("chr1:5", "write {chr1:5} or {chr1}:5"),
    ],
)
def test_bad_regions_are_explained(archive, region, message):
    assert message in refusal("get", archive, region)


def test_an_ambiguous_name_lists_the_choices(tmp_path):
    first = write(tmp_path / "a.fa", fasta([("x", b"AAAA"), ("x", b"CCCC")]))
    path = hpcfcm.create([first, write(tmp_path / "b.fa", b">x\nGGGG\n")], tmp_path / "a.h5")
    assert "x#1 (in a.fa), x#2 (in a.fa), x#3 (in b.fa)" in refusal("get", path, "x:1-2")
    assert run("get", path, "x#2:1-2").stdout == b">x#2:1-2\nCC\n"
    assert run("get", path, "x", "--file", "b.fa").stdout == b">x\nGGGG\n"


def test_the_extracted_index_suits_pyfaidx(archive, tmp_path):
    run("extract", archive, "--fai", "-o", tmp_path)
    with pyfaidx.Fasta(tmp_path / "in.fa", build_index=False, rebuild=False) as indexed:
        assert str(indexed["chr2"][65:150]).encode() == RECORDS["chr2"][65:150]


@needs_samtools
def test_the_extracted_index_is_the_one_samtools_makes(archive, tmp_path):
    run("extract", archive, "--fai", "-o", tmp_path)
    samtools(tmp_path / "in.fa", "--fai-idx", tmp_path / "theirs.fai")
    assert (tmp_path / "in.fa.fai").read_bytes() == (tmp_path / "theirs.fai").read_bytes()


def test_a_file_that_cannot_be_indexed_is_still_restored(tmp_path):
    uneven = b">x\nAC\nACGT\nA\n"
    path = hpcfcm.create(write(tmp_path / "in.fa", uneven), tmp_path / "a.h5")
    assert "even lines" in refusal("extract", path, "--fai", "-o", tmp_path / "out")
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [uneven]


@pytest.mark.parametrize("form", [bytes, gzip.compress, lambda data: data.replace(b"GA", b"G\nA")])
def test_run_archives_just_the_regions(tmp_path, form):
    source = write(tmp_path / "in" / "g.fa", form(fasta(small_genome())))
    run("run", source, "--regions", "chr2:3-200", "--regions", "tig", "-o", tmp_path / "a.h5")
    expected = fasta({"chr2:3-200": RECORDS["chr2"][2:200], "tig": RECORDS["tig"]})
    assert run("extract", tmp_path / "a.h5", "g.regions.fa", "--stdout").stdout == expected
    assert os.listdir(source.parent) == ["g.fa"]
