"""The fcm codec for DNA, as docs/codec-fcm.md specifies it."""

import io
from collections import defaultdict

from reference.range_coder import RangeDecoder, varint

WORD = 2**64 - 1


def scramble(context):
    m = (context + 1) * 0x9E3779B97F4A7C15 & WORD
    return (m ^ m >> 32) * 0x9E3779B97F4A7C15 & WORD


def competition(codec, stream):
    """The decoder of the residues, and an iterator over each residue's model."""
    data, models = io.BytesIO(stream), len(codec.orders)
    chooser = RangeDecoder(data.read(varint(data) if models > 1 else 0))

    def choices():
        recent, weights = (0,) * 4, defaultdict(lambda: [1] * models)
        while True:
            choice = chooser.symbol(weights[recent])
            weights[recent][choice] += 1
            recent = (*recent[1:], choice)
            yield from [choice] * codec.block

    return RangeDecoder(data.read()), choices()


class Table:
    def __init__(self, hash_bytes):
        self.size = hash_bytes // 64
        self.plain = defaultdict(lambda: [0] * 4)
        self.buckets = defaultdict(lambda: [[0, [0] * 4, [0] * 4] for _ in range(10)])

    def find(self, c, r):
        if not self.size:
            return self.plain[c], self.plain[r]
        m = scramble(min(c, r))
        bucket, tag = self.buckets[(m >> 32) * self.size >> 32], max(m >> 16 & 0xFFFF, 1)
        slot = next((slot for slot in bucket if slot[0] in (tag, 0)), None)
        if slot is None:
            slot = min(bucket[tag * 5 >> 16 :: 5], key=lambda slot: sum(slot[1] + slot[2]))
            slot[1:] = [0] * 4, [0] * 4
        slot[0] = tag
        return slot[1 + (c > r)], slot[1 + (r > c)]

    def count(self, counts, base):
        if self.size and counts[base] == 15:
            counts[:] = [n // 2 for n in counts]
        counts[base] += 1
        if counts[base] == 2**14:
            counts[:] = [n // 2 for n in counts]


def decode(codec, stream, length):
    coder, choices = competition(codec, stream)
    tables, bases = list(map(Table, codec.hash_bytes)), [0] * 32
    for _, model in zip(range(length), choices, strict=False):
        found = []
        for k, table in zip(codec.orders, tables, strict=True):
            context = bases[len(bases) - k :]
            c = sum(base << 2 * place for place, base in enumerate(reversed(context)))
            r = sum(3 - base << 2 * place for place, base in enumerate(context))
            own, opposite = table.find(c, r)
            if codec.inverted_repeats:
                table.count(opposite, 3 - bases[-k - 1])
            found.append(own)
        a, d = codec.alpha_numerators[model], codec.alpha_denominators[model]
        bases.append(coder.symbol([n * d + a for n in found[model]]))
        for table, own in zip(tables, found, strict=True):
            table.count(own, bases[-1])
    return bases[32:]
