"""Handing out work as ranks come free."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from hpcfcm.runners.backlog import Backlog
from support.cli import TIMEOUT
from support.processes import mpirun


def batches(weights, takers):
    return list(iter(Backlog(weights, takers).take_batch, []))


def test_few_items_go_one_by_one_and_heaviest_first():
    weights = [(7 * n) % 64 + 10**9 for n in range(64)]
    assert [weights[index] for (index,) in batches(weights, 8)] == sorted(weights, reverse=True)


@pytest.mark.parametrize("weight", [0, 1000])
def test_many_items_go_in_few_batches_that_shrink(weight):
    taken = batches([weight] * 100_000, 64)
    sizes = list(map(len, taken))
    assert [index for batch in taken for index in batch] == list(range(100_000))
    assert len(taken) < 2500 and sizes == sorted(sizes, reverse=True) and sizes[-64:] == [1] * 64


def test_heavy_items_among_many_light_ones_go_alone():
    assert batches([10**9] * 3 + [1] * 10_000, 4)[:3] == [[0], [1], [2]]


def on_three_ranks(*arguments):
    program = [sys.executable, Path(__file__).with_name("ranks.py"), *arguments]
    return json.loads(
        subprocess.check_output([*mpirun(3), *program], timeout=TIMEOUT).splitlines()[-1]
    )


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    return on_three_ranks(tmp_path_factory.mktemp("r"))


def test_only_the_main_thread_calls_a_library_that_allows_no_other(tmp_path):
    seen = on_three_ranks(tmp_path, "funneled")
    assert seen == {"tiny": [True, 100_000], "large": True, "failed 0": "on 0", "failed 2": "on 2"}


def test_every_result_and_all_progress_arrive(seen):
    assert seen["tiny"] == [True, 100_000] and seen["large"]


@pytest.mark.parametrize(("rank", "first_item"), [(0, 8), (2, 6)])
def test_the_others_do_the_work_of_a_rank_that_is_held_up(seen, rank, first_item):
    ranks = [doer for doer, _ in seen[f"stuck {rank}"]]
    assert ranks.count(rank) == 1 and ranks[first_item] == rank


def test_an_item_goes_only_to_the_rank_that_does_it(seen):
    outcomes = seen["stuck 0"]
    assert {outcomes[item][0] for item in outcomes[7][1]} == {1}
    assert all(outcomes[item][0] == rank for rank, received in outcomes for item in received)


@pytest.mark.parametrize("rank", [0, 2])
def test_a_failure_stops_the_other_ranks_and_leaves_them_usable(seen, rank):
    assert seen[f"failed {rank}"] == f"on {rank}"
