"""Telling a launch from variables that were only inherited, and starts that cannot succeed."""

import os
import pty
import shlex
import shutil
import socket
import subprocess
import sys

import pytest

from hpcfcm import machine
from hpcfcm.runners import launch
from support.cli import HPCFCM, TIMEOUT, hpcfcm, refusal
from support.genomes import fasta, letters, write
from support.processes import mpirun

STEP = {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
DETECT = "from hpcfcm.runners.launch import *; print('size', (detect_launch() or [0])[-1])"
PROBE = shlex.join([sys.executable, "-c", DETECT])


def shell(*command, terminal=False):
    """Run a shell as srun runs a task."""
    ours, theirs = pty.openpty()
    try:
        return subprocess.check_output(
            ["setsid", "--wait", *["--ctty"] * terminal, *command],
            stdin=theirs if terminal else subprocess.DEVNULL,
            stderr=theirs,
            env=os.environ | STEP,
            text=True,
            timeout=TIMEOUT,
        ).strip()
    finally:
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize("terminal", [False, True])
def test_a_wrapper_script_passes_the_launch_on(terminal):
    assert shell("bash", "-c", f"{PROBE}; true", terminal=terminal) == "size 4"


def test_a_command_typed_at_a_prompt_is_alone():
    assert shell("bash", "--norc", "-ic", f"{PROBE}; true", terminal=True) == "size 0"


def test_mpirun_typed_at_a_prompt_launches():
    command = f"{shlex.join(mpirun(1))} {PROBE}; true"
    assert shell("bash", "--norc", "-ic", command, terminal=True) == "size 1"


def test_a_batch_script_is_alone(tmp_path):
    assert shell("bash", write(tmp_path / "slurm_script", f"{PROBE}; true".encode())) == "size 0"


def test_a_new_step_is_not_mistaken_for_the_one_it_inherited(monkeypatch):
    with socket.socket(socket.AF_UNIX) as connection:
        inherited = {"PMI_SIZE": "2", "PMI_RANK": "1", "PMI_FD": str(connection.fileno())}
        for name, value in (STEP | inherited).items():
            monkeypatch.setenv(name, value)
        assert launch.detect_launch() == (launch.PMI, 1, 2)
    assert launch.detect_launch() == (launch.SRUN, 0, 4)


@pytest.fixture
def genome(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path / "g.fa", fasta({f"c{n}": letters(3000, n) for n in range(2)}))


def test_ranks_that_are_told_only_a_port_and_have_memory_for_one(genome):
    launcher, little = [*mpirun(2), "-pmi-port"], {"SLURM_MEM_PER_NODE": "400"}
    said = hpcfcm("run", genome, "--pack-below=0", launcher=launcher, env=little).stderr
    assert "on 2 ranks" in said and said.count("memory for only 1 of 2 ranks") == 1


def test_mpich_under_pmix_gets_one_refusal(genome):
    mpirun(1)
    pmix = STEP | {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.1.0"}
    assert "srun --mpi=pmi2" in refusal("run", genome, env=pmix)


def test_no_rank_waits_for_ever_for_another(genome):
    launcher = [*mpirun(1), shutil.which("sleep"), str(TIMEOUT * 2), ":", "-n", "1"]
    done = hpcfcm("run", genome, launcher=launcher, env={"HPCFCM_MPI_TIMEOUT": "1"}, status=None)
    assert done.returncode and "did not join rank 1 within 1 s" in done.stderr


def test_mpichs_mpirun_takes_a_pipe_by_name_and_warns_of_standard_input(genome):
    command = shlex.join([*mpirun(2), *HPCFCM, "run", "-o", "a.h5", "-"])
    script = f"mkfifo pipe; cat g.fa >pipe & {command} pipe <g.fa"
    done = subprocess.run(["sh", "-c", script], capture_output=True, text=True, timeout=TIMEOUT)
    assert "2 files" in done.stderr and done.stderr.count("a named pipe instead") == 1


@pytest.mark.parametrize(
    ("variables", "megabytes"),
    [
        ({"SLURM_MEM_PER_NODE": "70"}, 70),
        ({"SLURM_MEM_PER_CPU": "20", "SLURM_CPUS_ON_NODE": "3"}, 60),
        ({"SLURM_MEM_PER_NODE": "0"}, None),
    ],
)
def test_a_jobs_memory_is_a_limit(monkeypatch, variables, megabytes):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    available = machine.available_memory() >> 20
    assert available == megabytes if megabytes else available > 100
