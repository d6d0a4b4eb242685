"""Checksums and PanSN names, whether a file lies in one unit or in many."""

import gzip
import hashlib
import os
import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcfcm
from hpcfcm.archive.reader import Reader
from hpcfcm.fasta.pansn import file_prefixes
from hpcfcm.fasta.rewriting import only_records, with_pansn_names
from support.cli import hpcfcm as run
from support.collections import read_folder, write_folder
from support.genomes import AMINO_ACIDS, ROOT, fasta, fasta_like, letters
from support.processes import mpirun

GOLDEN = ROOT / "tests" / "golden"
ONE, TWO = letters(9000, 1), letters(700, 2).lower() + b"NNRY-*" + letters(50, 3)
PANGENOME = {
    f"{haplotype}#{contig}": letters(2500, seed)
    for seed, (haplotype, contig) in enumerate(
        (haplotype, contig) for contig in "xy" for haplotype in ("H#1", "H#10", "H#2", "J#1")
    )
}
FILES = {
    "K.hap2.fa": fasta({"chr a note": ONE, "none": b"", "p": TWO}),
    "b\\c\nd.txt": b"a companion\n",
    "empty.fa": b"",
    "pan.fa": fasta(PANGENOME),
    "s 1.faa": fasta({"protein": letters(90, 1, AMINO_ACIDS)}),
    "s 1.fna": fasta({"chr": TWO}, end=b"\r\n"),
}
RENAMED = FILES | {
    "K.hap2.fa": FILES["K.hap2.fa"].replace(b">", b">K#2#"),
    **{name: FILES[name].replace(b">", b">s_1#1#") for name in ("s 1.faa", "s 1.fna")},
}
needs_samtools = pytest.mark.skipif(not shutil.which("samtools"), reason="needs samtools")


@pytest.fixture(
    scope="module", params=[{"unit_size": 4000, "orders": 2}, {"codec": "pan"}], ids=str
)
def archive(request, tmp_path_factory):
    folder = write_folder(tmp_path_factory.mktemp("recipes") / "in", FILES)
    return hpcfcm.create(folder, folder.with_name("a.h5"), jobs=1, **request.param)


@pytest.mark.parametrize(("kind", "jobs"), [("md5", 1), ("sha256", 2)])
def test_coreutils_accept_the_checksums(cli, archive, kind, jobs):
    if not shutil.which(f"{kind}sum"):
        pytest.skip(f"needs {kind}sum")
    printed = cli("list", archive, "--checksum", kind, "-j", jobs).stdout
    cli("extract", archive, "-j1")
    subprocess.run([f"{kind}sum", "-c", "--strict", "--quiet"], input=printed, check=True)
    assert printed == subprocess.check_output([f"{kind}sum", *FILES])
    with hpcfcm.open(archive, file="pan") as opened:
        (row,) = opened.listing(checksum=kind, jobs=1)
    assert row[kind] == hashlib.new(kind, FILES["pan.fa"]).hexdigest()


@needs_samtools
@pytest.mark.parametrize("jobs", [1, 2])
def test_records_have_the_md5_of_samtools_dict(cli, archive, jobs):
    printed = cli("list", archive, "--records", "--checksum", "md5", "-j", jobs).stdout
    rows = [line.split(b"\t") for line in printed.splitlines()]
    joined = b"".join(data for data in FILES.values() if data.startswith(b">"))
    theirs = subprocess.check_output(["samtools", "dict", "-"], input=joined)
    expected = re.findall(rb"SN:(\S+)\tLN:(\d+)\tM5:(\w+)", theirs)
    assert [(row[0], row[2], row[-1]) for row in rows] == expected and len(rows) == 13


def test_odd_fasta_is_hashed_as_it_was_and_renamed_for_other_programs(cli, tmp_path):
    files = {"bare.txt": ONE[:70], "title.fa": b"My genome\n > a\rAC\r>\rGT"}
    files["wide.fa"] = fasta({"w": ONE}).decode().encode("utf-16")
    cli("run", write_folder(tmp_path / "in", files), "--unit-size", 4000, "--orders", 2, "-j1")
    sums = [line.split()[0] for line in cli("list", "in.h5", "--checksum=md5").stdout.splitlines()]
    assert sums == [hashlib.md5(data).hexdigest().encode() for data in files.values()]
    expected = [b">bare#1#bare\n%s\n" % ONE[:70], b">title#1#a\rAC\r>title#1#unnamed\rGT\n"]
    expected.append(fasta({"wide#1#w": ONE}))
    assert cli("extract", "in.h5", "--pansn", "-c", "-j1").stdout == b"".join(expected)


@pytest.mark.parametrize("jobs", [1, 2])
def test_pansn_headers(cli, archive, tmp_path, jobs):
    cli("extract", archive, "--pansn", "-o", "out", "-j", jobs)
    assert read_folder(tmp_path / "out") == RENAMED
    printed = cli("extract", archive, "--pansn", "-c", "--compress=bgzip", "-j", jobs).stdout
    assert gzip.decompress(printed) == b"".join(RENAMED.values())


@needs_samtools
def test_samtools_reads_pansn_files_through_our_indexes(archive, tmp_path):
    with hpcfcm.open(archive, file="K") as opened:
        (path,) = opened.extract(tmp_path, pansn=True, compress="bgzip", fai=True, jobs=1)
    before = read_folder(tmp_path)
    printed = subprocess.check_output(["samtools", "faidx", path, "K#2#p:1-99"])
    assert printed == fasta({"K#2#p:1-99": TWO[:99]}) and read_folder(tmp_path) == before


@pytest.mark.parametrize(
    ("prefixes", "name", "chosen"),
    [
        (["H#1"], "pan.H#1.fa", ["H#1#x", "H#1#y"]),
        (["J"], "pan.J.fa", ["J#1#x", "J#1#y"]),
        (["J#1#y", "H#2#"], "pan.records.fa", ["H#2#x", "H#2#y", "J#1#y"]),
        (["H", "J"], "pan.fa", PANGENOME),
        (["H#1", "pan"], "pan.fa", PANGENOME),
    ],
)
def test_a_prefix_chooses_records_to_extract(cli, archive, tmp_path, prefixes, name, chosen):
    expected = fasta({header: own for header, own in PANGENOME.items() if header in chosen})
    assert cli("extract", archive, *prefixes, "-c", "-j1").stdout == expected
    cli("extract", archive, *prefixes, "-o", "out", "-j1")
    assert read_folder(tmp_path / "out") == {name: expected}


def test_a_prefix_chooses_records_to_get(cli, archive):
    expected = fasta({f"{name}:5-9": PANGENOME[name][4:9] for name in ("H#1#x", "H#1#y")})
    assert cli("get", archive, "H#1:5-9").stdout == expected
    assert cli("get", archive, "--file", "H#1", "*:5-9").stdout == expected
    assert cli("get", archive, "--file", "H#1", "x:5-9", "y:5-9").stdout == expected
    assert cli("get", archive, "K#2#p").stdout == fasta({"K#2#p": TWO})
    assert cli("extract", archive, "K#2", "-c", "-j1").stdout == FILES["K.hap2.fa"]
    assert "no file is named" in cli("extract", archive, "H#3", status=1).stderr
    assert "no record is named" in cli("get", archive, "H#3", status=1).stderr


def test_a_prefix_chooses_records_in_python(archive, tmp_path):
    with hpcfcm.open(archive, file="J#1") as opened:
        assert opened.keys() == ["J#1#x", "J#1#y"] and len(opened) == 2
        assert [row["name"] for row in opened.listing(records=True)] == opened.keys()
        assert opened.fetch("y:1-3") == [("J#1#y:1-3", PANGENOME["J#1#y"][:3].decode())]
        assert opened.extract(tmp_path, jobs=1) == [tmp_path / "pan.J#1.fa"]


def test_a_star_names_the_sample_where_names_repeat(cli, archive):
    printed = cli("get", archive, "--file=K", "--file=s 1.fna", "*:1-2").stdout
    expected = {"K.hap2#chr:1-2": ONE[:2], "K.hap2#p:1-2": TWO[:2], "s_1#chr:1-2": TWO[:2]}
    assert printed == fasta(expected)


@pytest.mark.parametrize("archive", [{"unit_size": 4000, "orders": 2}], indirect=True, ids=["fcm"])
def test_ranks_print_once_what_one_process_prints(cli, archive):
    for command, *rest in (
        ("list", "--checksum=md5"),
        ("get", "*:1-5000"),
        ("extract", "-c", "--pansn"),
    ):
        alone = cli(command, archive, *rest, "-j1").stdout
        assert run(command, archive, *rest, launcher=mpirun(2)).stdout == alone


def test_samples_are_named_apart():
    names = {
        "HG002.paternal.f1.fa": "HG002#1#",
        "x/HG002.mat.fa": "HG002#2#",
        "HG003#2.fa": "HG003#2#",
        "E_matthewi.fa": "E_matthewi#1#",
        "GCF_1.2.fna": "GCF_1.2#1#",
        "d/s1/contigs.fa": "s1#1#",
        "d/s2/contigs.fa": "d_s2_contigs#1#",
        "e/s2/contigs.fa": "e_s2_contigs#1#",
        "a b.fa": "a_b.fa#1#",
        "a_b.fna": "a_b.fna#1#",
    }
    assert file_prefixes(list(names)) == list(names.values())
    assert len(set(file_prefixes(["a b.fa", "a#b.fa", "a_b.fa"]))) == 3


@given(fasta_like, st.integers(1, 40))
def test_headers_are_found_wherever_the_chunks_are_cut(data, size):
    data = b">first\n" + data + b"\n"
    chunks = [data[at : at + size] for at in range(0, len(data), size)]
    expected = re.sub(
        rb"(?<![^\r\n])[^!-~\r\n]*>[ \t\v\f]*([^\r\n]*)",
        lambda found: b">s#1#" + (found[1] or b"unnamed"),
        data,
    )
    assert b"".join(with_pansn_names("s#1#", chunks)) == expected
    kept = b"".join(only_records(frozenset(["first"]), 1, chunks))
    assert kept == re.split(rb"(?<=[\r\n])[^!-~\r\n]*>", data)[0]


def test_some_records_need_only_the_units_that_hold_them(cli, tmp_path, monkeypatch):
    from hpcfcm.restoring.decoder import UnitDecoder

    write_folder(tmp_path, {"pan.fa": FILES["pan.fa"]})
    cli("run", "pan.fa", "--unit-size", 2500, "--orders", 2, "-j1")
    read, opened = UnitDecoder.read, set()
    monkeypatch.setattr(
        UnitDecoder, "read", lambda *given: opened.add(given[0].index) or read(*given)
    )
    cli("extract", "pan.h5", "H#10#y", "--compress=bgzip", "-o", "out", "-j1")
    (name,) = os.listdir("out")
    assert gzip.decompress((tmp_path / "out" / name).read_bytes()) == fasta(
        {"H#10#y": PANGENOME["H#10#y"]}
    )
    assert len(opened) <= 3


def test_links_are_restored_but_neither_printed_nor_hashed(cli, tmp_path):
    write_folder(tmp_path / "in", {"a.fa": FILES["s 1.fna"]})
    (tmp_path / "in/away").symlink_to("../elsewhere")
    cli("run", "in", "--keep-links", "--orders", 2, "-j1")
    for flags in ((), ("--force",)):
        cli("extract", "in.h5", "-o", "out", "-j1", *flags)
        assert os.readlink("out/away") == "../elsewhere" and not os.path.lexists("elsewhere")
    done = cli("extract", "in.h5", "-c", "-j1")
    assert done.stdout == FILES["s 1.fna"] and "away" in done.stderr
    assert cli("list", "in.h5", "--checksum=md5", "-j1").stdout.split()[1:] == [b"a.fa"]


def test_an_archive_of_format_1_has_checksums_and_pansn_names(cli, tmp_path):
    archive = next(
        path for path in sorted(GOLDEN.glob("*.h5")) if Reader(path).store.format_version == 1
    )
    cli("extract", archive, "-o", "out", "-j1")
    files = read_folder(tmp_path / "out")
    rows = map(bytes.split, cli("list", archive, "--checksum=md5", "-j1").stdout.splitlines())
    assert {name.decode(): digest.decode() for digest, name in rows} == {
        name: hashlib.md5(data).hexdigest() for name, data in files.items()
    }
    headers = re.findall(rb">\S+", cli("extract", archive, "--pansn", "-c", "-j1").stdout)
    assert headers and all(b"#1#" in header for header in headers)
