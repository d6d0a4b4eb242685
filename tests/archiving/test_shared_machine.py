"""Other users, other programs and other ranks beside ours."""

import os
import shutil
import stat
import subprocess

import h5py
import pytest

import hpcfcm
from hpcfcm.archiving.gather import assembly
from hpcfcm.runners.local import LocalRunner
from support.cli import hpcfcm as run
from support.genomes import fasta, letters, write
from support.processes import mpirun

OWNER, GROUP, STRANGER = 12345, 23456, 34567
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to act as other users")
needs_acls = pytest.mark.skipif(not shutil.which("setfacl"), reason="needs setfacl")


@pytest.fixture
def archive(tmp_path):
    for name in "ab":
        write(tmp_path / f"{name}.fa", fasta({name: letters(500, ord(name))}))
    return hpcfcm.create(tmp_path / "a.fa", tmp_path / "a.h5", orders=2, jobs=1)


def access_of(path):
    status = path.stat()
    acl = subprocess.check_output(["getfacl", "-pn", path])
    attributes = {name: os.getxattr(path, name) for name in os.listxattr(path)}
    return status.st_uid, status.st_gid, status.st_mode, acl, attributes


def setfacl(*arguments):
    if subprocess.run(["setfacl", *arguments]).returncode:
        pytest.skip("the temporary folder's file system has no ACLs")


@needs_root
@needs_acls
@pytest.mark.parametrize(
    "change", [("add", "b.fa"), ("rename", "a.fa", "c.fa")], ids=lambda change: change[0]
)
def test_a_change_keeps_owner_group_mode_acl_and_attributes(cli, archive, change):
    os.chown(archive, OWNER, GROUP)
    archive.chmod(0o2600)
    setfacl("-m", f"u:{STRANGER}:rw,g::-", archive)
    os.setxattr(archive, "user.project", b"\0\xff")
    before, inode = access_of(archive), archive.stat().st_ino
    cli(change[0], archive, *change[1:])
    assert access_of(archive) == before and archive.stat().st_ino != inode


@needs_acls
def test_the_folders_default_acl_does_not_let_anyone_in(cli, archive):
    archive.chmod(0o640)
    setfacl("-d", "-m", f"u:{STRANGER}:rwx", archive.parent)
    before = access_of(archive)
    cli("add", archive, "b.fa")
    assert access_of(archive) == before


def test_a_read_only_archive_is_refused_even_to_root(cli, archive):
    archive.chmod(0o444)
    before = archive.read_bytes()
    assert "a.h5: is read-only" in cli("add", archive, "b.fa", status=1).stderr
    assert archive.read_bytes() == before and sorted(os.listdir()) == ["a.fa", "a.h5", "b.fa"]


@needs_root
@pytest.mark.parametrize("lost", ["owner", "group"])
def test_what_could_not_be_kept_is_refused_before_any_work(cli, archive, monkeypatch, lost):
    def forbidden(*_arguments):
        raise PermissionError(1, "Operation not permitted")

    os.chown(archive, *((OWNER, -1) if lost == "owner" else (-1, GROUP)))
    monkeypatch.setattr(os, "chown", forbidden)
    refusal = cli("add", archive, "missing.fa", status=1).stderr
    assert f"could not keep its {lost}" in refusal
    assert sorted(os.listdir()) == ["a.fa", "a.h5", "b.fa"]


def test_nobody_else_can_look_into_the_work_folder_meanwhile(cli, archive, monkeypatch):
    modes = []
    monkeypatch.setattr(
        assembly, "carry_over", lambda _, new: modes.append(new.parent.stat().st_mode)
    )
    cli("add", archive, "b.fa")
    assert [mode & 0o077 for mode in modes] == [0]


def test_a_mended_copy_is_as_private_as_the_archive(cli, archive):
    archive.chmod(0o600)
    cli("repair", archive, "-o", "copy.h5")
    assert stat.S_IMODE(os.stat("copy.h5").st_mode) == 0o600


@pytest.mark.parametrize("settings", [{}, {"locking": False}])
def test_h5py_opens_an_archive_before_and_after_we_do(archive, settings):
    with hpcfcm.open(archive) as ours, h5py.File(archive, **settings) as theirs:
        with hpcfcm.open(archive) as again:
            assert len(again["a"]) == theirs["records/length"][0]
        assert len(ours["a"].profile()) == 500


def test_every_rank_of_a_launch_may_plan_and_gather(cli, archive):
    run("plan", "b.fa", "-o", "b.h5", "--orders=2", "--tasks=1", launcher=mpirun(2))
    cli("task", "b.h5", "--index=0")
    done = run("gather", "b.h5", launcher=mpirun(2))
    assert "already gathered" in done.stderr and not os.path.exists("b.h5.work")
    cli("verify", "b.h5", "--against", "b.fa")


def test_what_several_hosts_wrote_is_read_back_from_the_disk(cli, monkeypatch, tmp_path):
    source, dropped = write(tmp_path / "g.fa", fasta({"g": letters(900)})), []
    cli("run", source, "--orders=2", "--unit-size=500", "-j1")
    monkeypatch.setattr(LocalRunner, "spans_hosts", True)
    monkeypatch.setattr(os, "posix_fadvise", lambda file, *_: dropped.append(os.fstat(file).st_ino))
    cli("extract", "g.h5", "-o", "out", "-j1")
    assert dropped.count(os.stat("out/g.fa").st_ino) >= 2
