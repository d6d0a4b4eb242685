"""The table of inputs in docs/archiving.md, row by row."""

import bz2
import gzip
import lzma
import os
import struct
import subprocess
import threading
import zlib

import pytest
import zstandard

import hpcfcm
from support.cli import HPCFCM, info, refusal
from support.cli import hpcfcm as run
from support.genomes import AMINO_ACIDS, fasta, letters, write

A, B = letters(3000, 1) + letters(500, 1), letters(1200, 2)
RECORDS = {"one first": A, "two": B}
CLEAN = fasta(RECORDS)
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def bgzf_block(data):
    packed = zlib.compress(data, wbits=-15)
    sizes = struct.pack("<H", len(packed) + 25), struct.pack("<II", zlib.crc32(data), len(data))
    return BGZF_END[:16] + sizes[0] + packed + sizes[1]


def in_two(compress):
    return lambda data: compress(data[:1000]) + compress(data[1000:])


COMPRESSORS = {
    "gzip": gzip.compress,
    "two gzip members": in_two(gzip.compress),
    "BGZF": lambda data: in_two(bgzf_block)(data) + BGZF_END,
    "bzip2": in_two(bz2.compress),
    "xz": in_two(lzma.compress),
    "zstd": in_two(zstandard.compress),
}
SAME_RECORDS = {
    "CRLF": fasta(RECORDS, end=b"\r\n"),
    "CR": fasta(RECORDS, end=b"\r"),
    "mixed ends": CLEAN.replace(b"A\n", b"A\r\n").replace(b"C\n", b"C\r"),
    "BOM": b"\xef\xbb\xbf" + CLEAN,
    "UTF-16": CLEAN.decode().encode("utf-16"),
    "UTF-16 big-endian": b"\xfe\xff" + CLEAN.decode().encode("utf-16-be"),
    "UTF-16 without BOM": CLEAN.decode().encode("utf-16-le"),
    "no final newline": CLEAN[:-1],
    "blank lines": b"\n\n" + CLEAN.replace(b"G\n", b"G\n\n") + b"\n",
    "trailing spaces": CLEAN.replace(b"\n", b" \t\n"),
    "one line": fasta(RECORDS, 10**6),
    "uneven lines": CLEAN.replace(b"GAT", b"GA\nT"),
    "comments": b";a CAT\n" + CLEAN.replace(b">two\n", b">two\n;ACGT\n"),
    "title": b"The genome of a cat, 2024\n" + CLEAN,
    "space before the name": CLEAN.replace(b">two", b"> two"),
    "odd headers": CLEAN.replace(b"one first", b"one\ta/b:c \xff\xfe" + b"long " * 30_000),
}
SAME_RESIDUES = {
    "soft masking": fasta({"one": A[:99] + A[99:700].lower() + A[700:], "two": B}),
    "lower case": CLEAN.lower(),
    "N runs": fasta({"one": b"N" * 500 + A[:50] + b"nnnn" + A[50:], "two": B + b"N"}),
    "IUPAC and gaps": fasta({"one": A[:9] + b"RYKM-*." + A[9:], "two": B}),
    "RNA": CLEAN.replace(b"T", b"U"),
    "other bytes": fasta({"one": A[:9] + b"\0\x01\xe9 7>" + A[9:], "two": B}),
    "empty and nameless records": fasta([("one", A), ("", b""), ("one", B), ("none", b"")]),
    "bare sequence": A + B,
    "sequence above the first header": A + b"R\n>two\n" + B,
}
REFUSED = {
    "FASTQ": b"@read\nACGT\n+\n>>>>\n",
    "2bit": b"\x43\x27\x41\x1a" + bytes(40),
    "binary": bytes(range(256)) * 4 + b"\n>x\n",
    "not bare sequence": b"1,2,3\n4,5,6\n",
    "UTF-16": CLEAN.decode().encode("utf-16")[:-1],
}


def archived(folder, data, name="in.fa", **options):
    """Return the archive's summary, its records and the restored bytes."""
    path = hpcfcm.create(write(folder / name, data), folder / "a.h5", **options)
    with hpcfcm.open(path) as archive:
        records = {record.name: str(record).encode() for record in archive}
        return archive.info(), records, archive.extract(folder / "out")[0].read_bytes()


@pytest.fixture(scope="module", params=[{}, {"unit_size": 1000}], ids=["packed", "split"])
def clean(request, tmp_path_factory):
    return request.param, archived(tmp_path_factory.mktemp("clean"), CLEAN, **request.param)[0]


@pytest.mark.parametrize("form", SAME_RECORDS)
def test_layout_changes_nothing_else(tmp_path, clean, form):
    summary, records, restored = archived(tmp_path, SAME_RECORDS[form], **clean[0])
    assert restored == SAME_RECORDS[form]
    assert records == {"one": A, "two": B}
    assert summary["bits_per_base"] == clean[1]["bits_per_base"]


@pytest.mark.parametrize("form", SAME_RESIDUES)
def test_spelling_never_disturbs_the_model(tmp_path, form):
    summary, _, restored = archived(tmp_path / "odd", SAME_RESIDUES[form])
    assert restored == SAME_RESIDUES[form]
    assert summary["bits_per_base"] == archived(tmp_path / "clean", CLEAN)[0]["bits_per_base"]


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_compression_is_told_by_content(tmp_path, kind):
    assert archived(tmp_path, COMPRESSORS[kind](CLEAN), "no-suffix")[2] == CLEAN


@pytest.mark.parametrize("cut", [5, 28, 700])
@pytest.mark.parametrize("kind", COMPRESSORS)
def test_truncated_compression_is_refused(tmp_path, kind, cut):
    source = write(tmp_path / "cut.fa.z", COMPRESSORS[kind](CLEAN)[:-cut])
    with pytest.raises(hpcfcm.InputError, match="cut.fa.z: .*truncated"):
        hpcfcm.create(source, tmp_path / "a.h5")
    assert os.listdir(tmp_path) == ["cut.fa.z"]


@pytest.mark.parametrize("kind", REFUSED)
def test_other_formats_are_refused_by_name(tmp_path, kind):
    with pytest.raises(hpcfcm.InputError, match=f"odd.fa: .*{kind}"):
        hpcfcm.create(write(tmp_path / "odd.fa", REFUSED[kind]), tmp_path / "a.h5")


@pytest.mark.parametrize("data", [b"", b">\n", b">only a header", b"\n", b">n\nNNNN\n"])
@pytest.mark.parametrize("profile", ["base", 10, "none"])
def test_files_without_residues(tmp_path, data, profile):
    summary, _, restored = archived(tmp_path, data, profile=profile)
    assert (restored, summary["bases"], summary["bits_per_base"]) == (data, 0, 0)
    with hpcfcm.open(tmp_path / "a.h5") as archive:
        archive.verify()


def test_bare_sequence_is_named_after_its_file(tmp_path):
    assert archived(tmp_path, gzip.compress(A), "my seq.txt.gz")[1] == {"my_seq": A}


@pytest.mark.filterwarnings("ignore:.*is stored as y/g-2.fa")
def test_folders_and_equal_names_are_kept_apart(tmp_path):
    contents = {"x/g.fa": A, "y/g.fa": B, "y/g.fa.gz": gzip.compress(A + B), "y/deep/h.fa": CLEAN}
    for name, data in (contents | {"y/.hidden": b"\0", "y/g.fa.fai": b"1\t2\n"}).items():
        write(tmp_path / name, data)
    inputs = [tmp_path / "x/g.fa", tmp_path / "y", tmp_path / "x/g.fa"]
    with hpcfcm.open(hpcfcm.create(inputs, tmp_path / "y" / "a.h5")) as archive:
        paths = archive.extract(tmp_path / "out")
    restored = {str(path.relative_to(tmp_path / "out")): path.read_bytes() for path in paths}
    assert restored == {"x/g.fa": A, "y/deep/h.fa": CLEAN, "y/g.fa": B, "y/g-2.fa": A + B}


def test_standard_input_and_pipes(tmp_path):
    os.mkfifo(pipe := tmp_path / "piped.fa")
    threading.Thread(target=pipe.write_bytes, args=(A,), daemon=True).start()
    run("run", "-", pipe, "-o", tmp_path / "a.h5", input=gzip.compress(CLEAN))
    assert [file["name"] for file in info(tmp_path / "a.h5")["files"]] == ["stdin.fa", "piped.fa"]
    assert run("extract", tmp_path / "a.h5", "--stdout").stdout == CLEAN + A


def test_process_substitution(tmp_path):
    script = '"$@" run <(cat in.fa) -o a.h5 && "$@" extract a.h5 --stdout'
    write(tmp_path / "in.fa", CLEAN)
    assert subprocess.check_output(["bash", "-c", script, "-", *HPCFCM], cwd=tmp_path) == CLEAN


def test_manifest_as_windows_saves_it(tmp_path):
    write(tmp_path / "data" / "a b.fa", CLEAN)
    manifest = write(tmp_path / "data" / "list", "# genomes\r\n\r\na b.fa\r\n".encode("utf-16"))
    run("run", "--manifest", manifest, "-o", "a.h5", cwd=tmp_path)
    assert run("extract", "a.h5", "a b.fa", "--stdout", cwd=tmp_path).stdout == CLEAN


def test_odd_file_names_come_back(tmp_path):
    names = [os.fsdecode(b"caf\xe9.fa"), "new\nline.fa", "$(x) 'q' %j.fa", "-dash.fa"]
    for name in names:
        write(tmp_path / "in" / name, CLEAN)
    run("run", "in", cwd=tmp_path)
    run("extract", "in.h5", "-o", "out", cwd=tmp_path)
    assert sorted(os.listdir(tmp_path / "out")) == sorted(names)
    assert b"new\\nline.fa" in run("info", "in.h5", cwd=tmp_path).stdout


def test_one_bad_file_is_named_at_the_start_unless_we_keep_going(tmp_path):
    write(tmp_path / "in" / "good.fa", CLEAN)
    write(tmp_path / "in" / "reads.fa", REFUSED["FASTQ"])
    assert "reads.fa: is FASTQ" in refusal("run", "in", cwd=tmp_path)
    assert os.listdir(tmp_path) == ["in"]
    done = run("run", "in", "gone.fa", "-o", "a.h5", "--keep-going", cwd=tmp_path, status=1)
    assert "skipping in/reads.fa" in done.stderr and "skipping gone.fa" in done.stderr
    assert run("extract", "a.h5", "--stdout", cwd=tmp_path).stdout == CLEAN


PROTEINS = fasta({f"p{n}": b"M" + letters(90, n, AMINO_ACIDS) + b"XUOBZJxm*" for n in range(40)})


@pytest.mark.parametrize("codec", ["fcm", "mix"])
def test_one_run_takes_dna_and_protein(tmp_path, codec):
    inputs = [write(tmp_path / "g.fna", CLEAN), write(tmp_path / "p.faa", PROTEINS)]
    with hpcfcm.open(hpcfcm.create(inputs, tmp_path / "a.h5", codec=codec)) as archive:
        files = archive.info()["files"]
        assert [(f["alphabet"], f["bases"]) for f in files] == [("dna", 4700), ("protein", 40 * 92)]
        assert [path.read_bytes() for path in archive.extract(tmp_path / "out")] == [
            CLEAN,
            PROTEINS,
        ]
        assert str(archive["p3"][-9:]) == "XUOBZJxm*"
        assert 3.5 < archive["p39"].profile(0, 91).mean() < 5


def test_options_of_the_other_alphabet_are_refused(tmp_path):
    protein, dna = write(tmp_path / "p.faa", PROTEINS), write(tmp_path / "g.fna", CLEAN)
    line = refusal("run", protein, "--no-inverted-repeats", status=2, cwd=tmp_path)
    assert "p.faa: holds protein, and --no-inverted-repeats does not apply" in line
    with pytest.raises(hpcfcm.UsageError, match="g.fna: holds DNA, and --codec cp"):
        hpcfcm.create(dna, tmp_path / "a.h5", codec="cp")
    assert archived(tmp_path, CLEAN, codec="cp", alphabet="protein")[2] == CLEAN
