"""The bits of each residue under the equations of the CP paper."""

from functools import reduce
from math import log2

import numpy as np

from hpcfcm.codecs.protein.cp import sums
from hpcfcm.codecs.protein.substitution import PERCENTAGES


def contexts(residues, order):
    padded = [0] * order + list(map(int, residues))
    return [tuple(padded[position : position + order]) for position in range(len(residues))]


def cp_bits(residues, order, equation):
    """The paper's equations as they stand: one sum over all contexts for every residue."""
    seen = np.zeros((20**order, 20))
    terms = np.zeros_like(seen)
    prior = sums.PRIOR_COUNT * 5**order
    bits = []
    for context, residue in zip(contexts(residues, order), residues, strict=True):
        similarity = reduce(np.kron, [PERCENTAGES[letter] for letter in context], np.ones(1))
        weights = prior / (1 if equation == 1 else len(bits) + 1) + similarity @ terms
        bits.append(log2(weights.sum() / weights[residue]))
        row = reduce(lambda number, letter: 20 * number + letter, context, 0)
        seen[row, residue] += 1
        terms[row] = seen[row] if equation == 1 else seen[row] / seen[row].sum()
        if equation == 1 and len(bits) % sums.HALVING_PERIOD == 0:
            seen, terms = seen / 2, terms / 2
    return np.array(bits)
