"""Slow, obvious twins of the protein codecs cp and fcm. Each gives every residue's bits."""

from collections import defaultdict
from functools import reduce
from math import log2

import numpy as np

from hpcfcm.codecs.protein.cp import sums
from hpcfcm.codecs.protein.fcm import counts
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


def _slot_and_tag(context, slots):
    packed = reduce(lambda number, letter: 32 * number + letter, context, 0)
    mixed = (packed + 1) * counts.SCRAMBLE % 2**64
    mixed = (mixed ^ mixed >> 32) * counts.SCRAMBLE % 2**64
    return (mixed >> 32) * slots >> 32, mixed % 2**32 >> 32 - counts.TAG_BITS


def _direct_counts(residues, order):
    table = defaultdict(lambda: [0] * 20)
    for context, residue in zip(contexts(residues, order), residues, strict=True):
        yield table[context][residue], sum(table[context])
        table[context][residue] += 1
        if sum(table[context]) == counts.HALVE_AT:
            table[context] = [count // 2 for count in table[context]]


def _hashed_counts(residues, order, slots):
    table = {}
    for context, residue in zip(contexts(residues, order), residues, strict=True):
        slot, tag = _slot_and_tag(context, slots)
        owner, followers = table.get(slot, (tag, []))
        followers = followers if owner == tag else []
        yield followers.count(residue), len(followers)
        table[slot] = tag, [*followers, residue][-counts.FOLLOWERS :]


def fcm_bits(codec, residues):
    """A row for each model."""
    rows = []
    for model, (order, size) in enumerate(zip(codec.orders, codec.hash_bytes, strict=True)):
        alpha = codec.alpha_numerators[model] / codec.alpha_denominators[model]
        seen = (
            _hashed_counts(residues, order, size // 8) if size else _direct_counts(residues, order)
        )
        rows.append([log2((total + 20 * alpha) / (count + alpha)) for count, total in seen])
    return np.array(rows)
