"""Which files are taken: hidden ones, links, packed ones, and those that a list vouches for."""

import bz2
import gzip
import hashlib
import logging
import lzma
import os
import shutil
import stat
import subprocess
import tarfile

import pytest

import hpcfcm
from hpcfcm.sources import spooling, window
from support.collections import read_folder, write_folder
from support.containers import entry, link, tar_of, zip_entry, zip_of
from support.genomes import fasta, letters, write

A, B, C = (fasta({"chr": letters(200, seed)}) for seed in range(3))
QUICK = ("-o", "a.h5", "--force", "--profile=none", "--orders=2", "-j1")
APPLE_DOUBLE = b"\0\5\x16\7\0\2\0\0Mac OS X" + bytes(50)


def as_input(kind, folder, files):
    if kind == "folder":
        return write_folder(folder / "in", files).name
    return write(folder / f"in.{kind}", {"tar": tar_of, "zip": zip_of}[kind](*files.items())).name


def verify(cli, *arguments, status=0):
    return cli("verify", "a.h5", "-j1", "--against", *arguments, status=status).stderr


@pytest.mark.parametrize("kind", ["folder", "tar", "zip"])
def test_all_that_is_left_out_is_named_and_can_be_kept(cli, stored, tmp_path, kind):
    files = {
        "a.fa": A,
        "a.fa.fai": b"chr\t200\t5\t70\t71\n",
        ".old/b.fa": B,
        ".old/deep/no_suffix": gzip.compress(C, mtime=0),
        ".git/HEAD": b"ref: main\n",
        "__MACOSX/._a.fa": APPLE_DOUBLE,
    }
    given = as_input(kind, tmp_path, files)
    for said in (cli("run", given, *QUICK).stderr, verify(cli, given)):
        (warning,) = (line for line in said.splitlines() if "warning" in line)
        assert all(text in warning for text in ("2 files", ".old/b.fa", "no_suffix", "--hidden"))
        assert all(f"{given}/{name}: left out" in said for name in ("a.fa.fai", ".git", "__MACOSX"))
        assert "(.fai, .gzi): 5 files" in said
    assert stored() == {"a.fa": A} and os.listdir("out") == ["a.fa"]
    assert "b.fa: is missing" in verify(cli, given, "--hidden", status=1)
    verify(cli, given, "--strict", status=1)
    assert "a.fa.fai" in cli("run", given, *QUICK, "--strict", status=1).stderr
    assert "left out" not in cli("run", given, *QUICK, "--hidden", "--strict").stderr
    assert stored() == files | {".old/deep/no_suffix": C}
    assert "6 input files" in verify(cli, given, "--strict")
    assert "its own a.fa.fai" in cli("extract", "a.h5", "-o", "more", "--fai", status=2).stderr


def test_python_warns_of_hidden_sequence_and_logs_the_rest(tmp_path, caplog):
    folder = write_folder(tmp_path / "in", {"a.fa": A, ".b.fa": B, ".DS_Store": b"\0"})
    with pytest.warns(match="b.fa: left out") as warned, caplog.at_level(logging.INFO, "hpcfcm"):
        hpcfcm.create(folder, tmp_path / "a.h5", profile="none", orders=2, jobs=1)
    assert len(warned) == 1 and ".DS_Store: left out" in caplog.text


def test_a_folder_of_hidden_files_alone_names_the_flag(cli, tmp_path):
    write(tmp_path / "in" / ".a.fa", A)
    assert "in/.a.fa, which only --hidden keeps" in cli("run", "in", status=1).stderr


def test_a_fault_in_what_is_left_out_does_not_refuse_a_tar(cli, stored, tmp_path):
    hidden = [link("p/.venv/python", "/usr/bin/python3"), entry("p/.run/pipe", tarfile.FIFOTYPE)]
    write(tmp_path / "in.tar", tar_of(("p/a.fa", A), *hidden, (".x", b"1"), (".x", b"2")))
    cli("run", "in.tar", *QUICK)
    assert stored() == {"p/a.fa": A}
    assert "is a device" in cli("run", "in.tar", *QUICK, "--hidden", status=1).stderr
    write(tmp_path / "in.tar", tar_of(("p/a.fa", A), hidden[0], link("p/venv", ".venv")))
    said = cli("run", "in.tar", *QUICK, status=1).stderr
    assert "leads outside" in said and "--keep-links" in said


LINKS = {"latest.fa": "data/a.fa", "alias": "data", "data/up": "..", "gone": "nowhere"}


def links_in(folder):
    paths = (os.path.join(top, n) for top, dirs, names in os.walk(folder) for n in dirs + names)
    return {os.path.relpath(p, folder): os.readlink(p) for p in paths if os.path.islink(p)}


@pytest.mark.parametrize("kind", ["folder", "tar", "zip"])
def test_links_are_kept_as_links(cli, tmp_path, kind):
    outside = write(tmp_path / "outside.fa", B)
    links, given = LINKS | {"staged.fa": str(outside)}, f"in.{kind}"
    if kind == "folder":
        write(tmp_path / given / "data" / "a.fa", A)
        for name, target in links.items():
            os.symlink(target, f"{given}/{name}")
    elif kind == "tar":
        write(tmp_path / given, tar_of(("data/a.fa", A), *map(link, links, links.values())))
    else:
        entries = ((zip_entry(name, stat.S_IFLNK | 0o777), to) for name, to in links.items())
        write(tmp_path / given, zip_of(("data/a.fa", A), *entries))
    said = cli("run", given, *QUICK, "--keep-links", "--strict").stderr
    assert ("staged.fa: leads out of its input" in said) == (kind == "folder")
    assert "added 0 files" in cli("add", "a.h5", given, "--keep-links", "-j1").stderr
    cli("add", "a.h5", write(tmp_path / "more" / "notes", b"1, 2\n").parent, "-j1")
    cli("remove", "a.h5", "gone", "-j1"), links.pop("gone")  # the other links are coded again
    for _ in range(2):
        cli("extract", "a.h5", "-o", "out", "--force", "-j1")
    assert links_in("out") == links and outside.read_bytes() == B
    assert (tmp_path / "out" / "latest.fa").read_bytes() == A
    verify(cli, "out")
    os.unlink("out/alias"), os.symlink("other", "out/alias")
    os.unlink("out/latest.fa"), write(tmp_path / "out" / "latest.fa", b"data/a.fa")
    said = verify(cli, "out", status=1)
    assert "alias: differs" in said and "latest.fa: differs" in said


def test_nothing_is_restored_through_a_link(cli, tmp_path):
    victim = write_folder(tmp_path / "victim", {"g.fa": B})
    links = link("d", str(victim)), link("f.fa", str(victim / "g.fa"))
    write(tmp_path / "both.tar", tar_of(*links, ("d/g.fa", A)))
    assert "both a file" in cli("run", "both.tar", *QUICK, "--keep-links", status=1).stderr
    cli("run", write(tmp_path / "links.tar", tar_of(*links)), *QUICK, "--keep-links")
    cli("extract", "a.h5", "-o", "out")
    write_folder(tmp_path / "in", {"d/g.fa": A, "f.fa": A})
    assert "both a file" in cli("add", "a.h5", "in", "--root=in", status=1).stderr
    cli("run", "in", *QUICK)
    assert "outside" in cli("extract", "a.h5", "-o", "out", "--force", status=1).stderr
    assert read_folder(victim) == {"g.fa": B} and (tmp_path / "out" / "f.fa").read_bytes() == A


def test_a_loop_of_links_is_named(cli, tmp_path):
    write(tmp_path / "in" / "a.fa", A), os.symlink(".", "in/loop")
    assert "in/loop: left out" in cli("run", "in", *QUICK).stderr
    cli("run", "in", *QUICK, "--strict", status=1)


def md5(data):
    return hashlib.md5(data).hexdigest()


LISTED = {"data/a.fa": A, "data/b c.fa.gz": gzip.compress(B)}
LISTS = {
    "md5sum.txt": lambda name, data: f"{md5(data)}  {name}\n",
    "md5checksums.txt": lambda name, data: f"{md5(data).upper()} *./{name}\r\n",
    "MD5SUMS": lambda name, data: f"MD5 ({name}) = {md5(data)}\n",
    "SHA256SUMS": lambda name, data: f"{hashlib.sha256(data).hexdigest()}  {name}\n",
    "batch.sha1": lambda name, data: f"{hashlib.sha1(data).hexdigest()}  /far/in/{name}\n",
    "uncompressed_checksums.txt": lambda name, data: f"#file\tmd5\n./{name}\t{md5(data)}\t7\n",
    "MD5.txt": lambda name, data: f"{md5(data)}  {name.replace('/', chr(92))}\n",
}


@pytest.mark.parametrize("name", LISTS)
def test_checksum_lists_are_checked(cli, tmp_path, name):
    kind = ["folder", "tar", "zip"][list(LISTS).index(name) % 3]
    files = LISTED | {name: "".join(map(LISTS[name], LISTED, LISTED.values())).encode()}
    assert "warning" not in cli("run", as_input(kind, tmp_path, files), *QUICK, "--strict").stderr
    given = as_input(
        kind, tmp_path, files | {"data/a.fa": A[:99], "data/b c.fa.gz": gzip.compress(C)}
    )
    said = cli("run", given, *QUICK, "--strict", status=1).stderr
    assert all(f"{own}: does not match its checksum in {given}/{name}" in said for own in LISTED)


def test_a_mismatch_is_a_warning_and_strict_can_skip_it(cli, stored, tmp_path):
    files = {"a.fa": A[:99], "a.fa.md5": md5(A).encode(), "b.fa": B, "t.tar": tar_of(("c.fa", C))}
    lines = f"{md5(B)}  b.fa\n{md5(B)}  t.tar\n{md5(C)}  lost.fa\n{md5(b'')}  MD5SUMS\n"
    write_folder(tmp_path / "in", files | {"MD5SUMS": lines.encode()})
    said = cli("run", "in", *QUICK, "--unpack").stderr
    assert said.count("warning") == 3 and "did not come with it: lost.fa" in said
    assert "in/a.fa: does not match" in said and "in/t.tar: does not match" in said
    assert stored()["a.fa"] == A[:99]
    cli("run", "in", *QUICK, "--unpack", "--strict", "--keep-going", status=1)
    assert sorted(stored()) == ["MD5SUMS", "a.fa.md5", "b.fa"]


@pytest.mark.parametrize("tool", ["md5sum", "sha512sum --tag", "sum"])
def test_the_lists_that_the_usual_tools_write(cli, tmp_path, tool):
    odd = "b.fa" if tool == "sum" else "back\\slash\n.fa"
    folder = write_folder(tmp_path / "in", {"a.fa": A * 30, odd: B})
    made = subprocess.run([*tool.split(), "a.fa", odd], cwd=folder, capture_output=True, check=True)
    write(folder / "CHECKSUMS", made.stdout)
    assert "warning" not in cli("run", "in", *QUICK).stderr
    write(folder / odd, C)
    assert cli("run", "in", *QUICK).stderr.count("does not match") == 1


def test_a_list_costs_no_second_read_and_no_list_no_hashing(cli, tmp_path, monkeypatch):
    files = {"a.log": b"1, 2\n" * 600_000, "b.fa.gz": gzip.compress(B)}
    sizes, read_at = [], window._Window.read_at

    def counting(*arguments):
        sizes[-1] += (count := read_at(*arguments))
        return count

    def bytes_read():
        sizes.append(0)
        cli("plan", write_folder(tmp_path / "in", files), *QUICK, "--tasks=1")
        return sizes[-1]

    monkeypatch.setattr(window._Window, "read_at", counting)
    with monkeypatch.context() as patched:
        patched.setattr(hashlib, "new", None)
        without = bytes_read()
    files["MD5SUMS"] = "".join(f"{md5(data)}  {name}\n" for name, data in files.items()).encode()
    assert bytes_read() < without + 1_000_000


NOTES = b"Notes on the samples, 1 to 9.\n" * 50


def test_unpack_opens_companions_and_containers_to_a_depth(cli, stored, tmp_path):
    deepest = zip_of(("d.fa", C))
    files = {
        "b1.tgz": gzip.compress(tar_of(("a.fa", A), ("n.txt.xz", lzma.compress(NOTES)))),
        "one.zip": zip_of(("two.tar", tar_of(("three.zip", zip_of(("four.zip", deepest)))))),
        "x.tar": tar_of(("b.fa", B)),
        "x/b.fa": C,
        "notes.txt.bz2": bz2.compress(NOTES),
        "sheet.xlsx": zip_of(("sheet.xml", NOTES)),
        "reads.bam": gzip.compress(b"BAM\1"),
    }
    write_folder(tmp_path / "in", files)
    assert "b1.tgz, in/one.zip, in/x.tar: kept packed" in cli("run", "in", *QUICK).stderr
    assert stored() == files
    assert "four.zip: kept packed" in cli("run", "in", *QUICK, "--unpack").stderr
    assert stored() == {
        "b1/a.fa": A,
        "b1/n.txt": NOTES,
        "one/two/three/four.zip": deepest,
        "x.tar/b.fa": B,
        "notes.txt": NOTES,
        **{name: files[name] for name in ("x/b.fa", "sheet.xlsx", "reads.bam")},
    }
    assert "8 input files" in verify(cli, "in") and "8 input files" in verify(cli, "in", "--unpack")
    assert "added 0 files" in cli("add", "a.h5", "in", "--unpack", "-j1").stderr
    write(tmp_path / "in" / "notes.txt.bz2", bz2.compress(NOTES[1:]))
    assert "notes.txt.bz2: differs" in verify(cli, "in", status=1)
    write(tmp_path / "in" / "notes.txt.bz2", bz2.compress(NOTES)[:-3])
    assert "truncated" in cli("run", "in", *QUICK, "--unpack", status=1).stderr


def test_unpack_keeps_to_the_limits_of_the_outermost_file(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(spooling, "ALLOWANCE_BYTES", 1_000_000)
    zeros = gzip.compress(bytes(900_000))
    write(tmp_path / "one" / "z.bin.gz", gzip.compress(bytes(3_000_000)))
    assert "z.bin.gz: expands to more" in cli("run", "one", *QUICK, "--unpack", status=1).stderr
    for member, data in (("bin.gz", zeros), ("zip", zip_of(("z", bytes(900_000))))):
        write(
            tmp_path / "in.tgz", gzip.compress(tar_of(*((f"{n}.{member}", data) for n in range(9))))
        )
        assert "its share" in cli("run", "in.tgz", *QUICK, "--unpack", status=1).stderr


def test_the_summary_names_unpack_when_packed_files_are_most_of_the_archive(cli, tmp_path):
    for size, is_named in ((10, False), (50_000, True)):
        noise = gzip.compress(hashlib.shake_128(b"").digest(size))
        write_folder(tmp_path / "in", {"a.fa": A, "x.bin.gz": noise})
        assert ("--unpack" in cli("run", "in", *QUICK).stderr) == is_named


@pytest.mark.parametrize("name", ["g.fa", "g.fa.gz", "g.fa.xz", "g.tar"])
def test_only_bytes_count_between_plan_and_gather(cli, stored, tmp_path, name):
    pack = {"gz": gzip.compress, "xz": lzma.compress, "tar": lambda data: tar_of(("g.fa", data))}
    data = pack.get(name.rpartition(".")[2], bytes)(A)
    source = write(tmp_path / name, data)
    cli("plan", name, *QUICK, "--tasks=1")
    source.chmod(0o600), os.link(source, "second name")
    cli("task", "a.h5", "--index=0", "-j1")
    source.write_bytes(data[:-1] + b"!")
    assert "changed after it was planned" in cli("gather", "a.h5", status=1).stderr
    source.write_bytes(data)
    cli("gather", "a.h5")
    assert stored() == {"g.fa": A}


def test_names_of_255_bytes(cli, tmp_path):
    name = "é" * 126 + ".fa"
    archive, second = name[:-3] + ".h5", name[:-4] + "2.fa"
    cli("run", write(tmp_path / name, A), "-j1")
    cli("add", archive, write(tmp_path / second, B), "-j1")
    cli("profile", archive, "--file", name, "-o", name[:-3] + ".bw")
    cli("extract", archive, "-o", "o" * 255, "-j1")
    assert read_folder(tmp_path / ("o" * 255)) == {name: A, second: B}
    assert len(os.listdir(tmp_path)) == 5
    for flag in ("--fai", "--compress=bgzip"):
        assert "too long" in cli("extract", archive, "-o", "more", flag, status=1).stderr
        assert set(os.listdir("more")) <= {name, second}
        shutil.rmtree("more")
