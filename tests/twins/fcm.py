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


def hashed_costs(bases, order, alpha, buckets):
    """The same with inverted repeats in a hash table, which may be full, as the docs specify it."""
    table, golden, costs = defaultdict(list), 0x9E3779B97F4A7C15, []

    def count(seen, base):
        if seen[base] == 15:
            seen[:] = [n // 2 for n in seen]
        seen[base] += 1

    padded = [0] * (order + 1) + list(bases)
    for at in range(order + 1, len(padded)):
        context = sum(base << 2 * age for age, base in enumerate(padded[at - order : at][::-1]))
        opposite = sum(3 - base << 2 * age for age, base in enumerate(padded[at - order : at]))
        mixed = (min(context, opposite) + 1) * golden % 2**64
        mixed = (mixed ^ mixed >> 32) * golden % 2**64
        slots, tag = table[(mixed >> 32) * buckets >> 32], max(mixed >> 16 & 0xFFFF, 1)
        slot = next((slot for slot in slots if slot[0] == tag), None)
        if slot is None:
            slot = (tag, [0] * 4, [0] * 4)
            if len(slots) < 10:
                slots.append(slot)
            else:
                rivals = (tag * 5 >> 16, (tag * 5 >> 16) + 5)
                slots[min(rivals, key=lambda index: sum(slots[index][1] + slots[index][2]))] = slot
        count(slot[2 if opposite > context else 1], 3 - padded[at - order - 1])
        seen = slot[2 if context > opposite else 1]
        costs.append(-math.log2((seen[padded[at]] + alpha) / (sum(seen) + 4 * alpha)))
        count(seen, padded[at])
    return costs
