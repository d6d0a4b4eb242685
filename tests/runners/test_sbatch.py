"""Submitting and the job scripts, beside stand-ins for SLURM's commands."""

import os
import subprocess
from pathlib import Path

import pytest

from hpcfcm.archiving.plan.plan import load_plan
from hpcfcm.errors import HpcfcmError, UsageError
from hpcfcm.runners import slurm
from hpcfcm.runners.workspace import Workspace
from support.genomes import ROOT, write

# Jobs are numbered from 501, and only those are the user's.
SBATCH = """
echo "$*" >>submitted
printf "$BEFORE"
case "$*" in *"${REFUSE:-nothing}"*) echo refused >&2; exit 1 ;; *" -Q "*) exit ;; esac
echo "$((500 + $(wc -l <submitted)))${CLUSTER:-}"
printf "$AFTER"
"""
SQUEUE = 'for word; do case $word in --jobs=50?) echo "${word#*=} $(id -u)" ;; esac; done'
BANNERS = ["2 nodes are down\\n", "Hours left:\\n9000\\n", "Welcome \\377\\n"]


@pytest.fixture(autouse=True)
def stand_ins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    noting = 'echo "$*" >>called'
    scripts = {"sbatch": SBATCH, "squeue": SQUEUE, "scancel": noting, "hpcfcm": noting}
    for name, script in scripts.items():
        write(tmp_path / name, f"#!/bin/sh\n{script}".encode()).chmod(0o755)


def steps(*extra):
    return slurm.chain(["g.fa"], Path("a.h5"), slurm.Memory(1 << 30, 1 << 20), 3, extra)


def lines(name):
    return Path(name).read_text().splitlines()


def assert_chained():
    after = [line.split()[0] for line in lines("submitted")[1:]]
    assert after == ["--dependency=afterany:501", "--dependency=afterany:502"]


@pytest.mark.parametrize("place", ["BEFORE", "AFTER"])
@pytest.mark.parametrize("banner", BANNERS)
def test_a_banner_is_not_taken_for_the_job(monkeypatch, place, banner):
    monkeypatch.setenv(place, banner)
    assert slurm.submit(steps("-Q")) == {"plan": "501", "task": "502", "gather": "503"}
    assert_chained()


def test_nor_by_the_dry_runs_script(monkeypatch):
    monkeypatch.setenv("BEFORE", "".join(BANNERS))
    subprocess.run(["sh", "-c", "\n".join(slurm.as_shell(steps("-Q")))], check=True)
    assert_chained()


def test_a_refusal_beneath_a_banner_cancels_only_our_jobs(monkeypatch):
    for name, value in {"BEFORE": BANNERS[1], "REFUSE": "gather", "CLUSTER": ";east"}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(HpcfcmError, match="the gather job failed: refused"):
        slurm.submit(steps())
    assert lines("called") == ["--clusters=east 502", "--clusters=east 501"]


def test_only_quiet_is_taken_out_of_the_users_options():
    extra = ("--quiet", "-HQ", "--qos=Q", "-qQ")
    assert steps(*extra)[0].sbatch[-4:-1] == ["-H", "--qos=Q", "-qQ"]
    with pytest.raises(UsageError, match="itself"):
        steps("--dep=afterok:1")


@pytest.mark.parametrize("dry_run", [False, True])
def test_more_paths_than_one_argument_holds(cli, tmp_path, dry_run):
    names = [f"{n}{'x' * 200}" for n in range(700)] + ["./-a", "it's\n$(b)", "\udcff"]
    for name in names:
        write(tmp_path / name, b">a\nA\n")
    script = SBATCH + 'case "$*" in *hpcfcm-plan*) cat >script ;; esac'
    write(tmp_path / "sbatch", f"#!/bin/sh\n{script}".encode())
    done = cli("submit", *names, "-o", "a.h5", "--tasks=2", *["--dry-run"] * dry_run)
    if dry_run:
        subprocess.run(["sh"], input=done.stdout, check=True)
    assert_chained()
    subprocess.run(["sh", tmp_path / "script"], cwd="/", check=True)
    plan = load_plan(Workspace(tmp_path / "a.h5"))
    assert {file.name for file in plan.files} == {name.removeprefix("./") for name in names}


def manifest_job(tasks, **variables):
    """The tasks' statuses, and the genomes that they archived."""
    write(Path("list"), "".join(f"g{n}\n" for n in range(7)).encode())
    write(Path("called"), b"")
    shape = {"MIN": tasks[0], "MAX": tasks[-1], "COUNT": len(tasks)}
    statuses = set()
    for task in tasks:
        array = {f"SLURM_ARRAY_TASK_{k}": str(v) for k, v in (shape | {"ID": task}).items()}
        command = ["bash", ROOT / "jobs" / "manifest.sbatch", "list", "out"]
        statuses.add(subprocess.run(command, env=os.environ | array | variables).returncode)
    return statuses, sorted(int(line[-1]) for line in lines("called"))


@pytest.mark.parametrize("tasks", [[0, 1], [1, 2], [5], [3, 7], [1, 4, 7], range(2, 12)], ids=str)
def test_an_evenly_spaced_array_covers_the_list_once(tasks):
    assert manifest_job(tasks) == ({0}, list(range(7)))


@pytest.mark.parametrize("tasks", [[0, 1, 5], [0, 1, 5, 6]], ids=str)
def test_another_array_refuses(tasks):
    assert 1 in manifest_job(tasks)[0]


def test_some_tasks_can_be_run_again():
    assert manifest_job([1, 3], SHARES="3") == ({0}, [0, 1, 3, 4, 6])
