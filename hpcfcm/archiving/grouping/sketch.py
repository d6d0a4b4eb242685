"""Sampling the k-mers of raw FASTA."""

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.arrays import Array, Bytes

MARK = np.dtype([("hash", "<u4"), ("offset", "<i8")])


def sketch_block(
    block: Bytes, texts: Array, alphabet: Alphabet, offset: int, file_size: int
) -> Array:
    return np.empty(0, MARK)
