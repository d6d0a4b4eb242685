"""A slow, obvious twin of the protein mixer, in double precision with exact exp2 and log2."""

from collections import defaultdict
from functools import reduce
from math import log2

import numpy as np

from hpcfcm.codecs.protein.mix import band, expert, families, mixer, switches
from hpcfcm.codecs.protein.mix.parameters import CELL, MARGIN

LANES = np.arange(16)
_SIDESTEPS = [
    np.eye(16) + odds * (np.eye(16, k=lanes) + np.eye(16, k=-lanes))
    for lanes, odds in zip((1, 2, 4), band.SIDESTEPS, strict=True)
]
OPENING = band.GAP_OPEN * reduce(np.matmul, [step / step[8].sum() for step in _SIDESTEPS])


def advance(match, gap):
    return (
        match * (1 - band.GAP_OPEN) + gap * band.GAP_CLOSE,
        gap * (1 - band.GAP_CLOSE) + match @ OPENING,
    )


def moved(state, step):
    return state @ np.eye(16, k=-step)


class Band:
    def __init__(self, distance):
        self.distance, self.match, self.gap = distance, np.zeros(16), np.zeros(16)
        self.hits, self.matches = band.FIRST_HITS, band.FIRST_MATCHES

    @property
    def identity(self):
        excess = (self.hits / self.matches - band.CHANCE) / (1 - band.CHANCE)
        return np.clip(excess, band.MIN_IDENTITY, band.MAX_IDENTITY)

    @property
    def known(self):
        return self.sources(0) < 0

    def sources(self, position):
        return position - self.distance - band.CENTRE + LANES

    def blend(self, odds, same, share):
        return self.known * ((1 - self.identity) * odds + self.identity * same / share)

    def take(self, odds):
        evidence = (self.match * odds).sum() + self.gap.sum()
        self.match, self.gap = advance(self.match * odds / evidence, self.gap / evidence)
        return evidence

    def end_cell(self, hits, matches):
        self.hits = self.hits * band.MEMORY + hits
        self.matches = self.matches * band.MEMORY + matches
        sure = LANES[self.known & (self.match > band.SURE)]
        step = int(sure[0]) - band.CENTRE if len(sure) else 0
        self.match, self.gap = moved(self.match, step), moved(self.gap, step) + band.LEAK
        self.distance -= step


class Column:
    def __init__(self, odds):
        self.odds, self.depth, self.shared = odds, 1, False


class Expert(Band):
    def __init__(self, distance, text, columns, composition):
        super().__init__(distance)
        self.text, self.columns, (self.shares, self.odds) = text, columns, composition
        self.match[band.CENTRE - 3 : band.CENTRE + 1] = (1 - expert.FIRST_GAP) / 4
        self.gap[:] = expert.FIRST_GAP / 16
        self.lately, self.trail, self.cell = expert.FIRST_LATELY, [], np.zeros(3)

    @property
    def mood(self):
        return int(np.clip(self.lately / expert.MOOD_STEP + 4, 1, switches.MOODS - 1))

    def advise(self, position):
        """The two log odds, the likeliest source letter, its mass, and the kind of copy."""
        sources = self.sources(position)
        masses = self.match * (self.known & (self.match > expert.NOTICED))
        family = masses @ np.array([self.columns[source].odds for source in sources])
        depth = masses @ [self.columns[source].depth for source in sources]
        same = np.bincount(self.text[sources], masses, 20) / self.shares
        rest = max(1 - masses.sum(), expert.MIN_REST)
        copy = (1 - self.identity) * family + self.identity * same
        kind = (
            sum(self.identity > limit for limit in expert.IDENTITY_LIMITS),
            sum(depth > limit * masses.sum() for limit in expert.DEPTH_LIMITS),
        )
        letter = self.text[sources[masses.argmax()]]
        return np.log2(copy + rest), np.log2(family + rest), letter, masses.max(), kind

    def follow(self, position):
        letter, sources = self.text[position], self.sources(position)
        same = self.text[sources] == letter
        odds = np.array([self.columns[source].odds[letter] for source in sources])
        odds = self.blend(odds, same, self.shares[letter])
        matched = self.match * odds
        self.trail.append((position, self.distance, matched, self.gap, odds))
        evidence = self.take(odds)
        self.gap += band.LEAK
        self.cell += matched @ same / evidence, matched.sum() / evidence, log2(evidence)
        if (position + 1) % CELL == 0:
            self.settling_weight = 1 - self.identity
            self.lately = self.lately * expert.LATELY_MEMORY + self.cell[2]
            self.end_cell(*self.cell[:2])
            self.cell[:] = 0

    def settle(self):
        balance = band.GAP_CLOSE / band.GAP_OPEN
        match, gap, later = np.full(16, balance), np.ones(16), self.distance
        for position, distance, matched, gapped, odds in reversed(self.trail):
            if (position + 1) % CELL == 0:
                match, gap = np.array([match, gap]) / (match + gap).sum()
                match, gap = moved(match, later - distance), moved(gap, later - distance)
                gap, later = gap + band.LEAK, distance
            posterior = matched * match / (matched @ match + gapped @ gap * balance)
            if posterior.max() > band.SURE:
                self.join(position, position - distance - band.CENTRE + posterior.argmax())
            match, gap = advance(match * odds, gap)
        self.trail = []

    def join(self, position, source):
        column, letter, weight = self.columns[source], self.text[position], self.settling_weight
        if not column.shared and weight < families.MIN_WEIGHT:
            return
        self.columns[position], column.shared = column, True
        column.depth = min(column.depth + weight, families.MAX_DEPTH)
        smooth = families.SMOOTHING / (families.SMOOTHING + column.depth)
        new = smooth * self.odds[letter] + (1 - smooth) * np.eye(20)[letter] / self.shares
        column.odds = column.odds + (new - column.odds) * weight / column.depth


class Switches:
    def __init__(self):
        self.kinds = np.ones((switches.MOODS, 3))
        self.sizes = np.ones(switches.SIZE_CLASSES)

    @staticmethod
    def symbol_bits(counts, symbol):
        total = counts.sum()
        bits = log2(total / counts[symbol])
        counts[symbol] += switches.INCREMENT
        if total >= switches.HALVE_AT:
            counts[:] = (counts + 1) // 2
        return bits

    def code(self, switch, mood, last, index):
        """The switch as decoded, and its bits."""
        kind = {switches.KEEP: 0, switches.STOP: 1}.get(switch, 2)
        bits = self.symbol_bits(self.kinds[mood], kind)
        if kind < 2:
            return switch, bits
        most = index // 4 + 1
        fours = min((switch - 1) // 4 + 1, most)
        choices, size = switches.NEAR // 2, 0
        if not 0 <= fours - 1 - (last - switches.NEAR) // 4 < choices:
            size = fours.bit_length()
            choices = min(2**size - 1, most) - 2 ** (size - 1) + 1
        return 4 * fours - 3, bits + self.symbol_bits(self.sizes, size) + log2(choices)


def mix_bits(text, composition, planned):
    """Each residue's bits; a switch's go to the residue after it. Columns never run out."""
    shares, odds = composition
    paces = np.sqrt(1 / (20 * shares))
    columns = [Column(odds[letter]) for letter in text]
    rows = defaultdict(lambda: np.zeros(20))
    weights = defaultdict(lambda: np.array(mixer.FIRST_WEIGHTS))
    similar, likeness, excess = np.zeros((20, 20)), np.zeros(20), np.zeros(20)
    side, copy, last, bits = Switches(), None, 0, np.zeros(len(text) - 2 * MARGIN)
    for start in range(0, len(bits), CELL):
        last = copy.distance if copy else last
        mood = copy.mood if copy else 0
        switch, bits[start] = side.code(int(planned[start // CELL]), mood, last, start)
        if copy and (switch != switches.KEEP or len(copy.trail) == expert.TRAIL_CELLS * CELL):
            copy.settle()
        if switch != switches.KEEP:
            copy = Expert(switch, text, columns, composition) if switch > 0 else None
        slow = likeness @ similar + mixer.EXCESS_WEIGHT * np.log2(1 + mixer.EXCESS_SCALE * excess)
        boost = 1 + mixer.BOOST * mixer.BOOST_SPAN / (start + mixer.BOOST_SPAN)
        cell = range(start + MARGIN, min(start + CELL, len(bits)) + MARGIN)
        for position in cell:
            rates = {("lag", k, text[position - 1 - k]): mixer.LAG_RATE for k in range(mixer.LAGS)}
            rates["pair", text[position - 2], text[position - 1]] = mixer.PAIR_RATE
            logits = slow + sum(rows[key] for key in rates)
            if copy:
                *advice, letter, mass, kind = copy.advise(position)
                inputs = np.array([*advice, logits])
                chosen = weights[kind, sum(mass > limit for limit in expert.MASS_LIMITS)]
                logits = chosen @ inputs + mass * rows["swap", kind, letter]
                rates["swap", kind, letter] = mass * mixer.SWAP_RATE
            chances = shares * 2**logits / (shares @ 2**logits)
            bits[position - MARGIN] -= log2(chances[text[position]])
            errors = boost * (np.eye(20)[text[position]] - chances)
            if copy:
                chosen += mixer.WEIGHT_RATE * inputs @ errors
                copy.follow(position)
            for key, rate in rates.items():
                rows[key] += rate * paces * errors
            similar += mixer.SIMILAR_RATE * np.outer(likeness, paces * errors)
        like = (odds.T[text[cell]] - 1).mean(axis=0) / paces
        likeness = mixer.LIKENESS_MEMORY * likeness + like
        likeness = np.clip(likeness, -mixer.MAX_LIKENESS, mixer.MAX_LIKENESS)
        recent = np.bincount(text[cell], minlength=20) / CELL / shares - 1
        excess += (1 - mixer.EXCESS_MEMORY) * (recent - excess)
    return bits
