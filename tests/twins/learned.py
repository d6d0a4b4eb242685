"""Models that learn some sequence and then only price, with a dictionary for each order."""

import math
from collections import Counter, defaultdict

from support.genomes import reverse_complement

BLOCK, FULL = 200, 15


def plain(letters):
    upper = letters.upper().replace(b"U", b"T")
    return bytes(letter if letter in b"ACGT" else ord("N") for letter in upper)


def learn(records, order):
    counts = defaultdict(Counter)
    for record in map(plain, records):
        for at in range(len(record) - order):
            word = record[at : at + order + 1]
            for own in (word, reverse_complement(word)) if b"N" not in word else ():
                seen = counts[own[:-1]]
                if seen[own[-1]] == FULL:
                    seen.update({base: count // 2 - count for base, count in seen.items()})
                seen[own[-1]] += 1
    return counts


def costs(counts, order, alpha, letters):
    bits = []
    for at, base in enumerate(letters):
        seen = counts.get(letters[max(at - order, 0) : at], Counter())
        cost = math.log2((seen.total() + 4 * alpha) / (seen[base] + alpha))
        bits.append(math.nan if base == ord("N") else cost)
    return bits


def profile(given, letters, alphas, *, backwards=False):
    """`alphas` has each order's. The cheapest order prices a block."""
    text = reverse_complement(plain(letters)) if backwards else plain(letters)
    rows = [costs(learn(given, order), order, alpha, text) for order, alpha in alphas.items()]
    rows = [row[::-1] for row in rows] if backwards else rows
    bits = []
    for at in range(0, len(text), BLOCK):
        blocks = (row[at : at + BLOCK] for row in rows)
        bits += min(blocks, key=lambda block: sum(cost for cost in block if cost == cost))
    return bits
