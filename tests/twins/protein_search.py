"""Slow, obvious twins of the search that plans protein copies."""

from collections import defaultdict
from functools import reduce
from math import log2

import numpy as np

from hpcfcm.alphabet import PROTEIN
from hpcfcm.codecs.protein.mix import band, plan, seeds
from hpcfcm.codecs.protein.mix.parameters import CELL, MARGIN
from hpcfcm.codecs.protein.mix.switches import KEEP, STOP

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


def anchors(text, scores, seed):
    """(score, cell, distance), best first. Exact while no seed has over `depth` positions."""
    group_of = {PROTEIN.letters.index(a): group for group in seeds.GROUPS for a in group}
    code_bits = np.unpackbits(np.frombuffer(seeds.CODES, np.uint8)[text, None], axis=1)

    def fingerprint(position):
        return code_bits[position - seeds.BEFORE :][: 4 * seeds.PRINT_WORDS]

    def best_run(pairs):
        return max(0, *np.cumsum([scores[text[a], text[b]] for a, b in pairs]))

    earlier, best = defaultdict(list), {}
    for position in range(MARGIN, len(text) - MARGIN):
        if PROTEIN.letters[text[position]] not in seed.leaders:
            continue
        key = tuple(group_of[text[position + k]] for k in seeds.seed_offsets(seed, len(text)))
        rivals = [((fingerprint(position) != fingerprint(j)).sum(), j) for j in earlier[key]]
        earlier[key].append(position)
        difference, source = min(rivals, default=(np.inf, None))
        if difference <= seeds.MAX_DIFFERENCE:
            score = best_run((position + k, source + k) for k in range(seeds.REACH))
            score += best_run((position - 1 - k, source - 1 - k) for k in range(seeds.REACH))
            cell = (position + CELL // 2) // CELL
            if score >= seeds.MIN_SCORE:
                best[cell] = max(best.get(cell, ()), (score, cell, position - source))
    return sorted(best.values(), reverse=True)


def _extend(text, composition, held, origin, distance, direction):
    """The cells worth taking on one side, as {cell: (gain, distance)}, and their net gain."""
    follower = Band(distance)
    follower.match[band.CENTRE] = 1 - plan.FIRST_GAP
    follower.gap[band.CENTRE - 2 : band.CENTRE + 3] = plan.FIRST_GAP / plan.FIRST_GAP_LANES
    walked, taken, net, best = {}, {}, 0, 0
    cell = origin if direction > 0 else origin - 1
    while cell * CELL - follower.distance >= MARGIN and (cell + 1) * CELL <= len(text) - MARGIN:
        gain, equal, entered = 0, 0, follower.distance
        for position in range(cell * CELL, (cell + 1) * CELL)[::direction]:
            letter, sources = text[position], text[follower.sources(position)]
            odds = composition.odds[sources, letter]
            odds = follower.blend(odds, sources == letter, composition.shares[letter])
            gain += log2(follower.take(odds))
            equal += sources == letter
        lost = follower.match.sum() + follower.gap.sum()  # over the band's edges
        follower.match, follower.gap = follower.match / lost, follower.gap / lost
        gain += log2(lost)
        follower.end_cell((equal * follower.match).sum(), CELL * follower.match.sum())
        walked[cell] = gain, entered if direction > 0 else follower.distance
        net += gain - held[cell][0]
        if net > best:
            best, taken = net, dict(walked)
        elif net < best - plan.X_DROP or len(walked) - len(taken) > plan.MAX_STALL:
            break
        cell += direction
    return taken, best


def switches(text, composition, found):
    def price(distance):
        return plan.PRICE + log2(distance)

    held, firsts, tried = defaultdict(lambda: (plan.BASELINE, 0)), set(), set()
    for score, origin, distance in found:
        near = range(origin - plan.RIVAL_CELLS, origin + plan.RIVAL_CELLS)
        weak = score / seeds.STEPS < sum(held[cell][0] for cell in near) + plan.RIVAL_MARGIN
        if held[origin][1] and (weak or abs(held[origin][1] - distance) < band.CENTRE):
            continue
        if (origin // plan.TRIED_CELLS, distance) in tried:
            continue
        tried.add((origin // plan.TRIED_CELLS, distance))
        left, left_gain = _extend(text, composition, held, origin, distance, -1)
        right, right_gain = _extend(text, composition, held, origin, distance, 1)
        taken, after = left | right, origin + len(right)
        cuts = held[after][1] and after not in firsts
        net = left_gain + right_gain - price(distance) - (price(held[after][1]) if cuts else 0)
        if taken and net + sum(price(held[cell][1]) for cell in firsts & set(taken)) > 0:
            held.update(taken)
            firsts = firsts - set(taken) | {min(taken)} | ({after} if cuts else set())
    result = np.full(len(text) // CELL, KEEP)
    for first in sorted(firsts):
        last = first + 1
        while held[last][1] and last not in firsts:
            last += 1
        if sum(held[cell][0] for cell in range(first, last)) > price(held[first][1]):
            result[first], result[last] = held[first][1], STOP
    return result[MARGIN // CELL :]
