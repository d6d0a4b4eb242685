"""plan, task, status and gather, as array tasks use them."""

import gzip
import os
import shlex

import pytest

from support.cli import hpcfcm, refusal
from support.genomes import fasta, letters, write
from support.processes import coded_data, finished_parts, start

GENOME = fasta({f"c{n}": letters(20_000 + n, n) for n in range(4)})
OPTIONS = ("--pack-below", "0", "--profile", "100")


@pytest.fixture
def planned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "g.fa", GENOME)
    hpcfcm("plan", "g.fa", "-o", "a.h5", "--tasks", "5", *OPTIONS)
    return tmp_path


def missing():
    return hpcfcm("status", "a.h5", "--missing").stdout.decode().strip()


def run_tasks(*indices):
    tasks = [start("task", "a.h5", "--index", index) for index in indices]
    assert [task.wait() for task in tasks] == [0] * len(tasks), [t.stderr.read() for t in tasks]


def test_tasks_give_the_same_archive_as_run(planned):
    assert missing() == "0-3"
    hpcfcm("task", "a.h5", env={"SLURM_ARRAY_TASK_ID": "1", "SLURM_ARRAY_TASK_COUNT": "2"})
    assert b"--array=0,2-3" in hpcfcm("status", "a.h5").stdout
    assert "--array=0,2-3" in refusal("gather", "a.h5")
    run_tasks(0, 0, 1, 2, 2, 3, 4)
    hpcfcm("gather", "a.h5")
    assert sorted(os.listdir()) == ["a.h5", "g.fa"]
    hpcfcm("run", "g.fa", *OPTIONS)
    assert coded_data("a.h5") == coded_data("g.h5")
    for late in (("task", "a.h5", "--index", "2"), ("gather", "a.h5")):
        assert "already gathered" in hpcfcm(*late).stderr


@pytest.mark.parametrize("place", [100, -30])
def test_a_damaged_part_is_named_and_redone(planned, place):
    run_tasks(0, 1, 2, 3)
    part = finished_parts("a.h5")[0]
    data = bytearray(part.read_bytes())
    data[place] ^= 1
    part.write_bytes(data)
    task = missing()
    assert f"--array={task} " in refusal("gather", "a.h5") and not os.path.exists("a.h5")
    run_tasks(task)
    hpcfcm("gather", "a.h5")
    assert hpcfcm("extract", "a.h5", "--stdout").stdout == GENOME


def test_a_changed_input_is_noticed_even_with_its_old_size_and_time(planned):
    before = os.stat("g.fa")
    write(planned / "g.fa", GENOME.replace(b"AC", b"CA"))
    assert "changed after it was planned" in refusal("gather", "a.h5")
    os.utime("g.fa", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "changed after it was planned" in refusal("task", "a.h5", "--index", "0")
    assert not finished_parts("a.h5")


def test_parts_of_other_options_are_never_mixed_in(planned):
    run_tasks(0, 1)
    hpcfcm("plan", "g.fa", "-o", "a.h5", "--tasks", "5", *OPTIONS)
    assert missing() == "2-3"
    hpcfcm("plan", "g.fa", "-o", "a.h5", "--tasks", "5", *OPTIONS, "--verify")
    assert missing() == "0-3"
    hpcfcm("plan", "g.fa", "-o", "a.h5", "--tasks", "5", *OPTIONS, "--alpha", "1")
    assert missing() == "0-3" and not finished_parts("a.h5")


def test_bad_steps_are_explained(planned):
    assert "tasks 0 to 4" in refusal("task", "a.h5", "--index", "5", status=2)
    assert "--index" in refusal("task", "a.h5", status=2)
    assert "has no plan" in refusal("status", "b.h5")
    plan = planned / "a.h5.work" / "plan.json"
    plan.write_text(plan.read_text().replace('"tasks": 5', '"tasks": 4'))
    assert "damaged" in refusal("task", "a.h5", "--index", "0")


def test_a_failed_plan_does_not_let_an_old_archive_pass_for_done(planned):
    hpcfcm("run", "g.fa", "-o", "a.h5")
    refusal("plan", "gone.fa", "-o", "a.h5", "--tasks", "1", "--force")
    assert "plan again" in refusal("gather", "a.h5")


def test_keep_going_carries_through_to_gather(planned):
    write(planned / "g.fa.gz", gzip.compress(GENOME))
    hpcfcm("plan", "g.fa.gz", "gone.fa", "-o", "a.h5", "--tasks", "1", "--keep-going", status=1)
    run_tasks(0)
    assert "gone.fa" in hpcfcm("gather", "a.h5", status=1).stderr
    assert hpcfcm("extract", "a.h5", "--stdout").stdout == GENOME


def test_dry_run_prints_the_chain_and_keeps_names_as_text(tmp_path):
    source = write(tmp_path / "a b;$(touch x)'.fa", GENOME)
    arguments = (source, "-o", "a.h5", "--tasks=7", "--memory=2G", "--dry-run", "--", "-p", "short")
    script = hpcfcm("submit", *arguments, cwd=tmp_path).stdout.decode()
    lines = [line for line in script.splitlines() if "=$(sbatch" in line]
    plan, task, gather = (shlex.split(line.partition("=$(")[2][:-1]) for line in lines)
    assert shlex.split(plan[-1])[-1] == str(source) and "short" in plan
    assert {"--array=0-6", "--mem=2532M", "--dependency=afterany:$plan"} <= set(task)
    assert "--dependency=afterany:$task" in gather
    assert os.listdir(tmp_path) == [source.name]
