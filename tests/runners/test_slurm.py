"""Real jobs, on the private SLURM that scripts/local-slurm starts."""

import gzip
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support.cli import TIMEOUT, hpcfcm, info, refusal
from support.genomes import ROOT, fasta, letters, write
from support.processes import (
    coded_data,
    mpirun,
    once_encoding,
    processes_naming,
    start,
    wait_until,
)

pytestmark = pytest.mark.skipif(
    not os.environ.get("HPCFCM_TEST_SLURM"),
    reason="needs a private SLURM: run `scripts/local-slurm scripts/test` as root",
)
GENOME = fasta({f"c{n}": letters(120_000, n) for n in range(4)})
SOURCE, ARCHIVE = "a b;$(touch x)'.fa.gz", "out %j $HOME.h5"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    write(tmp_path / SOURCE, gzip.compress(GENOME))
    return tmp_path


def sbatch(*arguments):
    return subprocess.run(["sbatch", "--wait", *map(str, arguments)], timeout=TIMEOUT).returncode


def drain():
    wait_until(lambda: time.sleep(0.3) or not subprocess.check_output(["squeue", "--noheader"]))


def assert_same_as_run():
    logs = [log.read_text() for log in Path().glob("slurm-*")]
    assert os.path.exists(ARCHIVE) and not os.path.exists("x"), logs
    hpcfcm("run", SOURCE, "-o", "run.h5")
    assert coded_data(ARCHIVE) == coded_data("run.h5")


def test_submit():
    done = hpcfcm("submit", SOURCE, "-o", ARCHIVE, "--tasks", "3", "--", "--time=10", "-Q")
    assert done.stdout.split()[::2] == [b"plan", b"task", b"gather"]
    drain()
    assert_same_as_run()


def test_the_dry_run_is_a_working_script():
    script = hpcfcm("submit", SOURCE, "-o", ARCHIVE, "--tasks", "2", "--dry-run").stdout
    subprocess.run(["sh"], input=script, check=True)
    drain()
    assert_same_as_run()


def test_a_refused_array_leaves_no_job_behind():
    arguments = (SOURCE, "-o", ARCHIVE, "--tasks", "5000", "--", "--hold")
    assert "MaxArraySize" in refusal("submit", *arguments)
    drain()


@pytest.mark.slow
def test_the_mpi_job_on_64_ranks():
    mpirun(64)
    assert sbatch("--mem=100G", ROOT / "jobs" / "mpi.sbatch", SOURCE, ARCHIVE) == 0
    assert "on 64 ranks" in next(Path().glob("slurm-*")).read_text()
    assert_same_as_run()


def test_the_array_job_passes_on_its_settings_and_asks_for_the_plans_memory(monkeypatch):
    monkeypatch.setenv("TASKS", "2")
    settings = ("--account=lab", "--time=7", "--mem-per-cpu=3G")
    assert sbatch(*settings, ROOT / "jobs" / "array.sbatch", SOURCE, ARCHIVE, "--memory=6G") == 0
    drain()
    jobs = subprocess.check_output(["squeue", "-h", "-tall", "-Alab", "-o%j %l %m"], text=True)
    found = {name: rest for name, *rest in map(str.split, jobs.splitlines())}
    assert found["hpcfcm-plan"] == found["hpcfcm-gather"] == ["7:00", "3G"]
    assert found["hpcfcm-task"][0] == "7:00" and int(found["hpcfcm-task"][1][:-1]) > 6 << 10
    assert_same_as_run()


@pytest.mark.slow
def test_the_manifest_job(folder):
    paths = ["x/g.fa", "y/g.fa", "it's $(a).fa", "done.fa", "last.fa"]
    for seed, path in enumerate(paths):
        write(folder / path, fasta({"c": letters(5000, seed)}))
    write(folder / "list", "\r\n".join(["# genomes", *paths]).encode())
    done = write(folder / "out" / "done.fa.h5", b"kept")
    assert sbatch("--array=1-3:2%1", ROOT / "jobs" / "manifest.sbatch", "list", "out") == 0
    made = [info(path) for path in (folder / "out").iterdir() if path != done]
    assert [(s["profile"], s["options"]["verify"]) for s in made] == [(1000, True)] * 4
    assert done.read_bytes() == b"kept"


def test_srun():
    mpirun(3)
    unmatched = hpcfcm("run", SOURCE, "-o", ARCHIVE, launcher=["srun", "-n3"], status=1).stderr
    assert unmatched.count("hpcfcm: error") == 1 and "srun --mpi=pmi2" in unmatched
    done = hpcfcm("run", SOURCE, "-o", ARCHIVE, launcher=["srun", "--mpi=pmi2", "-n3"])
    assert "on 3 ranks" in done.stderr
    assert_same_as_run()


def test_standard_input_under_srun():
    mpirun(3)
    large = b">gap\n" + b"N" * 20_000_000 + b"\n"  # more than srun holds for a rank
    hpcfcm("run", "-", "-o", ARCHIVE, launcher=["srun", "--mpi=pmi2", "-n3"], input=large)
    assert hpcfcm("extract", ARCHIVE, "--stdout").stdout == large


def test_mpich_under_pmix():
    mpirun(2)
    if b"pmix" not in subprocess.check_output(["srun", "--mpi=list"], stderr=subprocess.STDOUT):
        pytest.skip("needs Debian's libpmix-dev")
    said = hpcfcm("run", SOURCE, launcher=["srun", "--mpi=pmix", "-n2"], status=1).stderr
    assert said.count("hpcfcm: error") == 1 and "--mpi=pmi2" in said and "Abort" not in said


def test_a_shell_from_srun_and_the_jobs_submitted_from_it(folder):
    mpirun(2)
    write(folder / "g.fa", GENOME[:5000])
    commands = (
        "hpcfcm run g.fa -o typed.h5",
        "sbatch --wrap='exec hpcfcm run g.fa -o batch.h5'",
        f"sbatch -n2 --mem=4G {shlex.quote(str(ROOT))}/jobs/mpi.sbatch g.fa ranks.h5",
    )
    shell = ["srun", "--mpi=pmi2", "-n4", "--pty", "bash", "--norc"]
    script = ["script", "--quiet", "--command", shlex.join(shell), os.devnull]
    subprocess.run(script, input="; ".join([*commands, "exit\n"]), text=True, timeout=TIMEOUT)
    drain()
    assert sorted(path.stem for path in folder.glob("*.h5")) == ["batch", "ranks", "typed"]


def test_no_rank_outlives_a_dead_one_under_srun(folder):
    mpirun(3)
    archive = folder / "a.h5"
    arguments = ("run", SOURCE, "-o", archive, "--unit-size=500")
    job = start(*arguments, launcher=["srun", "--mpi=pmi2", "-n3"])
    os.kill(once_encoding(archive, 3)[-1], signal.SIGKILL)
    assert job.wait(TIMEOUT) != 0 and not archive.exists()
    wait_until(lambda: not processes_naming(archive))
