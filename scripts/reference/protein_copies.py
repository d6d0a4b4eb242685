"""The copy expert of the protein codec mix, and its columns. All floats are single precision.

Lane d of 16 lines a residue up with the one `distance + 8 - d` before it.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from reference.mix_arithmetic import F, bits_of, halving_sum, rough_log2

LANES, CELL, LEAK = np.arange(16), 8, F(1e-6)
OPEN, CLOSE = 0.02, 0.13
SIDESTEPS = {1: 0.8, 2: 0.4, 4: 0.08}
OPENING = F(OPEN / ((1 + 2 * 0.8) * (1 + 2 * 0.4) * (1 + 2 * 0.08)))
DEPTH = 20  # a column's place for it, after the letters' odds


def log2(values: ndarray) -> ndarray:
    m = (bits_of(values) & 0x7FFFFF).astype(F) * F(2**-23)
    return rough_log2(values) + m * F(0.3466) * (F(1) - m)


def shortened(values: ndarray) -> ndarray:
    """Rounded to their top 16 bits."""
    return (bits_of(values) + np.int32(0x8000) >> 16 << 16).view(F)


def moved(state: ndarray, step: int) -> ndarray:
    padded = np.zeros(48, F)
    padded[16:32] = state
    return padded[16 + step : 32 + step]


def advance(match: ndarray, gap: ndarray) -> tuple[ndarray, ndarray]:
    opened = match * OPENING
    for lanes, odds in SIDESTEPS.items():
        opened = opened + (moved(opened, -lanes) + moved(opened, lanes)) * F(odds)
    return match * F(1 - OPEN) + gap * F(CLOSE), gap * F(1 - CLOSE) + opened


def passed(value: F, limits: tuple[float, ...], scale: float = 1) -> int:
    return sum(bool(value > F(limit) * F(scale)) for limit in limits)


class Columns:
    """Columns 0 to 19 stand for one letter alone."""

    def __init__(self, size: int, shares: ndarray, odds: ndarray) -> None:
        self.text, self.members = np.zeros(size, int), np.zeros(size, int)
        self.odds, self.rarities = odds.astype(F), (1 / shares).astype(F)
        self.table, self.used = np.ones((20 + size // 3, 21), F), 20
        self.table[:20, :20] = shortened(self.odds)

    def join(self, position: int, source: int, weight: F) -> None:
        column, letter = self.members[source], self.text[position]
        old = self.table[column]
        if column < 20:
            if float(weight) < 0.1 or self.used == len(self.table):
                return
            self.members[source] = column = self.used
            self.used += 1
        self.members[position] = column
        depth = min(old[DEPTH] + weight, F(24))
        share, smooth = weight / depth, F(12) / (F(12) + depth)
        new = self.odds[letter] * smooth
        new[letter] += self.rarities[letter] * (F(1) - smooth)
        self.table[column] = shortened(np.append(old[:20] * (F(1) - share) + new * share, depth))


class Advice(NamedTuple):
    copy: ndarray  # log odds
    family: ndarray
    letter: int  # at the likeliest lane
    mass: F  # of that lane
    kind: tuple[int, int]


class Expert:
    def __init__(self, distance: int, columns: Columns) -> None:
        self.distance, self.columns = distance, columns
        self.hits, self.matches, self.lately = F(2), F(5), F(4)
        self.match, self.gap = np.zeros(16, F), np.full(16, F(0.04) / F(16))
        self.match[5:9] = F(1 - 0.04) / F(4)
        self.trail = []  # for each cell not yet settled: its distance, and its residues' states

    @property
    def mood(self) -> int:
        return min(max(int(self.lately * F(1 / 1.5) + F(4)), 1), 7)

    @property
    def known(self) -> ndarray:
        return self.distance + 8 > LANES

    def open_cell(self) -> None:
        excess = (self.hits / (self.matches + LEAK) - F(0.2)) * F(1 / (1 - 0.2))
        self.identity = min(max(excess, F(0.14)), F(0.995))
        self.evidence, self.cell_hits, self.cell_matches = F(1), np.zeros(16, F), np.zeros(16, F)
        self.trail.append((self.distance, []))

    def advise(self, position: int) -> Advice:
        columns, identity = self.columns, self.identity
        family, same, covered, top, top_letter = np.zeros(21, F), np.zeros(20, F), F(0), F(0), 0
        for lane in LANES[self.known & (self.match > F(0.004))]:
            source, mass = position - self.distance - 8 + lane, self.match[lane]
            family += columns.table[columns.members[source]] * mass
            same[columns.text[source]] += mass
            covered += mass
            if mass > top:
                top, top_letter = mass, columns.text[source]
        rest = max(F(1) - covered, F(0.001))
        copy = family[:20] * (F(1) - identity) + same * (columns.rarities * identity)
        kind = passed(identity, (0.16, 0.3, 0.6, 0.9)), passed(family[DEPTH], (1.2, 3, 8), covered)
        return Advice(log2(copy + rest), log2(family[:20] + rest), top_letter, top, kind)

    def follow(self, position: int) -> None:
        columns, identity = self.columns, self.identity
        letter, sources = columns.text[position], position - self.distance - 8 + LANES
        same = (columns.text[sources] == letter).astype(F)
        odds = columns.table[columns.members[sources], letter] * (F(1) - identity)
        odds = (odds + same * (identity * columns.rarities[letter])) * self.known
        match = self.match * odds
        self.trail[-1][1].append((position, match, self.gap, odds))
        evidence = halving_sum(match + self.gap)
        scale = F(1) / evidence
        self.cell_hits += match * scale * same
        self.cell_matches += match * scale
        match, gap = advance(match, self.gap)
        self.match, self.gap = match * scale, gap * scale + LEAK
        self.evidence *= evidence

    def close_cell(self) -> None:
        self.hits = self.hits * F(0.94) + halving_sum(self.cell_hits)
        self.matches = self.matches * F(0.94) + halving_sum(self.cell_matches)
        self.lately = self.lately * F(0.5) + log2(self.evidence)
        sure = LANES[self.known & (self.match > F(0.5))]
        step = int(sure[0]) - 8 if len(sure) else 0
        self.match, self.gap = moved(self.match, step), moved(self.gap, step) + LEAK
        self.distance -= step

    def settle(self) -> None:
        """Run backwards, and join each residue that is surely matched to its source."""
        balance = F(CLOSE / OPEN)
        match, gap, later = np.full(16, balance), np.ones(16, F), self.distance
        for distance, residues in reversed(self.trail):
            scale, shift, later = F(1) / halving_sum(match + gap), later - distance, distance
            match, gap = moved(match * scale, shift), moved(gap * scale, shift) + LEAK
            for position, matched, gapped, odds in reversed(residues):
                both = matched * match
                sure = LANES[both > halving_sum(both + gapped * gap * balance) * F(0.5)]
                if len(sure):
                    source = position - distance - 8 + sure[0]
                    self.columns.join(position, source, F(1) - self.identity)
                match, gap = advance(match * odds, gap)
        self.trail = []
