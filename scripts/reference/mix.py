"""The DNA mixing codec in plain Python, exact to the bit: the reference for its stream."""

import itertools
import math
from collections import defaultdict

import numpy as np

from reference.mix_arithmetic import F, coarse, evidence, exp2, halving_sum, tree_sum
from reference.mix_copies import History, Pool, Seeds, Votes, last, pack, reverse_complement
from reference.range_coder import RangeDecoder

TOTAL = 2**24
STOPS = ((3, 0, 0), (3, 0, 2), (3, 2, 0))
CODON_BASES = ((0.3, 0.17, 0.35, 0.18), (0.32, 0.22, 0.17, 0.29), (0.25, 0.22, 0.22, 0.31))
# Indexing a vector of states with one of these moves it a base on, a base back, or across strands.
ADVANCE = [2, 0, 1, 5, 3, 4, 8, 6, 7, 11, 9, 10, 12, 13, 14, 15]
RETREAT = [1, 2, 0, 4, 5, 3, 7, 8, 6, 10, 11, 9, 12, 13, 14, 15]
MIRROR = [5, 4, 3, 2, 1, 0, 11, 10, 9, 8, 7, 6, 13, 12, 15, 14]
LEAVE = np.array([0.007] * 12 + [0.03] * 4, F)
ENTER = np.array([0.6 / 12] * 12 + [0.4 / 4] * 4, F)
FRAME_NAMES = ("codon +1", "codon +3", "codon +2", "codon -1", "codon -3", "codon -2")


class Context:
    def __init__(self, order, count_bits):
        self.order, self.limit = order, 2**count_bits
        self.counts = defaultdict(lambda: np.zeros(4, int))
        self.context = (0,) * order

    def predict(self):
        return evidence(self.counts[self.context] + 1)

    def count(self, context, base):
        counts = self.counts[tuple(context)]
        counts[base] += 1
        if counts[base] == self.limit:
            counts //= 2

    def update(self, past):
        self.count(self.context, past[-1])
        *context, base = reverse_complement(last(past[:-1], self.order + 1))
        self.count(context, base)
        self.context = tuple(last(past, self.order))


def first_count(trigram, state):
    base = trigram[2]
    tilt = 0.1 if base in (0, 3) else -0.1
    if state >= 12:
        return math.ceil((1 + tilt * 3 if state < 14 else 1) * 30)
    place = state % 6
    share = CODON_BASES[place][base] if place < 3 else CODON_BASES[5 - place][3 - base]
    codon = {2: trigram, 5: tuple(reverse_complement(trigram))}.get(place)
    share *= 0.1 if codon in STOPS else 1
    return math.ceil((share * (1 + tilt) if state < 6 else share) * 30)


def likeliest(beliefs):
    return max(range(16), key=lambda state: coarse(beliefs[state], 4))


class Frames:
    """Counts are indexed by the context's bases, the next base and the state."""

    def __init__(self, orders, steps):
        self.orders, self.steps = orders, steps
        self.counts = [np.zeros((4,) * (order + 1) + (16,), F) for order in orders]
        for trigram in itertools.product(range(4), repeat=3):
            self.counts[0][trigram] = [first_count(trigram, state) for state in range(16)]
        self.lowest = self.counts[0] / self.counts[0].sum(axis=2, keepdims=True)
        self.belief, self.occupancy = np.full(16, 1 / 16, F), np.zeros(16, F)
        self.pending = []

    def predict(self, past):
        self.emissions = self.lowest[tuple(last(past, 2))]
        weights = [np.ones(4, F), tree_sum((self.emissions * self.belief).T)]
        for order, counts in zip(self.orders[1:], self.counts[1:], strict=True):
            seen = counts[tuple(last(past, order))]
            self.emissions = (self.emissions * F(75) + seen) * (F(1) / (tree_sum(seen) + F(75)))
            weights.append(tree_sum((self.emissions * self.belief).T))
        return weights[-1], weights[-2]

    @staticmethod
    def switch(belief):
        return belief - belief * LEAVE + ENTER * halving_sum(belief * LEAVE)

    def update(self, past):
        self.belief = (self.belief * (self.emissions[past[-1]] + F(2**-10)))[ADVANCE]
        if len(past) % 6:
            return
        posterior = self.belief / halving_sum(self.belief)
        self.occupancy += posterior
        self.belief = self.switch(posterior)
        self.pending.append((posterior, last(past, 32)))
        if len(self.pending) == 64:
            self.learn()
        self.steps += 1
        if self.steps % 2**16 == 0:
            self.counts = [counts * F(0.7) + F(2**-10) for counts in self.counts]

    def learn(self):
        share = self.belief
        for back, (posterior, bases) in enumerate(reversed(self.pending)):
            surprise = share / self.switch(posterior)
            share = posterior * (surprise * (F(1) - LEAVE) + halving_sum(surprise * ENTER) * LEAVE)
            if back >= 20:
                self.count_step(bases, share)
        self.pending = self.pending[-20:]
        totals = tree_sum(np.moveaxis(self.counts[0], 2, 0))
        self.lowest = self.counts[0] * (F(1) / totals)[:, :, None]

    def count_step(self, bases, share):
        for end in range(32, 26, -1):
            share = share[RETREAT]
            for order, counts in zip(self.orders, self.counts, strict=True):
                stretch, at_oldest = bases[end - order - 1 : end], share
                for _ in range(order):
                    at_oldest = at_oldest[RETREAT]
                counts[tuple(stretch)] += share
                counts[tuple(reverse_complement(stretch))] += at_oldest[MIRROR]


class Network:
    """Inputs are indexed by predictor and base."""

    def __init__(self, hidden):
        self.hidden = hidden
        self.shared = np.array([0.6, 0, 0.3, 0.3, 0.1, 0.1, 0.1, 0.1], F)
        self.by_grade = np.zeros((16, 8), F)
        modulus = 2**31 - 1
        noise = np.array([pow(48271, n, modulus) for n in range(2, 146)]) * 2 / modulus - 1
        self.outputs = (noise[:16] * 0.1).astype(F)
        self.weights = (noise[16:] * 0.3).astype(F).reshape(8, 16)
        self.biases = defaultdict(lambda: np.zeros((4, 16), F))

    def mix(self, inputs, grade, cues):
        self.inputs, self.grade, self.cues = inputs, grade, cues
        terms = (self.shared + self.by_grade[grade])[:, None] * inputs
        partial = terms[:4] + terms[4:]
        if self.hidden:
            sums = sum(np.outer(inputs[model], self.weights[model]) for model in reversed(range(8)))
            self.nodes = np.maximum(sum((self.biases[cue] for cue in cues), sums), F(0))
            partial += tree_sum((self.nodes * self.outputs).reshape(4, 4, 4).T)
        odds = exp2(halving_sum(partial))
        return odds / tree_sum(odds)

    def train(self, error, position):
        error = error * (F(1) + F(30000) / (F(position) + F(8000)))
        slope = tree_sum((error * self.inputs).T)
        self.shared += slope * F(0.0002)
        self.by_grade[self.grade] += slope * F(0.0001)
        if self.hidden:
            blame = np.where(self.nodes > 0, np.outer(error, self.outputs * F(0.02)), F(0))
            self.outputs += tree_sum(self.nodes * error[:, None]) * F(0.002)
            for cue in self.cues:
                self.biases[cue] += blame * F(5)
            for model in range(8):
                self.weights[model] += tree_sum(blame * self.inputs[model][:, None])


def sizes_of(odds):
    sizes = [int(share * F(TOTAL - 16)) + 1 for share in odds[:3]]
    return [*sizes, TOTAL - sum(sizes)]


class Model:
    def __init__(self, codec, frame_steps=0):
        self.codec, self.past = codec, []
        self.contexts = list(map(Context, codec.orders, codec.count_bits))
        self.frames = Frames(codec.frame_orders, frame_steps)
        self.history = History(codec.window_bits)
        self.seeds, self.pool = Seeds(codec, self.history), Pool(codec, self.history)
        self.votes, self.network = Votes(codec, self.pool), Network(codec.hidden)
        self.saved = np.zeros(8, F)

    def predict(self):
        copies = evidence(self.votes.predict(self.past))
        inputs = [copies, copies[[2, 3, 0, 1]], *map(evidence, self.frames.predict(self.past))]
        inputs += [context.predict() for context in self.contexts]
        inputs += [np.zeros(4, F)] * (8 - len(inputs))
        last_two = pack(last(self.past, 2), 2)
        cues = (
            ("grade", self.votes.grade, last_two),
            ("leader", self.votes.leader, *last(self.past, 1)),
            ("state", likeliest(self.frames.belief), last_two),
        )
        return self.network.mix(np.array(inputs), self.votes.grade, cues)

    def learn(self, odds, base):
        codec, past = self.codec, self.past
        error = np.eye(4, dtype=F)[base] - odds
        self.saved += self.network.inputs[:, base]
        past.append(base)
        lesson = len(past) + len(past) // 8
        if lesson % 2**codec.vote_lesson_bits == 0:
            self.votes.train(error)
        if lesson % 2**codec.network_lesson_bits == 0:
            self.network.train(error, len(past))
        for predictor in (*self.contexts, self.frames):
            predictor.update(past)
        for expert in self.pool.experts:
            expert.copy(base, error)
        if len(past) % codec.stride == 0:
            self.history.publish(past)
            self.pool.renew(past, self.seeds.candidates(past))
            self.votes.start_stride(past)
        self.seeds.hash(past, len(past))

    def close_block(self):
        saved = {f"order {order}": self.saved[4 + i] for i, order in enumerate(self.codec.orders)}
        state = likeliest(self.frames.occupancy)
        if state < 12:
            saved[FRAME_NAMES[state % 6]] = self.saved[2]
        saved["inverted copy" if self.votes.forward_lead < 0 else "forward copy"] = self.saved[0]
        self.saved[:], self.votes.forward_lead = 0, 0
        self.frames.occupancy *= F(2**-6)
        return max(saved, key=saved.get)

    def code(self, residues):
        """Each residue's (start, size) within TOTAL, and the name of each block's winner."""
        intervals, winners = [], []
        for position, base in enumerate(map(int, residues), 1):
            odds = self.predict()
            sizes = sizes_of(odds)
            intervals.append((sum(sizes[:base]), sizes[base]))
            self.learn(odds, base)
            if position % self.codec.block == 0 or position == len(residues):
                winners.append(self.close_block())
        return intervals, winners


def decode(codec, stream, length, known=()):
    coder, model = RangeDecoder(stream), Model(codec)
    model.seeds.show_known(list(known), length)
    for _ in range(length):
        odds = model.predict()
        model.learn(odds, coder.symbol(sizes_of(odds)))
    return model.past
