"""Workers get the cores that have no work of their own, and never more."""

import subprocess
import sys
import time

import pytest

from hpcfcm.cores import borrow, granted_cores
from hpcfcm.machine import own_cpus
from hpcfcm.runners import local
from hpcfcm.runners.runner import Work
from hpcfcm.runners.world import World, _Member
from support.processes import mpirun

needs_two = pytest.mark.skipif(len(own_cpus()) < 2, reason="needs two CPUs")


@pytest.mark.parametrize(("jobs", "cores"), [(None, 8), (1, 1), (3, 3), (64, 8)])
def test_a_lone_item_gets_what_jobs_allows(monkeypatch, jobs, cores):
    monkeypatch.setattr(local, "available_cpus", lambda: 8)
    work = Work(lambda _item, _advance: granted_cores(), [0], [1])
    assert local.LocalRunner(jobs).run(work, print) == [cores]
    assert granted_cores() == 1


def test_the_last_worker_gets_the_cores_of_those_that_finished(monkeypatch, tmp_path):
    monkeypatch.setattr(local, "available_cpus", lambda: 4)

    def shares(item, _advance):
        first = granted_cores()
        (tmp_path / item).touch()
        deadline = time.monotonic() + 10
        while time.monotonic() < deadline and (
            granted_cores() < 4 if item == "long" else not (tmp_path / "long").exists()
        ):
            time.sleep(0.01)
        return first, granted_cores()

    assert local.LocalRunner(4).run(Work(shares, ["long", "short"], [2, 1]), print) == [
        (2, 4),
        (2, 2),
    ]


@pytest.mark.parametrize(
    ("cpus", "each", "working", "expected"),
    [
        ([{0}, {1}, {2}, {3}], 1, [0], {0: 4}),  # bound to a core each
        ([range(64)] * 4, 1, [0, 1], {0: 2, 1: 2}),  # unbound: the job still has only four
        ([range(64)] * 4, 1, [0, 1, 2], {0: 1, 1: 1, 2: 1}),
        ([range(8), range(8, 16)], 8, [0], {0: 16}),  # srun -c 8
        ([{0, 1}] * 4, 1, [0], {0: 2}),  # more ranks than CPUs
    ],
)
def test_ranks_share_the_cores_of_their_own_host(cpus, each, working, expected):
    world = World.__new__(World)
    world._members = [
        _Member(host, 0, None, 0, frozenset(own), each, [], None) for host in "ab" for own in cpus
    ]
    assert {rank: count for rank, (_, count) in world.cores_of(working).items()} == expected


@needs_two
def test_borrowed_cpus_are_given_back():
    cpus = own_cpus()
    with borrow({min(cpus)}, 1):
        with borrow(cpus, 2):
            assert (granted_cores(), own_cpus()) == (2, cpus)
        assert (granted_cores(), own_cpus()) == (1, {min(cpus)})


SCRIPT = """
import os
from hpcfcm.cores import granted_cores
from hpcfcm.runners.launch import detect_launch
from hpcfcm.runners.launcher import choose_runner, join_ranks
from hpcfcm.runners.runner import Work

def cores(item, advance):
    return granted_cores(), len(os.sched_getaffinity(0))

os.sched_setaffinity(0, {sorted(os.sched_getaffinity(0))[detect_launch().rank]})
with join_ranks(True) as leading:
    for items in [[1], [1, 1]] * leading:
        print(choose_runner(None).run(Work(cores, items, items), lambda _: None))
"""


@needs_two
def test_a_bound_rank_uses_an_idle_ranks_core():
    printed = subprocess.check_output([*mpirun(2), sys.executable, "-c", SCRIPT], text=True)
    assert printed.splitlines() == ["[(2, 2)]", "[(1, 1), (1, 1)]"]
