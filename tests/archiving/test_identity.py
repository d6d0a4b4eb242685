"""No file is ever taken for another, and no input is written over."""

import gzip
import lzma
import os
import shutil
import zlib

import pytest

import hpcfcm
from hpcfcm.archiving.encode import stage as encode
from hpcfcm.archiving.gather import copying
from hpcfcm.archiving.scan import reading as scanning
from hpcfcm.archiving.scan.blocks import BLOCK_BYTES
from hpcfcm.runners.local import LocalRunner
from hpcfcm.sources.compressing import compress_piece, ending
from support.cli import refusal
from support.collections import read_folder, write_folder
from support.forging import forge_manifest
from support.genomes import fasta, letters, write
from support.golden import FOLDER
from support.processes import coded_data, finished_parts

A, B = fasta({"a": letters(2000, 1)}), fasta({"b": letters(2000, 2)})


def same_size_and_crc():
    seen = {}
    for seed in range(10**6):
        data = b">isolate\n%s\n" % letters(40, seed)
        if seen.setdefault(zlib.crc32(data), data) != data:
            return {"a.fa": seen[zlib.crc32(data)], "b.fa": data}


@pytest.fixture(scope="module")
def lookalikes():
    return same_size_and_crc()


@pytest.mark.parametrize("codec", ["fcm", "pan"])
def test_files_of_one_size_and_crc_keep_their_own_bytes(cli, tmp_path, lookalikes, codec):
    cli("run", write_folder(tmp_path / "in", lookalikes), "--verify", "--codec", codec)
    cli("extract", "in.h5", "-o", "out")
    assert read_folder(tmp_path / "out") == lookalikes


def test_a_part_is_not_reused_for_a_lookalike(cli, tmp_path, lookalikes):
    source = write(tmp_path / "g.fa", lookalikes["a.fa"])
    cli("plan", source, "--tasks", 1)
    cli("task", "g.h5", "--index", 0)
    before = source.stat()
    source.write_bytes(lookalikes["b.fa"])
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "changed after it was planned" in cli("gather", "g.h5", status=1).stderr
    assert "resumed" not in cli("run", source).stderr
    assert cli("extract", "g.h5", "-c").stdout == lookalikes["b.fa"]


def test_a_change_that_no_stamp_shows_is_caught_by_the_digest(tmp_path, lookalikes, monkeypatch):
    source, encode_jobs = write(tmp_path / "g.fa", lookalikes["a.fa"]), encode.encode_jobs

    def after_a_change(*arguments):
        source.write_bytes(lookalikes["b.fa"])
        return encode_jobs(*arguments)

    for module in ("listing.folders", "inputs"):
        monkeypatch.setattr(f"hpcfcm.archiving.scan.{module}.stamp_of", lambda status: (0,))
    monkeypatch.setattr(encode, "encode_jobs", after_a_change)
    with pytest.raises(hpcfcm.InputError, match="g.fa: changed"):
        hpcfcm.create(source, tmp_path / "a.h5")


def test_keep_going_drops_only_the_file_that_changed_from_a_shared_unit(tmp_path, monkeypatch):
    files = {f"{n:03}.fa": fasta({"r": letters(60, n)}) for n in range(120)}
    folder, encode_jobs = write_folder(tmp_path / "in", files), encode.encode_jobs

    def after_a_change(*arguments):
        write(folder / "007.fa", A)
        return encode_jobs(*arguments)

    monkeypatch.setattr(encode, "encode_jobs", after_a_change)
    with pytest.warns(match="skipping .*007.fa: changed"):
        path = hpcfcm.create(folder, tmp_path / "a.h5", keep_going=True)
    with hpcfcm.open(path) as archive:
        archive.extract(tmp_path / "out")
    assert read_folder(tmp_path / "out") == {n: data for n, data in files.items() if n != "007.fa"}


def test_parts_that_trade_names_are_refused(cli, tmp_path):
    cli("plan", write_folder(tmp_path / "in", {"a.fa": A, "b.fa": B}), "--tasks", 1)
    cli("task", "in.h5", "--index", 0)
    first, second = finished_parts("in.h5")
    swapped = second.read_bytes(), first.read_bytes()
    first.write_bytes(swapped[0]), second.write_bytes(swapped[1])
    assert "--array=0" in cli("gather", "in.h5", status=1).stderr


def test_equal_files_are_no_resumed_run(cli, tmp_path):
    assert (
        "resumed"
        not in cli("run", write_folder(tmp_path / "in", {"a.fa": A, "b.fa": A}), "-j1").stderr
    )


def test_a_changed_input_of_regions_is_noticed(cli, tmp_path):
    cli("plan", write(tmp_path / "g.fa", A), "--regions", "a:1-99", "--tasks", 1)
    write(tmp_path / "g.fa", A.replace(b"AC", b"CA"))
    assert "g.fa: changed" in cli("task", "g.h5", "--index", 0, status=1).stderr


TWINS = {"g.fa.gz": gzip.compress(A), "g.fa": B, "g.fa.xz": lzma.compress(A + B), "g-2.fa": B + A}


def test_twins_answer_to_the_names_they_were_given(cli, tmp_path):
    write_folder(tmp_path, TWINS)
    said = cli("run", *TWINS, "-o", "a.h5").stderr
    assert "g.fa.gz is stored as g-3.fa" in said and "g.fa.xz is stored as g-4.fa" in said
    for name, data in zip(TWINS, (A, B, A + B, B + A), strict=True):
        assert cli("extract", "a.h5", name, "-c").stdout == data
    assert cli("get", "a.h5", "--file", "g.fa.gz", "a").stdout == A
    assert "no file is named" in cli("extract", "a.h5", "g.fa.bz2", status=1).stderr
    cli("verify", "a.h5", "--against", *reversed(TWINS))


def test_format_1_twins_are_told_apart_by_their_compression(cli, tmp_path):
    def rename(manifest):
        manifest["files"][0].update(name="g.fa")
        manifest["files"][2].update(name="g-2.fa", compression="gzip")

    archive = shutil.copy(FOLDER / "fcm-1-forms.h5", tmp_path / "a.h5")
    bare = cli("extract", archive, "bare.txt", "-c").stdout
    forge_manifest(archive, rename)
    assert cli("extract", archive, "g.fa.gz", "-c").stdout == bare
    assert "no file is named" in cli("extract", archive, "g.fa.xz", status=1).stderr


@pytest.mark.parametrize("command", [["run"], ["plan", "--tasks=1"]])
@pytest.mark.parametrize("output", ["in/g.fa", "in/../in/g.fa", "link", "hard", "via/g.fa", "list"])
def test_no_input_is_written_over(cli, tmp_path, command, output):
    write(tmp_path / "in" / "g.fa", A), write(tmp_path / "list", b"in\n")
    os.symlink("in/g.fa", "link"), os.link("in/g.fa", "hard"), os.symlink("in", "via")
    said = cli(*command, "--manifest", "list", "-o", output, "--force", status=1).stderr
    assert "is also an input" in said
    assert read_folder(tmp_path) == {"in/g.fa": A, "link": A, "hard": A, "list": b"in\n"}


def test_nor_is_one_that_the_shell_opened(tmp_path):
    source = write(tmp_path / "g.fa", A)
    launcher = ["bash", "-c", '"$@" < g.fa', "-"]
    assert "also an input" in refusal(
        "run", "-", "-o", source, "-f", launcher=launcher, cwd=tmp_path
    )


def test_nor_a_list_of_files_to_extract_nor_the_work_folder(cli, tmp_path):
    cli("run", write(tmp_path / "in" / "g.fa", A), "-o", "a.h5")
    write(tmp_path / "g.fa", b"g.fa\n")
    assert "also an input" in cli("extract", "a.h5", "--files-from", "g.fa", "-f", status=1).stderr
    cli("plan", "in", "--tasks", 1)
    inside = write(tmp_path / "in.h5.work" / "spool" / "g.fa", A)
    assert "work folder" in cli("run", inside, "-o", "in.h5", status=1).stderr and inside.exists()


def test_an_archive_may_be_replaced_inside_the_folder_that_it_holds(cli, tmp_path):
    write(tmp_path / "in" / "g.fa", A)
    for _ in range(2):
        cli("run", "in", "-o", "in/a.h5", "--force")
    assert cli("extract", "in/a.h5", "-c").stdout == A


def test_against_names_each_file_that_differs_or_is_missing(cli, tmp_path):
    wide = A.decode().encode("utf-16")
    files = {
        "a.fa": A,
        "sub/b.fa.gz": gzip.compress(B),
        "c.fa": B,
        "w.fa": wide,
        "e.fa": b"",
        "x.json": b"{}",
    }
    cli("run", write_folder(tmp_path / "in", files))
    assert "6 input files" in cli("verify", "in.h5", "--against", "in").stderr
    cli("verify", "in.h5", "--against", "in/sub/b.fa.gz", "in/w.fa")
    changed = {
        "a.fa": A[:-1],
        "c.fa": B + b"\n",
        "w.fa": A,
        "e.fa": b"\n",
        "x.json": b"[]",
        "new.fa": A,
    }
    said = cli(
        "verify", "in.h5", "--against", write_folder(tmp_path / "in", changed), "gone", status=1
    ).stderr
    assert all(f"/{name}: differs" in said for name in changed if name != "new.fa")
    assert "new.fa: is missing" in said and "gone: no such file" in said and "b.fa" not in said
    cli("verify", "in.h5", "--against", status=2)


def test_against_checks_a_format_1_archive(cli, tmp_path):
    archive = FOLDER / "fcm-1-forms.h5"
    cli("extract", archive, "-o", "out")
    cli("verify", archive, "--against", "out")
    write(tmp_path / "out" / "bare.txt", (tmp_path / "out" / "bare.txt").read_bytes() * 2)
    assert "bare.txt: differs" in cli("verify", archive, "--against", "out", status=1).stderr


@pytest.mark.parametrize("long_header", [False, True])
def test_a_large_file_scans_alike_in_ranges_and_in_bgzf_spans(tmp_path, monkeypatch, long_header):
    gap = fasta({"gap": b"N" * (BLOCK_BYTES - 200_000)})
    data = A + gap + fasta({"x " + "ACGT" * 60_000 * long_header: letters(3000)}) + gap + B
    source = write(tmp_path / "g.fa", data)
    pieces = (compress_piece("bgzip", data[at : at + 10**6]) for at in range(0, len(data), 10**6))
    packed = write(tmp_path / "g.fa.gz", b"".join(pieces) + ending("bgzip"))
    expected = coded_data(hpcfcm.create(source, tmp_path / "whole.h5", profile="none", jobs=1))
    for name, value in (("_ALONE_BLOCKS", 0), ("_BLOCKS_AT_ONCE", 1), ("SPAN_BYTES", 5000)):
        monkeypatch.setattr(scanning, name, value)
    for given in (source, packed):
        path = hpcfcm.create(given, tmp_path / "a.h5", profile="none", force=True, jobs=1)
        assert all(coded_data(path)[name] == expected[name] for name in ("layouts", "streams"))
        with hpcfcm.open(path) as archive:
            archive.verify(against=source, jobs=1)
    damaged = bytearray(packed.read_bytes())
    damaged[-3000] ^= 1
    with pytest.raises(hpcfcm.InputError, match="damaged"):
        hpcfcm.create(write(packed, damaged), tmp_path / "b.h5", jobs=1)


def test_workers_that_share_the_gathering_write_the_same_archive(tmp_path, monkeypatch):
    source = write(tmp_path / "g.fa", fasta({"a": letters(300_000), "b": letters(999)}))
    options = {"unit_size": 140_000, "orders": (1, 2), "jobs": 2}
    expected = coded_data(hpcfcm.create(source, tmp_path / "alone.h5", **options))
    monkeypatch.setattr(copying, "WORTH_SHARING", 0)
    assert coded_data(hpcfcm.create(source, tmp_path / "shared.h5", **options)) == expected
    # A file system that loses what other hosts write, and keeps what the first one does.
    first, write_copy = os.getpid(), copying._write
    monkeypatch.setattr(LocalRunner, "spans_hosts", True)
    monkeypatch.setattr(
        copying, "_write", lambda *given: os.getpid() == first and write_copy(*given)
    )
    assert coded_data(hpcfcm.create(source, tmp_path / "lossy.h5", **options)) == expected


@pytest.mark.parametrize("form", ["whole", "two members", "cut", "zero-filled", "followed"])
def test_gzip_in_threads_gives_the_whole_text_or_a_refusal(tmp_path, monkeypatch, form):
    pytest.importorskip("rapidgzip")
    text = fasta({"a": b"N" * 3_000_000 + letters(50_000)})
    whole, cut = gzip.compress(text), gzip.compress(text)[:-5000]
    forms = {
        "whole": whole,
        "two members": whole * 2,
        "cut": cut,
        "zero-filled": cut + bytes(5000),
        "followed": whole + b"x",
    }
    monkeypatch.setattr(scanning, "_QUICK_COMPRESSIONS", ())
    calls, unpack = [], scanning.unpack_in_threads
    monkeypatch.setattr(
        scanning, "unpack_in_threads", lambda *given: calls.append(1) or unpack(*given)
    )
    for name, value in (
        ("THREADED_BYTES", 0),
        ("SPAN_BYTES", 1),
        ("granted_cores", lambda: 8),
        ("_AHEAD_BYTES", 0),
    ):
        monkeypatch.setattr(scanning, name, value)
    source, options = (
        write(tmp_path / "g.fa.gz", forms[form]),
        {"profile": "none", "orders": 2, "jobs": 1},
    )
    if form in ("whole", "two members"):
        with hpcfcm.open(hpcfcm.create(source, tmp_path / "a.h5", **options)) as archive:
            assert archive.extract(tmp_path)[0].read_bytes() == gzip.decompress(forms[form])
    else:
        with pytest.raises(hpcfcm.InputError, match="damaged"):
            hpcfcm.create(source, tmp_path / "a.h5", **options)
    assert calls
