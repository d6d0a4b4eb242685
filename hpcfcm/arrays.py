"""Array type aliases, and running sums."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Bytes: TypeAlias = NDArray[np.uint8]


def edges_of(sizes: ArrayLike) -> Array:
    """Where each of a row of things starts, and where the last one ends."""
    sizes = np.asarray(sizes)
    edges = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=edges[1:], dtype=np.int64)
    return edges


def sums_between(values: Array, edges: Array) -> Array:
    """Unlike np.add.reduceat, this gives 0 for an empty stretch."""
    return np.diff(edges_of(values)[edges])


def ranges(starts: Array, counts: Array) -> Array:
    """All of range(start, start + count), one after another."""
    edges = edges_of(counts)
    return np.repeat(starts - edges[:-1], counts) + np.arange(edges[-1])
