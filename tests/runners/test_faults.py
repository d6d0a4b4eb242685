"""Real processes, stopped in every way at every step."""

import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time

import pytest

import hpcfcm as api
from hpcfcm.codecs.dna.fcm.codec import Fcm
from hpcfcm.runners import claim
from hpcfcm.runners.workspace import Workspace
from support.cli import TIMEOUT, hpcfcm, refusal
from support.genomes import ROOT, fasta, letters, write
from support.processes import (
    SELF_STOPPING,
    coded_data,
    finished_parts,
    mpirun,
    once_encoding,
    processes_naming,
    start,
    wait_until,
)

UNITS = 30
GENOME = fasta({f"c{n}": letters(100_000, n) for n in range(UNITS)})


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write(tmp_path_factory.mktemp("faults") / "g.fa", GENOME)


@pytest.fixture(scope="module")
def expected(source):
    return coded_data(api.create(source, source.with_name("expected.h5"), jobs=1))


@pytest.fixture
def archive(tmp_path):
    return write(tmp_path / "a.h5", b"the old archive")


def assert_resumes(source, archive, expected, **options):
    wait_until(lambda: not processes_naming(archive))
    assert archive.read_bytes() == b"the old archive"
    kept = len(finished_parts(archive))
    done = hpcfcm("run", source, "-o", archive, "--force", **options)
    assert re.findall(r"resumed with (\d+)", done.stderr) == [str(kept)] * bool(kept)
    assert coded_data(archive) == expected and os.listdir(archive.parent) == ["a.h5"]
    return kept


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("way", ["one process", "two processes", "mpirun"])
def test_a_signal_while_encoding(source, archive, expected, way, number):
    launcher, jobs = (mpirun(3), 1) if way == "mpirun" else ((), 1 + (way == "two processes"))
    run = start("run", source, "-o", archive, "--force", "--jobs", jobs, launcher=launcher)
    first, *_ = once_encoding(archive, 3 if launcher else 1)
    # A terminal sends Ctrl-C to the whole group; mpirun's own handling of signals is not ours.
    if way == "mpirun":
        os.kill(first, number)
    else:
        (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
    assert run.wait(TIMEOUT) != 0
    assert assert_resumes(source, archive, expected, launcher=launcher) > 0
    if way != "mpirun":
        said = "hpcfcm: stopped; the same command resumes\n" * (number != signal.SIGKILL)
        assert (run.returncode, run.stderr.read()) == (-number, said)


STOPPED_LOADING = """
import os, signal, sys, time
def stop():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(60)
class Dropped:
    __del__ = lambda _: stop()
class Finder:
    def find_spec(name, *_):
        if name == "click":
            try:
                stop() if way != "dropped" else (Dropped(), None)[1] or time.sleep(60)
            except KeyboardInterrupt as error:
                raise ImportError if way == "replaced" else error
way = sys.argv.pop(1)
sys.meta_path.insert(0, Finder)
from hpcfcm.cli import main
main()
"""


@pytest.mark.parametrize("way", ["raised", "replaced", "dropped"])
def test_ctrl_c_while_it_loads_is_quiet(way):
    run = start("--version", command=[sys.executable, "-c", STOPPED_LOADING, way])
    assert (run.wait(TIMEOUT), run.stderr.read()) == (-signal.SIGINT, "hpcfcm: stopped\n")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize(
    "step",
    [
        ("hpcfcm.archiving.scan.blocks:BlockScanner", "finish"),
        ("hpcfcm.archiving.encode.parts:PartWriter", "finish"),
        ("hpcfcm.archive.writer:_Disk", "write"),
        ("hpcfcm.archive.writer:_Disk", "truncate"),
        ("hpcfcm.files", "_sync"),
    ],
    ids=lambda step: step[1],
)
def test_a_signal_at_each_step(source, archive, expected, step, number):
    command = [sys.executable, "-c", SELF_STOPPING, *step, str(number.value)]
    run = start("run", source, "-o", archive, "--force", "--jobs=1", command=command)
    assert run.wait(TIMEOUT) == -number and len(run.stderr.readlines()) <= 1
    assert_resumes(source, archive, expected)


@pytest.mark.parametrize("way", ["local", "mpirun"])
def test_a_dead_worker_stops_the_rest(source, archive, expected, way):
    launcher = mpirun(3) if way == "mpirun" else ()
    run = start("run", source, "-o", archive, "--force", "--jobs=2", launcher=launcher)
    os.kill(once_encoding(archive, 3)[-1], signal.SIGKILL)
    assert run.wait(TIMEOUT) != 0
    assert way == "mpirun" or "a worker process died" in run.stderr.read()
    assert_resumes(source, archive, expected)


def file_size_limit(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize(
    ("size", "kept"), [(30_000, 0), (1_000_000, UNITS)], ids=["part", "gather"]
)
def test_a_write_that_fails(source, archive, expected, size, kept):
    line = refusal("run", source, "-o", archive, "--force", preexec_fn=file_size_limit(size))
    assert "make room" in line
    assert assert_resumes(source, archive, expected) == kept


@pytest.mark.parametrize("megabytes", [1, 2])
def test_a_full_disk_under_mpi(source, tmp_path, expected, megabytes):
    mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "none", tmp_path]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small tmpfs")
    try:
        archive = write(tmp_path / "a.h5", b"the old archive")
        assert "no space" in refusal("run", source, "-o", archive, "--force", launcher=mpirun(3))
        subprocess.run(["mount", "-o", "remount,size=20m", tmp_path], check=True)
        assert assert_resumes(source, archive, expected) > 0
    finally:
        subprocess.run(["umount", tmp_path], check=True)


def test_a_failed_extraction_leaves_nothing(source, expected, tmp_path):
    arguments = ("extract", source.with_name("expected.h5"), "-o", tmp_path)
    assert "make room" in refusal(*arguments, preexec_fn=file_size_limit(1_000_000))
    assert not os.listdir(tmp_path)


def test_a_changed_input_is_not_mixed_with_old_parts(tmp_path):
    source, archive = write(tmp_path / "g.fa", GENOME), tmp_path / "a.h5"
    refusal("run", source, "-o", archive, preexec_fn=file_size_limit(1_000_000))
    changed = GENOME[:-200] + GENOME[-200:].replace(b"A", b"C")
    done = hpcfcm("run", write(source, changed), "-o", archive)
    assert f"resumed with {UNITS - 1} units" in done.stderr
    assert hpcfcm("extract", archive, "--stdout").stdout == changed


def test_a_second_run_on_the_same_output_is_refused(source, tmp_path, expected):
    archive = tmp_path / "a.h5"
    first = start("run", source, "-o", archive, "--jobs=1")
    wait_until(lambda: finished_parts(archive))
    first.send_signal(signal.SIGSTOP)
    try:
        assert f"another run (process {first.pid} " in refusal("run", source, "-o", archive)
    finally:
        first.send_signal(signal.SIGCONT)
    assert first.wait(TIMEOUT) == 0 and coded_data(archive) == expected


def test_a_claim_from_another_host_stands_only_while_it_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 0.1)
    workspace, stop = Workspace(tmp_path / "a.h5"), threading.Event()
    workspace.create()
    theirs = write(workspace.claims / "theirs", json.dumps(["node7 boot", 1, "1 1"]).encode())
    threading.Thread(target=claim._beat, args=(theirs, stop), daemon=True).start()
    with pytest.raises(api.HpcfcmError, match="on node7"), claim.claimed(workspace):
        pass
    assert theirs.exists()
    stop.set()
    time.sleep(0.2)
    with claim.claimed(workspace):
        assert not theirs.exists()


def test_verify_rejects_a_unit_that_does_not_decode(tmp_path, monkeypatch):
    encode = Fcm.encode
    monkeypatch.setattr(Fcm, "encode", lambda *arguments: encode(*arguments)[:-20])
    with pytest.raises(api.HpcfcmError, match="did not decode"):
        api.create(write(tmp_path / "g.fa", GENOME[:5000]), tmp_path / "a.h5", verify=True)
    assert os.listdir(tmp_path) == ["g.fa"]


@pytest.mark.slow
def test_nothing_writable_but_the_output_and_no_locks(tmp_path):
    """The install, home and input are read-only, to root too, and every lock fails."""
    closed, out = tmp_path / "closed", tmp_path / "out"
    shutil.copytree(ROOT / "hpcfcm", closed / "hpcfcm", ignore=shutil.ignore_patterns("*.pyc"))
    write(closed / "g.fa", GENOME[:5000])
    refuse_locks = "def refuse(*_): raise OSError(37, 'No locks available')\n"
    write(closed / "sitecustomize.py", f"import fcntl\n{refuse_locks}fcntl.flock = refuse".encode())
    out.mkdir()
    before = sorted(closed.rglob("*"))
    subprocess.run(["chmod", "-R", "a-w", closed], check=True)
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] * (os.getuid() == 0)
    caches = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "HPCFCM_CACHE_DIR", "NUMBA_CACHE_DIR"), closed
    )
    env = caches | {"PYTHONPATH": closed, "TMPDIR": out}
    try:
        hpcfcm("run", "g.fa", "-o", out / "a.h5", launcher=unprivileged, env=env, cwd=closed)
        assert sorted(closed.rglob("*")) == before
    finally:
        subprocess.run(["chmod", "-R", "u+w", closed], check=True)
    assert hpcfcm("extract", out / "a.h5", "--stdout").stdout == GENOME[:5000]
