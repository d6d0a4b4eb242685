"""Real jobs across the three nodes that scripts/test-cluster starts."""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

import hpcfcm as api
from support.cli import HPCFCM, hpcfcm
from support.genomes import ROOT, fasta, letters, write
from support.processes import coded_data, finished_parts

pytestmark = pytest.mark.skipif(
    not os.environ.get("HPCFCM_TEST_SHARED"), reason="needs three nodes: run scripts/test-cluster"
)
NODES = ["node1", "node2", "node3"]
PATIENCE = 900  # seconds; each node compiles for itself, and a node with its own kernel is slow
SRUN = ["srun", "--mpi=pmi2", "--nodes=3"]
# One file is unpacked by one node for all, and every file is restored by several.
FILES = {
    f"g{n}.fa": fasta({f"c{k}": letters(9000 + 700 * k, 10 * n + k) for k in range(6)})
    for n in range(3)
}
OPTIONS = ("--pack-below=0",)
OUTPUT = ("-o", "a.h5", *OPTIONS)


@pytest.fixture(autouse=True)
def folder(monkeypatch):
    folder = Path(tempfile.mkdtemp(dir=os.environ["HPCFCM_TEST_SHARED"]))
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", f"{Path(__file__).with_name('gate')}:{ROOT}")
    monkeypatch.setattr("support.cli.TIMEOUT", PATIENCE)
    for name, data in FILES.items():
        packed = name == "g0.fa"
        write(folder / "in" / (name + ".gz" * packed), gzip.compress(data) if packed else data)
    api.create("in", "expected.h5", pack_below=0, jobs=1)
    with api.open("expected.h5") as archive:
        archive.verify(jobs=1)  # compiles for the nodes too, where they share the cache
    wait_for(lambda: slurm("sinfo", "--noheader", "--format=%T") == "idle")
    yield folder
    print(logs())
    slurm("scancel", "--me")


def slurm(*command):
    return subprocess.check_output(list(map(str, command)), text=True, timeout=PATIENCE).strip()


def sbatch(*arguments):
    return slurm("sbatch", "--parsable", "--open-mode=append", *arguments)


def mpi_job(*settings, nodes=3):
    script = ROOT / "jobs" / "mpi.sbatch"
    return sbatch(
        f"--nodes={nodes}", f"--ntasks={nodes}", *settings, script, "in", "a.h5", *OPTIONS
    )


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.5)


def ending(job):
    wait_for(lambda: not slurm("squeue", "--noheader", f"--jobs={job}"))
    return slurm("squeue", "--noheader", "--states=all", f"--jobs={job}", "--format=%T")


def logs():
    return "".join(log.read_text() for log in sorted(Path().glob("slurm-*")))


def stalled(job, processes):
    """Wait until so many of a job's processes are held at the gate."""
    wait_for(lambda: len(list(Path().glob("stalled-*"))) >= processes or is_over(job))
    assert not is_over(job) and finished_parts("a.h5") and not os.path.exists("a.h5")


def is_over(job):
    return not slurm("squeue", "--noheader", f"--jobs={job}")


def assert_archived():
    assert coded_data("a.h5") == coded_data("expected.h5") and not os.path.exists("a.h5.work")


def restored(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_each_node_has_its_own_name_network_and_temporary_folder():
    look = 'touch "$TMPDIR/$(hostname)"; sleep 1; echo $(ls "$TMPDIR" | grep node) $(hostname -i)'
    seen = slurm("srun", "--nodes=3", "sh", "-c", look).splitlines()
    assert sorted(seen) == [f"node{n} 192.0.2.{n}" for n in (1, 2, 3)]


def test_run_extract_and_verify_under_srun():
    assert "on 4 ranks" in hpcfcm("run", "in", *OUTPUT, launcher=[*SRUN, "-n4"]).stderr
    assert_archived()
    hpcfcm("extract", "a.h5", "-o", "out", launcher=SRUN)
    assert restored("out") == FILES
    assert hpcfcm("extract", "a.h5", "--stdout", launcher=SRUN).stdout == b"".join(FILES.values())
    assert "OK" in hpcfcm("verify", "a.h5", launcher=SRUN).stderr


def test_standard_input_under_srun():
    data = FILES["g0.fa"] + b">gap\n" + b"N" * 8_000_000 + b"\n"
    hpcfcm("run", "-", *OUTPUT, launcher=SRUN, input=data)
    assert hpcfcm("extract", "a.h5", "--stdout").stdout == data


def test_a_sites_open_mpi_under_pmix():
    python = os.environ.get("HPCFCM_TEST_OPEN_MPI_PYTHON")
    if not python:
        pytest.skip("needs HPCFCM_TEST_OPEN_MPI_PYTHON, an install without the mpich extra")
    slurm("srun", "--mpi=pmix", "--nodes=3", python, "-m", "hpcfcm", "run", "in", *OUTPUT)
    assert_archived()


def test_add_on_three_nodes_and_from_two_at_once():
    more = {
        f"m{n}.fa": fasta({f"c{k}": letters(8000, 50 + 3 * n + k) for k in range(3)})
        for n in range(3)
    }
    for name, data in more.items():
        write(Path(name), data)
    os.rename("expected.h5", "a.h5")
    hpcfcm("add", "a.h5", "m0.fa", launcher=SRUN)
    adding = [
        subprocess.Popen(["srun", f"--nodelist=node{n}", *HPCFCM, "add", "a.h5", f"m{n}.fa"])
        for n in (1, 2)
    ]
    assert [process.wait(PATIENCE) for process in adding] == [0, 0]
    hpcfcm("extract", "a.h5", "-o", "out")
    assert restored("out") == FILES | more


def test_an_array_with_a_task_requeued(monkeypatch):
    monkeypatch.setenv("TASKS", "3")
    Path("gate").touch()
    # Each task takes most of a node's memory, so that no two share one.
    job = sbatch("--mem=5G", ROOT / "jobs" / "array.sbatch", "in", "a.h5", *OPTIONS)
    assert ending(job) == "COMPLETED"
    array, gather = (line.split()[1] for line in logs().splitlines()[-2:])
    stalled(array, 3)
    assert sorted(slurm("squeue", "-h", f"--jobs={array}", "--format=%N").split()) == NODES
    slurm("scontrol", "requeue", f"{array}_1")
    wait_for(lambda: slurm("squeue", "-h", f"--jobs={array}_1", "--format=%T") == "PENDING")
    os.remove("gate")
    assert ending(gather) == "COMPLETED" and "task 1 finished 6 units, 2 already done" in logs()
    assert_archived()


def test_a_second_run_from_another_node_is_refused_and_a_time_limit_loses_nothing():
    Path("gate").touch()
    job = mpi_job("--time=30")
    stalled(job, 3)
    second = hpcfcm("run", "in", *OUTPUT, launcher=["srun", "--nodelist=node2"], status=1)
    assert "another run (process" in second.stderr and "on node1" in second.stderr
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=1")
    assert ending(job) == "TIMEOUT" and not os.path.exists("a.h5")
    os.remove("gate")
    assert ending(mpi_job()) == "COMPLETED" and "resumed with 6 units" in logs()
    assert_archived()


@pytest.mark.parametrize("node", [1, 3], ids=["rank 0's", "another rank's"])
def test_a_node_that_dies(node):
    Path("gate").touch()
    job = mpi_job("--no-requeue")
    stalled(job, 3)
    slurm(os.environ["HPCFCM_TEST_NODE"], "stop", node)
    try:
        os.remove("gate")
        assert ending(job) == "NODE_FAIL" and not os.path.exists("a.h5")
        assert ending(mpi_job(nodes=2)) == "COMPLETED" and "resumed with" in logs()
        assert_archived()
    finally:
        slurm(os.environ["HPCFCM_TEST_NODE"], "start", node)
