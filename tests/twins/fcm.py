"""Pinho et al. 2011 with dictionaries and exact counts, short of where a counter would halve."""

import math
from collections import defaultdict


def model_costs(bases, order, alpha, inverted_repeats, limit):
    """-log2 p of each base. The sequence is taken to follow endless A's."""
    counts = defaultdict(lambda: [0] * 4)

    def count(context, base):
        seen = counts[tuple(context)]
        if seen[base] == limit:
            seen[base] += limit > 15  # wide counters halve after counting, narrow ones before
            seen[:] = [n // 2 for n in seen]
            seen[base] += limit == 15
        else:
            seen[base] += 1

    padded, costs = [0] * (order + 1) + list(bases), []
    for at in range(order + 1, len(padded)):
        if inverted_repeats:
            opposite = [3 - base for base in reversed(padded[at - order - 1 : at])]
            count(opposite[:-1], opposite[-1])
        context, base = padded[at - order : at], padded[at]
        seen = counts[tuple(context)]
        costs.append(-math.log2((seen[base] + alpha) / (sum(seen) + 4 * alpha)))
        count(context, base)
    return costs


def all_costs(codec, bases):
    columns = (codec.orders, codec.alpha_numerators, codec.alpha_denominators, codec.hash_bytes)
    return [
        model_costs(bases, order, top / bottom, codec.inverted_repeats, 15 if hashed else 2**14 - 1)
        for order, top, bottom, hashed in zip(*columns, strict=True)
    ]
