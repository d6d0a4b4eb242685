"""`submit` sizes its jobs from the inputs, and a task gets units with the same parents."""

import os
import re
from dataclasses import replace

from hpcfcm.archiving import array, sizing
from hpcfcm.archiving.plan.grouping import units
from support.genomes import fasta
from support.grouping import planned, strain


def sparse(path, size):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    os.truncate(path, size)


def asked(cli, *arguments):
    script = cli("submit", *arguments, "-o", "a.h5", "--dry-run").stdout.decode()
    last = re.search(r"--array=0-(\d+)", script)[1]
    assert f"--tasks={int(last) + 1}" in script
    return int(last) + 1, [int(size) for size in re.findall(r"--mem=(\d+)M", script)]


def test_submit_asks_for_more_tasks_and_memory_as_the_inputs_grow(cli, tmp_path):
    sparse(tmp_path / "one.fa", 5_000_000)
    for number in range(3000):
        sparse(tmp_path / "many" / str(number % 7) / f"{number}.fa.gz", 1_250_000)
    (tmp_path / "many" / "0" / "loop").symlink_to("..")
    (few, least), (more, memory) = (asked(cli, name, "--codec=pan") for name in ("one.fa", "many"))
    assert (few, more) == (1, 7)
    for small, large in zip(least, memory, strict=True):
        assert 15_000 < (large - small << 20) / 3000 <= 20_000
    assert asked(cli, "many")[0] == 59 and asked(cli, "many", "--tasks=3")[0] == 3


def test_a_tar_file_counts_for_its_members_and_a_missing_one_for_nothing(tmp_path):
    sparse(tmp_path / "a.tar.gz", 10_000_000)
    assert sizing.estimate([str(tmp_path / "a.tar.gz"), str(tmp_path / "gone")]) == (
        201,
        40_000_000,
    )


def test_a_task_replays_few_parents(monkeypatch):
    monkeypatch.setattr(units, "MANY_GROUPS", 8)
    plan = planned([fasta({"v": strain(0, n, length=2000)}) for n in range(400)], unit_size="20k")
    shares = array._partition(replace(plan, tasks=7))
    assert [job.unit for share in shares for job in share] == list(range(plan.unit_count))
    assert max(map(len, shares)) <= plan.unit_count / 7 + 2
    for share in shares:
        assert len({plan.parents.get(job.unit) for job in share} - {None, 0}) <= 2
