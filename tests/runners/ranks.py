"""Work for test_dispatch.py, which starts this on three ranks and reads what rank 0 prints."""

import json
import os
import sys
import threading
import time
from functools import partial
from pathlib import Path

import mpi4py

from hpcfcm.errors import HpcfcmError
from hpcfcm.runners.launcher import choose_runner, join_ranks
from hpcfcm.runners.runner import Work
from hpcfcm.runners.world import World

RANK = int(os.environ["PMI_RANK"])
unpickled = []


class Item:
    def __init__(self, number):
        self.number = number

    def __setstate__(self, state):
        self.number = state["number"]
        unpickled.append(self.number)


def square(number, advance):
    advance(1)
    return number * number, RANK


def hold_up(stuck_rank, folder, items, item, _advance):
    """One rank neither ends its first item nor reports, until all other items are done."""
    while stuck_rank == RANK and len(os.listdir(folder)) < items - 1:
        time.sleep(0.005)
    (folder / str(item.number)).touch()
    return RANK, list(unpickled)


def fail_on(failing_rank, _item, advance):
    while failing_rank != RANK:
        advance(0)
        time.sleep(0.005)
    raise HpcfcmError(f"on {RANK}")


def echo(data, _advance):
    return data


def as_main_thread(method):
    def call(*arguments):
        assert threading.current_thread() is threading.main_thread()
        return method(*arguments)

    return call


def grant_less():
    """As a library does that lets only the main thread call it."""
    mpi4py.rc.initialize = False
    from mpi4py import MPI

    start = MPI.Init_thread
    MPI.Init_thread = lambda _asked: start(MPI.THREAD_FUNNELED)
    World.poll = as_main_thread(World.poll)


def main(folder, is_funneled):
    runner, seen, amounts = choose_runner(None), {}, []
    numbers = range(100_000)
    squares = runner.run(Work(square, numbers, [n % 7 for n in numbers]), amounts.append)
    seen["tiny"] = [[value for value, _ in squares] == [n * n for n in numbers], sum(amounts)]
    for rank in (0, 2):
        (done := folder / str(rank)).mkdir()
        work = Work(
            partial(hold_up, rank, done, 9), [Item(n + 10 * rank) for n in range(9)], range(9)
        )
        if not is_funneled:  # then a silent rank 0 does hold the others up
            seen[f"stuck {rank}"] = runner.run(work, amounts.append)
        try:
            runner.run(Work(partial(fail_on, rank), range(5), [1] * 5), amounts.append)
        except HpcfcmError as error:
            seen[f"failed {rank}"] = str(error)
    large = [os.urandom(3_000_000) for _ in range(5)]
    seen["large"] = runner.run(Work(echo, large, [1] * 5), amounts.append) == large
    print(json.dumps(seen))


if __name__ == "__main__":
    if is_funneled := sys.argv[2:] == ["funneled"]:
        grant_less()
    with join_ranks(True) as leading:
        if leading:
            main(Path(sys.argv[1]), is_funneled)
