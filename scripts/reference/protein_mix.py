"""The protein codec mix, exact to the bit. docs/codec-protein.md has the outline."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from numpy import ndarray

from reference.mix_arithmetic import F, tree_sum
from reference.protein import PERCENTAGES, decode_residue, folded, normalised
from reference.protein_copies import CELL, Columns, Expert, log2, passed
from reference.range_coder import RangeDecoder

MARGIN = 64  # A's before and after a window
KEEP, STOP, START = range(3)
STATIONARY = [75, 51, 46, 52, 22, 37, 55, 66, 26, 71, 96, 60, 26, 47, 34, 61, 53, 14, 33, 76]


def exp2(exponents: ndarray) -> ndarray:
    exponents = np.clip(exponents, F(-24), F(24))
    whole = np.rint(exponents)
    f = exponents - whole
    power = (F(1) + f * F(0.6931210)) + (f * f) * (F(0.2422235) + f * F(0.0559220))
    return np.ldexp(power, whole.astype(np.int32))


def composition(abundances: bytes) -> tuple[ndarray, ndarray]:
    """The letters' shares, and their odds by [source, letter], in double precision."""
    weights = np.maximum(list(abundances), 12)
    one_way = 10_000 * PERCENTAGES // STATIONARY
    both_ways = one_way + one_way.T
    odds = both_ways * weights.sum() / (both_ways * weights).sum(axis=1, keepdims=True)
    return weights / weights.sum(), odds


class Window:
    def __init__(self, coder: RangeDecoder, length: int, shares: ndarray, odds: ndarray) -> None:
        self.coder, self.length = coder, length
        self.columns = Columns(length + 2 * MARGIN, shares, odds)
        self.expert, self.last_distance = None, 0
        self.kinds, self.sizes = defaultdict(lambda: [1] * 3), [1] * 26
        paces = np.sqrt(1 / (20 * shares))
        self.shares, self.paces = shares.astype(F), paces.astype(F)
        self.like = ((odds.T - 1) / paces / CELL).astype(F)
        self.likeness, self.excess = np.zeros(20, F), np.zeros(20, F)
        self.similar = np.zeros((20, 20), F)
        self.rows = defaultdict(lambda: np.zeros(20, F))
        self.weights = defaultdict(lambda: np.array([0.8, 0, 1], F))

    def decode(self) -> list[int]:
        for start in range(0, self.length, CELL):
            self.switch(start)
            self.cell(start)
        return self.columns.text[MARGIN:-MARGIN].tolist()

    def switch(self, start: int) -> None:
        expert = self.expert
        kind = self.coder.adaptive(self.kinds[expert.mood if expert else 0], 16, 2**16)
        if expert:
            self.last_distance = expert.distance
            if kind != KEEP or len(expert.trail) == 12:
                expert.settle()
        if kind != KEEP:
            self.expert = Expert(self.distance(start), self.columns) if kind == START else None

    def distance(self, start: int) -> int:
        most, size = start // 4 + 1, self.coder.adaptive(self.sizes, 16, 2**16)
        lowest = 2 ** (size - 1) if size else (self.last_distance - 128) // 4 + 1
        fours = lowest + self.coder.evenly(max(min(lowest, most + 1 - lowest), 1) if size else 64)
        return 4 * min(max(fours, 1), most) - 3

    def cell(self, start: int) -> None:
        slow = log2(self.excess * F(0.25) + F(1)) * F(0.8)
        slow = sum(self.similar * self.likeness[:, None], slow)
        boost = F(1) + F(150_000) / (F(start) + F(30_000))
        positions = range(MARGIN + start, MARGIN + min(start + CELL, self.length))
        if self.expert:
            self.expert.open_cell()
        errors = sum(self.residue(position, slow, boost) for position in positions)
        if self.expert:
            self.expert.close_cell()

        letters = self.columns.text[positions]
        self.similar += errors * F(0.0001) * self.likeness[:, None]
        self.likeness = np.clip(sum(self.like[letters], self.likeness * F(0.9)), F(-3), F(3))
        hits = np.bincount(letters, minlength=20).astype(F)
        excess = (hits + self.shares * F(-CELL)) * self.columns.rarities
        self.excess = self.excess * F(0.92) + excess * F((1 - 0.92) / CELL)

    def residue(self, position: int, slow: ndarray, boost: F) -> ndarray:
        """Decode and learn one. Returns the errors that the contexts learnt from."""
        text = self.columns.text
        pair = self.rows["pair", text[position - 2], text[position - 1]]
        lags = [self.rows["lag", lag, text[position - 1 - lag]] for lag in range(5)]
        logits = contexts = sum(lags, pair) + slow
        if self.expert:
            advice = self.expert.advise(position)
            weights = self.weights[advice.kind, passed(advice.mass, (0.43, 0.85))]
            swaps = self.rows["swap", advice.kind, advice.letter]
            copies = advice.copy * weights[0] + advice.family * weights[1]
            logits = copies + (contexts * weights[2] + swaps * advice.mass)
        chances = normalised(exp2(logits) * self.shares)
        text[position] = self.columns.members[position] = decode_residue(self.coder, chances)

        errors = ((np.arange(20) == text[position]).astype(F) - chances) * boost
        paced = errors * self.paces
        if self.expert:
            self.expert.follow(position)
            swaps += paced * (advice.mass * F(0.03))
            inputs = np.array([advice.copy, advice.family, contexts])
            weights += tree_sum(folded((inputs * errors).T)) * F(0.005)
        pair += paced * F(0.004)
        for row in lags:
            row += paced * F(0.0013)
        return paced


def decode(codec: SimpleNamespace, stream: bytes, length: int) -> list[int]:
    coder, (shares, odds) = RangeDecoder(stream[20:]), composition(stream[:20])
    lengths = (min(codec.window, length - first) for first in range(0, length, codec.window))
    return [residue for size in lengths for residue in Window(coder, size, shares, odds).decode()]
