"""np.unique for the paths that every command takes."""

import numpy as np

from hpcfcm.arrays import Array


def distinct(values: Array) -> Array:
    """Sorted. np.unique imports numpy.ma, which is a twentieth of a short command."""
    ordered = np.sort(values, axis=None)
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_new]
