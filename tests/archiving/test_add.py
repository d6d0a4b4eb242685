"""Adding to an archive."""

import os
import resource
import shutil
import signal
import sys

import numpy as np
import pytest

import hpcfcm
from hpcfcm.restoring.decoder import UnitDecoder
from support.cli import TIMEOUT, refusal
from support.cli import hpcfcm as run
from support.collections import drafts, read_folder, write_folder
from support.genomes import fasta, letters, small_genome, write
from support.golden import FOLDER
from support.processes import SELF_STOPPING, mpirun, start

FILES = drafts(9)
FIRST, LATER = dict(list(FILES.items())[:3]), dict(list(FILES.items())[3:])


def restored(path, folder):
    with hpcfcm.open(path) as archive:
        archive.verify(jobs=1), archive.extract(folder, jobs=1)
    return read_folder(folder)


def summary(path):
    with hpcfcm.open(path) as archive:
        return archive.info()


@pytest.fixture
def archive(tmp_path):
    return hpcfcm.create(write_folder(tmp_path / "first", FIRST), tmp_path / "a.h5", codec="pan")


@pytest.fixture
def later(tmp_path):
    return write_folder(tmp_path / "later", LATER)


def test_batches_end_as_small_as_one_run(archive, later, tmp_path):
    paths = sorted(later.iterdir())
    for at in range(0, len(paths), 2):
        hpcfcm.add(archive, paths[at : at + 2], verify=True)
    once = summary(hpcfcm.create([tmp_path / "first", later], tmp_path / "once.h5", codec="pan"))
    assert restored(archive, tmp_path / "out") == FILES
    assert summary(archive)["units"] == 2  # the first, and one that each addition has joined
    assert summary(archive)["archive_bytes"] < 1.05 * once["archive_bytes"]


def test_other_units_are_copied_without_decoding(archive, tmp_path, monkeypatch):
    others = drafts(2, species=1) | {"notes/README": b"Read me, please.\n"}
    with monkeypatch.context() as patched:
        patched.setattr(UnitDecoder, "read", None)
        hpcfcm.add(archive, write_folder(tmp_path / "others", others), jobs=1)
    assert restored(archive, tmp_path / "out") == FIRST | others


@pytest.mark.parametrize(
    "options", [{}, {"profile": 10, "unit_size": 999}, {"codec": "pan", "profile": "base"}]
)
def test_tracks_are_kept_and_the_archives_options_are_used(tmp_path, options):
    files = {"a.fa": fasta(small_genome()), "b.fa": fasta(small_genome()).replace(b">", b">b")}
    folder = write_folder(tmp_path / "in", files)
    grown = hpcfcm.add(
        hpcfcm.create(folder / "a.fa", tmp_path / "a.h5", **options), folder / "b.fa"
    )
    assert restored(grown, tmp_path / "out") == files
    with (
        hpcfcm.open(grown) as ours,
        hpcfcm.open(hpcfcm.create(folder, tmp_path / "b.h5", **options)) as once,
    ):
        assert ours.keys() == once.keys() and ours.info()["options"] == once.info()["options"]
        for first, second in zip(ours, once, strict=True):
            np.testing.assert_allclose(first.profile(bin=10), second.profile(bin=10), atol=0.1)
            np.testing.assert_array_equal(first.models(), second.models())


def test_a_known_name_is_refused_unless_its_bytes_are_the_same(cli, archive, later, tmp_path):
    before = archive.read_bytes()
    assert "added 0 files; 3 files with the same bytes" in cli("add", archive, "first").stderr
    write(later / "s0_01.fa", FIRST["s0_02.fa"]), write(later / "s0_02.fa" / "x.fa", b">x\nA\n")
    said = cli("add", archive, later, "--root", later, status=1).stderr
    assert "other bytes under the name s0_01.fa" in said and "both a file and a folder" in said
    assert archive.read_bytes() == before and not os.path.exists(f"{archive}.work")
    cli("add", archive, later, "--root", later, "--keep-going", status=1)
    assert restored(archive, tmp_path / "out") == FILES
    assert "also an input" in cli("add", archive, archive, status=1).stderr


@pytest.mark.parametrize("name", ["fcm-1-forms.h5", "mix-1-level-1.h5"])
def test_a_format_1_archive_is_brought_up_to_date(tmp_path, name):
    archive, new = (
        shutil.copy(FOLDER / name, tmp_path / "a.h5"),
        {"new.fa": fasta({"n": letters(99)})},
    )
    before, old = restored(archive, tmp_path / "before"), summary(archive)
    hpcfcm.add(archive, write_folder(tmp_path / "in", new), jobs=1)
    assert restored(archive, tmp_path / "after") == before | new
    assert summary(archive)["format_version"] == 3
    assert summary(archive)["files"][:-1] == old["files"]


def test_a_linked_archive_stays_linked_and_keeps_its_mode(archive, later, tmp_path):
    archive.chmod(0o640), (tmp_path / "link.h5").symlink_to(archive)
    hpcfcm.add(tmp_path / "link.h5", later)
    assert (tmp_path / "link.h5").is_symlink() and archive.stat().st_mode & 0o777 == 0o640
    assert len(summary(archive)["files"]) == len(FILES)


@pytest.mark.parametrize(
    "step", [("hpcfcm.archive.writer:_Disk", "write"), ("hpcfcm.files", "_sync"), None]
)
def test_a_kill_or_a_full_disk_leaves_the_old_archive(archive, later, tmp_path, step):
    before = archive.read_bytes()
    if step:
        command = [sys.executable, "-c", SELF_STOPPING, *step, str(signal.SIGKILL.value)]
        assert start("add", archive, later, command=command).wait(TIMEOUT) == -signal.SIGKILL
    else:
        limit = (resource.RLIMIT_FSIZE, (len(before), len(before)))
        assert "make room" in refusal(
            "add", archive, later, preexec_fn=lambda: resource.setrlimit(*limit)
        )
    assert archive.read_bytes() == before
    assert restored(hpcfcm.add(archive, later), tmp_path / "out") == FILES


def test_adds_at_once_lose_nothing_and_one_may_use_mpi(archive, later, tmp_path):
    paths = sorted(later.iterdir())
    others = [start("add", archive, *paths[at : at + 2]) for at in (0, 2)]
    run("add", archive, *paths[4:], launcher=mpirun(2))
    assert [other.wait(TIMEOUT) for other in others] == [0, 0]
    assert restored(archive, tmp_path / "out") == FILES
