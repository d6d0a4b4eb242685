"""The protein codecs fcm and cp, exact to the bit, and what `protein_mix.py` shares with them."""

from collections import defaultdict
from functools import reduce
from types import SimpleNamespace

import numpy as np
from numpy import ndarray

from reference.fcm import competition, scramble
from reference.mix_arithmetic import F, halving_sum
from reference.range_coder import RangeDecoder

# Table 3 of Nevill-Manning and Witten 1999, with the labels of its last two rows put right.
PERCENTAGES = np.array(
    [
        [17,  4,  3,  3,  3,  3,  5,  9,  2,  5,  7,  5,  2,  3,  3, 10,  6,  1,  2,  8],  # A
        [ 5, 21,  5,  4,  1,  6,  6,  4,  3,  3,  6, 15,  2,  2,  2,  5,  4,  1,  2,  4],  # R
        [ 5,  5, 19, 10,  1,  4,  6,  8,  4,  3,  4,  6,  1,  2,  2,  8,  6,  0,  2,  3],  # N
        [ 5,  4,  9, 25,  1,  4, 11,  6,  2,  3,  4,  6,  1,  2,  3,  7,  4,  0,  1,  3],  # D
        [ 8,  2,  2,  2, 32,  2,  2,  4,  1,  6,  8,  3,  2,  3,  2,  6,  5,  1,  2,  7],  # C
        [ 6,  8,  5,  5,  1, 12, 12,  4,  3,  3,  5, 10,  2,  2,  3,  6,  5,  1,  2,  4],  # Q
        [ 6,  6,  5, 11,  1,  8, 17,  4,  3,  3,  4,  9,  1,  2,  3,  6,  4,  1,  2,  4],  # E
        [11,  3,  5,  5,  1,  2,  4, 34,  2,  3,  4,  5,  1,  2,  2,  7,  4,  1,  2,  3],  # G
        [ 5,  6,  7,  4,  1,  5,  6,  4, 22,  3,  5,  6,  2,  4,  2,  5,  3,  1,  7,  3],  # H
        [ 5,  2,  2,  2,  2,  2,  2,  2,  1, 16, 19,  3,  4,  5,  2,  3,  5,  1,  2, 20],  # I
        [ 6,  3,  2,  2,  2,  2,  2,  3,  1, 14, 23,  3,  6,  7,  2,  3,  4,  1,  3, 12],  # L
        [ 7, 12,  5,  5,  1,  6,  8,  5,  2,  3,  5, 16,  2,  2,  3,  6,  5,  1,  2,  4],  # K
        [ 6,  3,  2,  2,  2,  3,  3,  3,  2, 11, 21,  4,  9,  5,  2,  4,  4,  1,  2, 10],  # M
        [ 4,  2,  2,  2,  1,  1,  2,  3,  2,  8, 14,  2,  3, 24,  1,  3,  3,  2, 11,  7],  # F
        [ 7,  3,  3,  4,  1,  3,  5,  5,  2,  3,  5,  5,  1,  2, 33,  6,  5,  0,  2,  4],  # P
        [12,  4,  6,  6,  2,  4,  6,  8,  2,  3,  5,  6,  2,  2,  3, 12,  9,  1,  2,  5],  # S
        [ 8,  4,  5,  4,  2,  3,  5,  5,  2,  6,  7,  5,  2,  3,  3, 11, 14,  1,  2,  8],  # T
        [ 4,  3,  2,  2,  1,  2,  3,  4,  2,  4,  7,  3,  2,  9,  1,  3,  3, 33,  9,  4],  # W
        [ 5,  3,  3,  2,  1,  2,  3,  3,  6,  5,  8,  4,  2, 16,  2,  4,  3,  3, 19,  6],  # Y
        [ 8,  3,  2,  2,  2,  2,  3,  3,  1, 19, 15,  3,  4,  4,  2,  4,  6,  1,  2, 16],  # V
    ],
    np.int64,
)  # fmt: skip


def folded(values: ndarray) -> ndarray:
    """Sixteen sums: letters 16 to 19 are added to letters 0 to 3."""
    sums = values[:16].copy()
    sums[:4] += values[16:]
    return sums


def normalised(weights: ndarray) -> ndarray:
    return weights * (F(1) / halving_sum(folded(weights)))


def decode_residue(coder: RangeDecoder, chances: ndarray) -> int:
    return coder.symbol([int(size) + 1 for size in (chances * F(2**20)).tolist()])


class Counts:
    def __init__(self) -> None:
        self.rows = defaultdict(lambda: [0] * 20)

    def find(self, context: int) -> list[int]:
        self.row = self.rows[context]
        return self.row

    def count(self, residue: int) -> None:
        self.row[residue] += 1
        if sum(self.row) == 65535:
            self.row[:] = [count // 2 for count in self.row]


class Followers:
    def __init__(self, hash_bytes: int) -> None:
        self.size, self.slots = hash_bytes // 8, {}

    def find(self, context: int) -> list[int]:
        m = scramble(context)
        slot, tag = (m >> 32) * self.size >> 32, m >> 13 & 0x7FFFF
        owner, followers = self.slots.get(slot, (tag, []))
        self.followers = followers if owner == tag else []
        self.slots[slot] = tag, self.followers
        return [self.followers.count(letter) for letter in range(20)]

    def count(self, residue: int) -> None:
        self.followers[:] = [*self.followers, residue][-9:]


def fcm_counts(codec: SimpleNamespace, tables: list, past: list[int]) -> list[list[int]]:
    """Each model's counts of the next residue."""
    recent = reduce(lambda number, letter: 32 * number + letter, past[-12:], 0)
    return [table.find(recent % 32**k) for k, table in zip(codec.orders, tables, strict=True)]


def fcm_tables(codec: SimpleNamespace) -> list[Counts | Followers]:
    return [Followers(size) if size else Counts() for size in codec.hash_bytes]


def decode_fcm(codec: SimpleNamespace, stream: bytes, length: int) -> list[int]:
    (coder, choices), tables, past = competition(codec, stream), fcm_tables(codec), []
    for _, model in zip(range(length), choices, strict=False):
        a, d = codec.alpha_numerators[model], codec.alpha_denominators[model]
        past.append(coder.symbol([n * d + a for n in fcm_counts(codec, tables, past)[model]]))
        for table in tables:
            table.count(past[-1])
    return past


def decode_cp(codec: SimpleNamespace, stream: bytes, length: int) -> list[int]:
    """A place that the order lacks has the one value 0, of weight 1."""
    places = [PERCENTAGES if codec.order >= k else np.ones((1, 1), np.int64) for k in (3, 2, 1)]
    first, second, third = places
    ready = np.zeros((len(third), 20, len(first), len(second)), np.int64)  # [c3, a, s1, s2]
    counts = defaultdict(lambda: np.zeros(20, np.int64))
    coder, past = RangeDecoder(stream), [0, 0, 0]
    for position in range(length):
        s1, s2, s3 = context = tuple(s % len(p) for s, p in zip(past[-3:], places, strict=True))
        prior = 16 * 5**codec.order
        if codec.equation == 2:
            prior = prior * 2**16 / (position + 1)
        terms = ready[:, :, s1, s2].astype(F) * third[s3, :, None].astype(F)
        residue = decode_residue(coder, normalised(sum(terms, np.full(20, prior, F))))
        past.append(residue)

        similarity = np.outer(first[:, s1], second[:, s2])
        if codec.equation == 1:
            ready[s3, residue] += similarity
            if (position + 1) % 8192 == 0:
                ready >>= 1
        else:
            seen = counts[context]
            before = seen * 2**16 // max(seen.sum(), 1)
            seen[residue] += 1
            ready[s3] += (seen * 2**16 // seen.sum() - before)[:, None, None] * similarity
    return past[3:]
