"""The cores on which one item of work may run threads.

A runner grants a worker those that no other worker is using. Without a grant there is one.
"""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from hpcfcm.machine import own_cpus

_count: ContextVar[Callable[[], int]] = ContextVar("cores", default=lambda: 1)


def granted_cores() -> int:
    """It may grow while the item runs, as other workers finish."""
    return _count.get()()


@contextmanager
def grant(count: Callable[[], int]) -> Iterator[None]:
    token = _count.set(count)
    try:
        yield
    finally:
        _count.reset(token)


@contextmanager
def borrow(cpus: Collection[int], wanted: int) -> Iterator[None]:
    """Grant so many of these CPUs, though a launcher bound us to fewer, if the system allows."""
    before = own_cpus()
    _bind(cpus)
    count = min(wanted, len(own_cpus()))
    try:
        with grant(lambda: count):
            yield
    finally:
        _bind(before)


def _bind(cpus: Collection[int]) -> None:
    with suppress(AttributeError, OSError):
        os.sched_setaffinity(0, cpus)
