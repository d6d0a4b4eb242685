"""Made-up proteins for the codecs and their twins to code."""

import numpy as np

from hpcfcm.codecs.base import STEPS_PER_BIT
from hpcfcm.codecs.protein.substitution import PERCENTAGES

_SUBSTITUTIONS = PERCENTAGES / PERCENTAGES.sum(axis=1, keepdims=True)
_SHARES = np.linalg.matrix_power(_SUBSTITUTIONS, 50)[0]


def random_protein(rng, length):
    return rng.choice(20, length, p=_SHARES / _SHARES.sum()).astype(np.uint8)


def diverged(rng, protein, substituted, gaps=0.0):
    """A copy with a share of its residues redrawn from the substitution table, and short gaps."""
    copy, position = [], 0
    while position < len(protein):
        if rng.random() < gaps / 2:
            copy.extend(random_protein(rng, rng.integers(1, 5)))
        letter = protein[position]
        copy.append(
            rng.choice(20, p=_SUBSTITUTIONS[letter]) if rng.random() < substituted else letter
        )
        position += 1 + (rng.integers(1, 5) if rng.random() < gaps / 2 else 0)
    return np.array(copy, np.uint8)


def proteome(seed, proteins=8, length=150):
    """Unrelated proteins, and near and far copies of earlier ones."""
    rng = np.random.default_rng(seed)
    parts = [random_protein(rng, length)]
    for _ in range(proteins - 1):
        source, substituted = parts[rng.integers(len(parts))], rng.choice([0, 0.2, 0.6])
        fresh = rng.random() < 0.4
        parts.append(
            random_protein(rng, length) if fresh else diverged(rng, source, substituted, 0.02)
        )
    return np.concatenate(parts)


def running_bits(profile):
    """Rounding is carried along a profile, so its running sum is what is exact."""
    return np.cumsum(profile, dtype=np.int64) / STEPS_PER_BIT
