"""What local processes and MPI ranks have in common. Importing this must stay light."""

import heapq
import re
import resource
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from hpcfcm.progress import Advance, Steps, silent_steps

Result = TypeVar("Result")
PROCESS_BYTES = 300 << 20  # Python, numba and the buffers of one worker
_BYTES_PER_RESIDUE_OF_TIME = 16  # handling this many bytes takes as long as coding a residue


@dataclass(frozen=True)
class Work(Generic[Result]):
    """One function over many items. Both are pickled, so items describe data and hold none."""

    function: Callable[[Any, Advance], Result]
    items: Sequence[Any]
    weights: Sequence[int]  # each item's share of the time
    memory: int = 0  # what the largest item needs beyond PROCESS_BYTES


class Runner(Protocol):
    capacity: int  # the most that could work at once
    workers: int  # the most that have
    peak_memory: int  # of the largest worker so far
    spans_hosts: bool
    worker_noun: str

    def expect(self, module: str, items: int) -> None:
        """Have the workers that about so many items will need import a module meanwhile."""

    def run(self, work: Work[Result], advance: Advance) -> list[Result]:
        """The results in the items' order. The first error stops the rest, and is raised."""


@dataclass(frozen=True)
class Reporter:
    progress: Steps = silent_steps
    warn: Callable[[str], None] = lambda _message: None
    note: Callable[[str], None] = lambda _message: None  # what is worth knowing, and no fault


def weight_of(residues: int, size: int) -> int:
    """A unit's share of the time."""
    return residues + size // _BYTES_PER_RESIDUE_OF_TIME


def balance(weights: Sequence[int], shares: int) -> list[list[int]]:
    """Deal out indices, heaviest first, each to the lightest share so far."""
    dealt: list[list[int]] = [[] for _ in range(shares)]
    loads = [(0, share) for share in range(shares)]
    for index in heaviest_first(weights):
        load, share = loads[0]
        dealt[share].append(index)
        heapq.heapreplace(loads, (load + max(weights[index], 1), share))
    return dealt


def heaviest_first(weights: Sequence[int]) -> list[int]:
    return sorted(range(len(weights)), key=lambda index: -weights[index])


def own_peak_memory() -> int:
    with suppress(OSError, TypeError):
        # ru_maxrss would count the process that started this one.
        status: Any = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
        return int(status[1]) << 10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
