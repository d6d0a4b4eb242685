"""How the pan codec's answers, numbers and addresses are decoded, in plain Python."""

from collections import defaultdict
from math import isqrt

from reference.range_coder import RangeDecoder

QUESTIONS = (
    *("hit", "past", "voted", "which_vote", "bucket", "hot", "which_edge", "kind", "substitute"),
    *("inserted", "letter", "flag", "width", "digit", "address", "solo", "site", "close", "plain"),
)
FLAGS = ["level", "still", "back", "return", "uracil", "whole", "fresh", "style"]
NUMBERS = ["near_size", "far_size", "run_size", "shift", "return", "growth"]
ONE, OTHER_STRAND = 1 << 16, 1 << 28


def _shares():
    unlikely, ratio = [], 1.0
    for _ in range(1025):
        unlikely.append(max(int(ONE / (1 + ratio)), 1))
        ratio *= 1.0108892860517005
    return unlikely[:0:-1] + [ONE - share for share in unlikely]


SHARES = _shares()


def clamp(value, least, most):
    return min(max(value, least), most)


def width(value):
    return int(value).bit_length()


def half_bits(value):
    return value if value < 2 else 2 * width(value) - 2 + (value >> width(value) - 2 & 1)


def scramble(value):
    return value * 0x9E3779B97F4A7C15 % 2**64 >> 24


class Answers(RangeDecoder):
    def __init__(self, data, codec, log):
        super().__init__(data)
        self.size = min(1 << width(codec.memory // 64) - 1, 1 << 18)
        self.weights, self.evidence = defaultdict(int), defaultdict(int)
        self.is_quick = codec.level == 1
        self.slot_count, self.slots, self.log = 1 << codec.place_bits, {}, log

    def restart(self, data, codec):
        """Read another stream, with all that has been learned."""
        super().__init__(data)
        self.is_quick, self.slot_count = codec.level == 1, 1 << codec.place_bits

    def cells(self, question, contexts):
        first = 6 * QUESTIONS.index(question)
        return [((first + j) * 2053 + context) % self.size for j, context in enumerate(contexts)]

    def share(self, cells, bias=0):
        log_odds = sum(self.weights[cell] for cell in cells) + bias
        return SHARES[clamp(log_odds >> 10, -1024, 1024) + 1024]

    def learn(self, cells, error, information):
        for cell in cells:
            self.evidence[cell] = min(self.evidence[cell] + information, 2047 << 13)
            rate = isqrt(2**35 // (9 * ((self.evidence[cell] >> 13) + 4)))
            self.weights[cell] += error * rate + ONE // 2 >> 16

    def ask(self, question, *contexts):
        cells = self.cells(question, contexts[:3] if self.is_quick else contexts)
        share = self.share(cells)
        yes = 1 - self.symbol([share, ONE - share])
        error = yes * ONE - share
        scale = 4 if abs(error) < ONE // 32 else 1
        if scale == 1 or (len(self.log) - 1) % 4 == 0:
            information = scale * share * (ONE - share) >> 16
            self.learn(cells, scale * error * (6 // len(cells)), information)
        return yes

    def flag(self, name, context):
        topic = FLAGS.index(name)
        return self.ask("flag", topic, topic * 64 + context, topic * 64 + context)

    def tree(self, question, bits, *contexts):
        node = 1
        for _ in range(bits):
            node += node + self.ask(question, *((context << bits) + node for context in contexts))
        return node - (1 << bits)

    def number(self, name, context):
        topic = NUMBERS.index(name)
        size = self.tree("width", 5, topic, topic * 8 + context, topic)
        number = min(size, 1)
        for _ in range(min(size - 1, 2)):
            node = (topic * 32 + size) * 4 + number
            number += number + self.ask("digit", node, node + context * 521, number)
        return (number << size - 3) + self.evenly(1 << size - 3) if size > 3 else number

    def shift(self, name, context):
        back = self.flag("back", NUMBERS.index(name) * 8 + context)
        distance = self.number(name, context) + back
        return -distance if back else distance

    def slot(self, prefix, hint):
        """A check, and the counts of 0s and 1s at each node."""
        key = scramble(scramble(prefix) + hint)
        slot = self.slots.setdefault((key >> 16) % self.slot_count, {"check": None})
        if slot["check"] != key % ONE:
            slot.update({"check": key % ONE} | {node: [0, 0] for node in range(1, 16)})
        return slot

    def address_bit(self, counts, shift, clue):
        a, b, c, d = (half_bits(zeros) * 16 + half_bits(ones) for zeros, ones in counts)
        sure, deep = 256 * ((b > 0) + (c > 0) + (d > 0)), 256 * (shift >> 2)
        scale = 256 * min(half_bits(abs(clue)) >> 2, 7)
        contexts = a + sure, b + deep, c + 256 * (b > 0), d + sure, a + deep, b + scale
        return self.ask("address", *contexts)

    def position(self, pooled, is_jump, clue, known=None):
        """Decode a position and learn it, or only learn a known one."""
        if self.is_quick:
            return self.evenly(2 * pooled + 1) - pooled if known is None else known
        address = 0
        for low in range(28, -1, -4):
            if low < 28 and not pooled >> low:
                continue
            hints = 0, 4 * clue + 1, 4 * (clue >> 5) + 2, 4 * (clue >> 9) + 3
            slots = [self.slot((address + (1 << low)) * 2 + is_jump, hint) for hint in hints]
            node = 1
            for shift in range(min(low + 3, 28), low - 1, -1):
                bit = 0
                if (address + (1 << shift)) % OTHER_STRAND <= pooled:
                    counts = [slot[node] for slot in slots]
                    if known is None:
                        bit = self.address_bit(counts, shift, clue)
                    else:
                        bit = (known if known >= 0 else OTHER_STRAND - known) >> shift & 1
                    for pair in counts:
                        if pair[bit] == 255:
                            pair[:] = pair[0] // 2, pair[1] // 2
                        pair[bit] += 1
                node, address = 2 * node + bit, address + (bit << shift)
        return address if address < OTHER_STRAND else OTHER_STRAND - address
