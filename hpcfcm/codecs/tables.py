"""Allocation of model tables."""

import mmap
from contextlib import suppress

import numpy as np
from numpy.typing import DTypeLike

from hpcfcm.arrays import Array

CACHE_LINE = 64
_HUGE_PAGE = 2 << 20


def zeroed_table(count: int, dtype: DTypeLike) -> Array:
    """Zeros aligned to a cache line, on huge pages if large, and given back when dropped."""
    size = max(count * np.dtype(dtype).itemsize, CACHE_LINE)
    spare = _HUGE_PAGE if size >= _HUGE_PAGE else 0  # few systems align a mapping to a huge page
    memory = mmap.mmap(-1, size + spare, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    start = 0
    if spare:
        start = -np.frombuffer(memory, np.uint8).ctypes.data % _HUGE_PAGE
        with suppress(AttributeError, OSError):
            memory.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(memory, dtype, count, start)


def scattered_table(count: int, dtype: DTypeLike) -> Array:
    """The same for a table that is used all over from the start.

    Many Linux versions give small pages to memory that is read before it is written.
    """
    table = zeroed_table(count, dtype)
    table[:: _HUGE_PAGE // table.itemsize] = 0
    return table
