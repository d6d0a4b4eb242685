"""Spans through stages on several threads."""

import threading
from functools import partial

import pytest

from hpcfcm.codecs.relay import Relay
from hpcfcm.cores import grant

EDGES = range(0, 401, 10)


def run(stages, cores, progress=lambda _amount: None):
    before = threading.active_count()
    try:
        with grant(cores):
            Relay(stages, threading.get_ident, EDGES).run(progress, 3)
    finally:
        assert threading.active_count() == before


@pytest.mark.parametrize(("cores", "threads"), [(1, 1), (2, 2), (64, 3)])
def test_each_stage_sees_the_spans_in_order_on_no_more_threads_than_granted(cores, threads):
    logs, reports, started = ([], [], []), [], threading.Barrier(threads)

    def note(log, thread, first, last):
        if first < 10 * threads and log is logs[-1 - first // 10]:
            started.wait(10)  # the first spans are in different stages at once
        log.append((thread, first))

    run([partial(note, log) for log in logs], lambda: cores, reports.append)
    assert logs[0] == logs[1] == logs[2] and [first for _, first in logs[0]] == list(EDGES[:-1])
    assert len({thread for thread, _ in logs[0]}) == threads and sum(reports) == EDGES[-1]


@pytest.mark.parametrize("in_helper", [False, True])
def test_a_failure_on_any_thread_stops_all(in_helper):
    main, both = threading.get_ident(), threading.Barrier(2)

    def meet(span, thread, first, last):
        if first == 10 * span:
            both.wait(10)

    def fail(thread, first, last):
        if (thread != main) == in_helper:
            raise MemoryError

    with pytest.raises(MemoryError):
        run([partial(meet, 1), partial(meet, 0), fail], lambda: 2)


def test_a_limit_on_threads_only_costs_time(monkeypatch):
    def refuse(thread):
        raise RuntimeError

    monkeypatch.setattr(threading.Thread, "start", refuse)
    seen = []
    run([lambda _thread, first, last: seen.append(last)], lambda: 2)
    assert seen == list(EDGES[1:])
