"""Folders as they are downloaded: companions, times, permissions, tar and zip."""

import gzip
import os
import shutil
import stat

import pytest

import hpcfcm
from hpcfcm.codecs import companions
from support.collections import read_folder, write_folder
from support.genomes import AMINO_ACIDS, fasta, letters, write

DOWNLOAD = {
    "README.md": b"These files hold the genomes.\n\n> Please cite the paper.\n",
    "data/catalog.jsonl": b'{"n": 2}',
    "data/nothing.log": b"",
    "data/reads.fq": b"@read\nACGT\n+\n>>>>\n",
    "data/cut.gbff.gz": gzip.compress(b"LOCUS       a\n")[:-6],
    "data/wide.txt": "Notes, in UTF-16.".encode("utf-16")[:-1],
    **{
        f"data/GCF_{n}.1/{name}": data
        for n in (1, 2)
        for name, data in {
            f"GCF_{n}.1_genomic.fna": fasta({"chr": letters(2000, n)}),
            "genomic.gff": b"##gff-version 3\nchr\t.\tgene\t1\t900\t.\t+\t.\tID=g1\n",
            "genomic.gbff.gz": gzip.compress(b"LOCUS       chr 2000 bp\n//\n", mtime=0),
            "protein.faa": fasta({"p": letters(300, n, AMINO_ACIDS)}),
        }.items()
    },
}
TIME = 1_600_000_000


@pytest.fixture
def download(tmp_path):
    folder = write_folder(tmp_path / "download", DOWNLOAD)
    (folder / "data" / "empty" / "deeper").mkdir(parents=True)
    for number, path in enumerate(sorted(folder.rglob("*"))):
        os.utime(path, (TIME, TIME + 2 * number))
    return folder


def attributes(folder):
    found = {str(path.relative_to(folder)): path.stat() for path in folder.rglob("*")}
    return {name: (status.st_mode, status.st_mtime_ns) for name, status in found.items()}


@pytest.mark.parametrize("codec", ["fcm", "pan"])
def test_everything_comes_back(cli, download, tmp_path, codec):
    os.utime(download / "README.md", ns=(0, TIME * 10**9 + 123_456_789))
    (download / "data" / "reads.fq").chmod(0o400), (download / "data" / "empty").chmod(0o500)
    expected = attributes(download)
    write_folder(download, {".hidden": b"x", ".git/config": b"x", "g.fa.fai": b"1\t2\n"})
    assert (
        "hidden or an index (.fai, .gzi): 3 files" in cli("run", download, "--codec", codec).stderr
    )
    cli("extract", "download.h5", "-o", "out")
    assert read_folder(tmp_path / "out") == DOWNLOAD and attributes(tmp_path / "out") == expected
    with hpcfcm.open("download.h5") as archive:
        assert archive.keys() == ["chr#1", "p#1", "chr#2", "p#2"]
        summary = archive.info()
    assert (summary["bases"], summary["companion_count"]) == (4600, 10)
    assert [file["alphabet"] for file in summary["files"][:2]] == [None, "dna"]


@pytest.mark.parametrize("kind", ["zip", "tar", "xztar"])
def test_tar_and_zip_are_read_as_folders(cli, download, tmp_path, kind):
    expected = attributes(download)
    write(download / ".hidden" / "x", b"x")
    cli("run", shutil.make_archive("packed", kind, download), "-j1")
    cli("extract", "packed.h5", "-o", "out")
    assert read_folder(tmp_path / "out") == DOWNLOAD and attributes(tmp_path / "out") == expected
    cli("verify", "packed.h5", "--against", download)


def test_modes_are_restored_under_the_umask_and_never_setuid(cli, tmp_path):
    write(tmp_path / "in" / "tool.sh", b"#!/bin/sh\n").chmod(0o6777)
    cli("run", "in")
    usual = os.umask(0o027)
    try:
        cli("extract", "in.h5", "-o", "out")
    finally:
        os.umask(usual)
    assert stat.S_IMODE((tmp_path / "out" / "tool.sh").stat().st_mode) == 0o750


def test_links_are_followed_and_loops_end(cli, tmp_path):
    write(tmp_path / "elsewhere" / "g.fa", data := fasta({"a": b"ACGT"}))
    (tmp_path / "in").mkdir()
    os.symlink("../elsewhere", "in/staged"), os.symlink(".", "in/loop")
    cli("run", "in")
    cli("extract", "in.h5", "-o", "out")
    assert read_folder(tmp_path / "out") == {"staged/g.fa": data}


def test_all_bad_inputs_are_named_at_once(cli, download, tmp_path):
    write_folder(download, {"bad.fa": b"1,2,3\n", "cut.fna.gz": gzip.compress(b">a\nACGT\n")[:-5]})
    os.mkfifo(download / "pipe"), os.symlink("nowhere", download / "dangling")
    said = cli("run", download, "gone.fa", download / "../reads.fq", "-o", "a.h5", status=1).stderr
    assert all(name in said for name in ("bad.fa", "cut.fna.gz", "pipe", "dangling", "gone.fa"))
    assert os.listdir(tmp_path) == ["download"]
    assert "is FASTQ" in cli("run", download / "data" / "reads.fq", status=1).stderr


def test_a_companion_may_span_units_and_be_taken_alone(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(companions, "UNIT_BYTES", 1 << 22)
    files = {"big.log": b"".join(b"line %d\n" % n for n in range(800_000)), "small.log": b"1, 2\n"}
    cli("run", write_folder(tmp_path / "in", files), "--level", 1, "--codec", "mix", "-j1")
    with hpcfcm.open("in.h5") as archive:
        assert archive.info()["files"][0]["units"] == 3
    for name, data in files.items():
        assert cli("extract", "in.h5", name, "-c").stdout == data


def test_small_files_cost_little_more_than_their_concatenation(tmp_path):
    files = {f"isolate_{n:05}.fa": fasta({f"v{n}": letters(1500, n)}) for n in range(400)}
    overheads = []
    for source in (
        write_folder(tmp_path / "in", files),
        write(tmp_path / "all.fa", b"".join(files.values())),
    ):
        with hpcfcm.open(hpcfcm.create(source, tmp_path / "a.h5", force=True, jobs=1)) as archive:
            summary = archive.info()
            archive.verify(against=source, jobs=1)
        tracks = ("stream_bytes", "profile_bytes", "model_track_bytes")
        overheads.append(summary["archive_bytes"] - sum(map(summary.get, tracks)))
    assert overheads[0] - overheads[1] <= 64 * len(files)
