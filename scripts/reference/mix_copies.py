"""Seeds, copy experts and their votes, one expert at a time. `past` lists the bases so far."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from reference.mix_arithmetic import F, coarse, rough_exp2, rough_log2, tree_sum

IDLE = 2**32 - 1
GOLDEN_RATIO = 0x9E3779B97F4A7C15
FIRST_WEIGHTS = np.array([-0.5, -0.9, -0.3, 0.5, 1.7, -0.45, 0.7, -1.2], F)


def last(past, count):
    """The newest bases, oldest first; A stands before the start."""
    return ([0] * count + past[-count:])[-count:]


def reverse_complement(bases):
    return [3 - base for base in reversed(bases)]


def pack(digits, bits):
    return sum(int(digit) << bits * place for place, digit in enumerate(digits))


class History:
    def __init__(self, window_bits):
        self.window = 1 << window_bits
        self.size = 2 * self.window
        self.ring = [0] * (self.size + 64)

    def publish(self, past):
        start = (len(past) - 1) // 32 * 32
        for position in range(start, start + 32):
            address, known = position % self.window, position < len(past)
            self.ring[address] = past[position] if known else 0
            self.ring[self.size - 1 - address] = 3 - past[position] if known else 0

    def read(self, address, count):
        address %= self.size
        return self.ring[address : address + count]


class Seeds:
    def __init__(self, codec, history):
        self.codec, self.history = codec, history
        self.table = defaultdict(list)
        self.waiting = []

    def show_known(self, known, length):
        """Put bases just before position 0, and enter some of their seeds."""
        history = self.history
        known = known[: len(known) // 32 * 32][-history.window :]
        first = history.window - len(known)
        history.ring[first : history.size - first] = known + reverse_complement(known)
        step = max(-(-len(known) // (8 * length)), 1)
        for end in range(32, len(known) + 1, step):
            self.hash(known[end - 32 : end], first + end)
            self.candidates([])

    def hash(self, past, position):
        for mask, skip_bits in zip(self.codec.seed_masks, self.codec.skip_bits, strict=True):
            span = (mask.bit_length() + 1) // 2
            forward = pack(last(past, span), 2) & mask
            reverse = pack(reverse_complement(last(past, span)), 2) & mask
            hashed = (min(forward, reverse) + mask) * GOLDEN_RATIO % 2**64
            high, low = divmod((hashed ^ hashed >> 32) * GOLDEN_RATIO % 2**64, 2**32)
            if high % 2**skip_bits == 0:
                entry = (
                    low // self.history.size,
                    position % self.history.window,
                    reverse < forward,
                )
                self.waiting.append((high * self.codec.buckets >> 32, entry, span, len(past)))

    def candidates(self, past):
        found = []
        for bucket, entry, span, hashed_at in self.waiting:
            earlier = self.table[bucket]
            self.table[bucket] = [entry, *earlier[:15]]
            if len(found) >= 40 * len(self.codec.seed_masks):
                continue
            for check, end, flipped in earlier:
                if check == entry[0] and any((check, end, flipped)):
                    address = end if flipped == entry[2] else span - end
                    found.append((address + len(past) - hashed_at) % self.history.size)
        self.waiting = []
        return found


@dataclass
class Expert:
    address: int = IDLE
    misses: list = field(default_factory=lambda: [False] * 32)  # oldest first
    transversions: list = field(default_factory=lambda: [False] * 32)
    miss_rate: F = F(0)
    age: F = F(0)
    merit: F = F(0)
    penalty: int = 0
    source: list = field(default_factory=lambda: [0] * 12)  # from the last base copied on

    def base_penalty(self):
        return 16 * sum(self.misses) + 5 * sum(self.transversions) + int(self.miss_rate * F(1000))

    def copy(self, base, error):
        self.source = self.source[1:]
        predicted = self.source[0]
        self.merit = self.merit * F(0.98) + (error[predicted] * F(0.25) + F(0.001))
        self.misses = [*self.misses[1:], predicted != base]
        self.transversions = [*self.transversions[1:], predicted % 2 != base % 2]


class Pool:
    def __init__(self, codec, history):
        self.codec, self.history = codec, history
        self.experts = [Expert() for _ in range(codec.experts)]
        self.heirs_enlisted = 0

    def renew(self, past, candidates):
        for expert in self.experts:
            self.review(expert)
        if self.codec.recovers:
            self.recover(past)
        for address in candidates:
            misses, transversions = self.compare(past, address)
            if sum(misses) + sum(transversions) <= self.codec.admit:
                miss_rate = F(sum(misses) / 64) + F(0.2)
                self.enlist(past, Expert(address, misses, transversions, miss_rate, F(1)))
        for expert in self.experts:
            expert.source = self.history.read(expert.address - 1, 12)

    def review(self, expert):
        stride = self.codec.stride
        surplus = F(sum(expert.misses[-stride:])) - (expert.miss_rate - F(0.001)) * F(stride)
        expert.miss_rate += surplus / min(expert.age + F(24), F(128))
        expert.age = min(expert.age + F(stride), F(4096))
        expert.penalty = expert.base_penalty() + 20 * sum(expert.misses[-12:])
        if expert.address == IDLE or expert.penalty >= 1150:
            expert.address, expert.penalty = IDLE, 0xFFFF
        else:
            expert.address = (expert.address + stride) % self.history.size

    def compare(self, past, address):
        pairs = list(zip(self.history.read(address - 32, 32), last(past, 32), strict=True))
        return [a != b for a, b in pairs], [a % 2 != b % 2 for a, b in pairs]

    def is_new(self, past, address):
        too_near = 0 <= len(past) % self.history.window - address <= self.codec.stride
        return not too_near and all(expert.address != address for expert in self.experts)

    def enlist(self, past, newcomer):
        newcomer.penalty = newcomer.base_penalty()
        penalty, worst = max((expert.penalty, place) for place, expert in enumerate(self.experts))
        if newcomer.penalty >= penalty or not self.is_new(past, newcomer.address):
            return False
        self.experts[worst] = newcomer
        return True

    def best_shift(self, past, address):
        around, costs = self.history.read(address - 24, 32), []
        for shift in range(-8, 8):
            source = around[shift + 8 : shift + 24]
            misses = [a != b for a, b in zip(source, last(past, 16), strict=True)]
            costs.append((4 * sum(misses[-6:]) + sum(misses[-14:]) + abs(shift), shift))
        return min(costs)

    def recover(self, past):
        heirs = []
        for place, expert in enumerate(self.experts):
            falters = sum(expert.misses[-4:]) >= 2 and expert.miss_rate < F(0.55)
            if expert.address != IDLE and falters:
                cost, shift = self.best_shift(past, expert.address)
                address = (expert.address + shift) % self.history.size
                if cost <= 20 and self.is_new(past, address):
                    heirs.append((place, address))
        for place, address in heirs:
            parent = self.experts[place]  # possibly an earlier heir by now
            misses, transversions = self.compare(past, address)
            misses = [*parent.misses[:25], True, *misses[26:]]
            transversions = parent.transversions[:26] + transversions[26:]
            age = parent.age * F(0.5) + F(1)
            heir = Expert(address, misses, transversions, parent.miss_rate, age)
            self.heirs_enlisted += self.enlist(past, heir)


class Votes:
    def __init__(self, codec, pool):
        self.codec, self.pool = codec, pool
        self.weights, self.energy = FIRST_WEIGHTS.copy(), np.ones(8, F)
        self.traits = np.zeros((codec.experts, 8), F)
        self.slopes = np.zeros((16, 8), F)
        self.forward_lead = 0

    def start_stride(self, past):
        if len(past) % 64 == 0:
            slope = tree_sum(self.slopes)
            self.slopes[:] = 0
            self.energy = self.energy * F(0.998) + slope * slope + F(1e-4)
            homeward = (FIRST_WEIGHTS - self.weights) * F(0.0002)
            self.weights += slope * F(0.2) / np.sqrt(self.energy) + homeward
        history = self.pool.history
        for traits, expert in zip(self.traits, self.pool.experts, strict=True):
            distance = (len(past) % history.window - expert.address) % history.size | 1
            traits[0] = 1
            traits[1] = rough_log2(expert.miss_rate) + F(2)
            traits[2] = rough_log2(F(distance)) * F(0.125) - F(2)
            traits[3] = rough_log2(expert.age + F(1)) * F(0.5) - F(2)

    def apportion(self):
        experts = self.pool.experts
        for traits, expert in zip(self.traits, experts, strict=True):
            traits[4] = expert.merit
            traits[5] = sum(expert.misses[-12:]) / 2 - 1
            traits[6] = F(0.5) - F(pack(expert.misses[1:], 1)) * F(2**-30)
            traits[7] = sum(expert.transversions) / 4 - 1
        terms = self.traits * self.weights
        exponents = sum(terms[:, trait] for trait in (0, 1, 2, 3, 4, 7, 5, 6))
        idle = [expert.address == IDLE for expert in experts]
        self.says = rough_exp2(np.where(idle, F(-40), exponents))
        _, inverted, self.leader, say = min(
            (-coarse(say, 7), e.address >= self.pool.history.window, pack(e.source[:3], 2), say)
            for say, e in zip(self.says, experts, strict=True)
        )
        self.grade = int(np.clip(coarse(say, 23) - 127 + 3, 0, 15))
        self.forward_lead += -self.grade if inverted else self.grade

    def predict(self, past):
        if self.codec.nimble or len(past) % self.codec.stride == 0:
            self.apportion()
        lanes = np.full((16, 4), 1 / 16, F)
        for place, expert in enumerate(self.pool.experts):
            lanes[place % 16, expert.source[1]] += self.says[place]
        self.tally = tree_sum(lanes)
        return self.tally

    def train(self, error):
        pull = error / self.tally
        for place, expert in enumerate(self.pool.experts):
            self.slopes[place % 16] += (
                self.says[place] * pull[expert.source[1]] * self.traits[place]
            )
