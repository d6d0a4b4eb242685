"""Packed columns, as docs/format-columns.md specifies them.

Numbers come back as a list of ints, and strings as a list of bytes.
"""

import bz2
import io
import lzma
import zlib
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate

import numpy as np
import zstandard

from reference.range_coder import RangeDecoder, varint

K, WORD = 0x9E3779B97F4A7C15, 2**64
ONE = int(np.float32(1).view(np.int32))
PATTERNS = (16 * np.arange(63, dtype=np.float32) + 1).view(np.int32)
LOGS = (PATTERNS - ONE).astype(np.float32) / np.float32(2**23)
RING = 65536


def signed(number):
    return -(number + 1) // 2 if number % 2 else number // 2


def int64(number):
    return (number + WORD // 2) % WORD - WORD // 2


def unpack_bytes(packed, limit=None):
    method, rest = packed[0], bytes(packed[1:])
    lzma2 = [{"id": lzma.FILTER_LZMA2, "dict_size": 8 << 20}]
    return [
        lambda: rest,
        lambda: zstandard.ZstdDecompressor().decompressobj().decompress(b"\x28\xb5\x2f\xfd" + rest),
        lambda: bz2.decompress(b"BZh9" + rest),
        lambda: lzma.decompress(rest, lzma.FORMAT_RAW, filters=lzma2),
        lambda: zlib.decompress(rest, -15),
    ][method]()


def unpack_numbers(packed, count, *, like=None):
    source = io.BytesIO(packed)
    like = None if like is None else [int(number) for number in like]
    (method,) = source.read(1)
    slope = signed(varint(source)) + 2**24 if method & 8 else 0
    first = [signed(varint(source))] if method & 16 else []
    base = signed(varint(source)) if method & 32 else 0
    scale = varint(source) if method & 64 else 1
    coding, residuals = method & 7, [0] * (count - len(first))
    if coding == 1:
        residuals = [varint(source) for _ in residuals]
    elif coding == 2:
        shift = 0
        while source.tell() < len(packed):
            plane = unpack_bytes(source.read(varint(source)))
            residuals = [low | byte << shift for low, byte in zip(residuals, plane, strict=True)]
            shift += 8
    elif coding >= 4:
        symbols = Symbols(source, coding - 3, 4 * len(residuals))
        residuals = modelled_numbers(symbols, len(residuals), like and like[len(first) :])
    numbers = [base + scale * (signed(left) if method & 128 else left) for left in residuals]
    if first:
        numbers = list(accumulate(first + numbers))
    if slope:
        numbers = [
            number + other * (slope // 2**24) + (int64(other * (slope % 2**24)) >> 24)
            for number, other in zip(numbers, like, strict=True)
        ]
    return [int64(number) for number in numbers]


def unpack_texts(packed, count, limit=None, *, hints=None):
    source = io.BytesIO(packed)
    (method,) = source.read(1)
    if method == 0:
        return [source.read()] * count
    if method == 1:
        sizes = unpack_numbers(source.read(varint(source)), count)
        joined = io.BytesIO(unpack_bytes(source.read()))
        return [joined.read(size) for size in sizes]
    if method == 2:
        return unpack_bytes(source.read()).split(b"\n")[:-1]
    size = varint(source)
    model = TextModel(Symbols(source, method - 7, size // 2), size)
    return model.read([0] * count if hints is None else [int(hint) % 2**40 for hint in hints])


@lru_cache(maxsize=1 << 16)
def fold(a, b):
    m = (a * K + b + 1) * K % WORD
    return ((m ^ m << 24) % WORD) >> 24


def rough(a, bits):
    dropped = max(a.bit_length() - bits, 0)
    return a >> dropped << dropped


def within(number, low, high):
    return min(max(number, low), high)


def float_sum(floats):
    while len(floats) > 1:
        floats = floats[: len(floats) // 2] + floats[len(floats) // 2 :]
    return floats[0]


@dataclass
class Row:
    hash: int = 0
    counts: list = field(default_factory=lambda: [0] * 16)
    visits: int = 0
    last: int = 0
    run: int = 0

    def logs(self):
        return LOGS.take(self.counts)

    def facts(self):
        grade = bisect_right((1, 2, 3, 5, 9, 20, 63), self.visits)
        return grade, self.run >= self.visits, self.run >= min(self.visits, 3)

    def update(self, symbol):
        self.counts[symbol] += 1
        if self.counts[symbol] == 63:
            self.counts = [(count + 1) // 2 for count in self.counts]
        self.run = self.run + 1 if symbol == self.last else 1
        self.last, self.visits = symbol, min(self.visits + 1, 63)


class Symbols:
    def __init__(self, source, depth, size):
        self.coder, self.depth = RangeDecoder(source.read()), depth
        self.shift = 64 - within((size * depth).bit_length(), 10, 19)
        self.rows, self.uses = defaultdict(Row), defaultdict(int)
        self.tallies = defaultdict(lambda: [0, 0])
        self.weights = defaultdict(lambda: np.float32(2 / (depth + 2)))

    def __call__(self, weight_set, n, contexts):
        hashes = [(16 * context + i) * K % WORD for i, context in enumerate(contexts[: self.depth])]
        row = self.rows[hashes[0] >> self.shift]
        if row.hash == hashes[0] and row.run >= 48 and row.last < n:
            tally = self.tallies[row.run.bit_length()]
            sizes = [tally[0] + row.run, tally[1] + 1]
            missed = self.coder.symbol(sizes)
            tally[missed] += 1
            if not missed:
                row.run += 1
                return row.last

        scores, used = np.zeros(16, np.float32), []
        for i, hashed in enumerate(hashes):
            place = hashed >> self.shift
            if self.rows[place].hash != hashed:
                self.rows[place] = Row(hashed)
            logs, weight = self.rows[place].logs(), (weight_set, i, self.rows[place].facts())
            scores += logs * self.weights[weight]
            used.append((place, logs, weight))
        scores = np.maximum(scores - scores[:n].max(), np.float32(-30))
        scores[n:] = -30
        powers = ((scores * np.float32(2**23)).astype(np.int32) + ONE).view(np.float32)
        chances = powers / float_sum(powers)
        sizes = [int(size) + 1 for size in chances[:n] * np.float32(2**22 - 32)]
        symbol = self.coder.symbol(sizes, 2**22)

        rate = np.float32(1 / 512 + 32 / (self.uses[weight_set] + 2048))
        self.uses[weight_set] += 1
        errors = ((np.arange(16) == symbol).astype(np.float32) - chances) * rate
        changes = float_sum((errors * np.array([logs for _, logs, _ in used])).T)
        for (place, _, weight), change in zip(used, changes, strict=True):
            self.weights[weight] += change
            self.rows[place].update(symbol)
        return symbol


def modelled_numbers(symbol, count, like):
    numbers, a, b, c = [], 0, 0, 0
    for index in range(count):
        other = fold(like[index], 3) if like else fold(rough(a, 5), 2)
        coarse = fold(rough(a, 2), -1 - (a == b) - 2 * (b == c))
        width = symbol(0, 16, [coarse, other, fold(a, 1), fold(b, 4)])
        x = 0 if width else a
        for level in reversed(range(width)):
            d, node = within((a - x) >> 4 * level, -1, 16), fold(x, level)
            contexts = [fold(fold(level, a.bit_length()), d), node, node + other, node + fold(b, 4)]
            x += 16**level * symbol(1 + 2 * min(level, 3) + (0 <= d < 16), 16, contexts)
        numbers.append(x)
        a, b, c = x, a, b
    return numbers


@dataclass
class Token:
    start: int = 0
    size: int = 1
    value: int = -1
    key: int = 0
    rule: int = 0
    step: int = -1
    hint: int = 0
    anchor: int = -1


def is_letter(byte):
    return byte >= 128 or chr(byte).isalpha()


def is_digit(byte):
    return byte in b"0123456789"


class TextModel:
    def __init__(self, symbol, size):
        self.symbol, self.end, self.text = symbol, size + 1, bytearray(b"\n")
        self.ring, self.next_place, self.slots = {0: Token()}, 1, {}
        self.first, self.counter, self.answers = 0, None, 0

    def read(self, hints):
        lines = []
        for index, hint in enumerate(hints):
            start = len(self.text)
            self.hint, self.jump = hint, index > 0 and hint > 2 * hints[index - 1]
            if not (self.counter and self.counted_line(lines[-1] + b"\n")):
                self.line_of_tokens()
            lines.append(bytes(self.text[start:-1]))
        return lines

    def counted_line(self, above):
        counter, v = self.counter, self.counter.value + 1
        if v >= 10**counter.size or len(self.text) + len(above) > self.end:
            return False
        r = fold(-1, 2 * (self.answers % 4) + self.jump)
        yes = self.symbol(4, 2, [r, fold(-2, v % 10), fold(-3, self.answers), *[r] * 5])
        self.answers = (2 * self.answers + yes) % 256
        if yes:
            at = counter.start - self.ring[self.first].start
            self.text += above[:at] + b"%0*d" % (counter.size, v) + above[at + counter.size :]
            counter.value, counter.key = v, fold(v, counter.size)
        return yes

    def line_of_tokens(self):
        self.place, self.first = self.first, self.next_place
        self.outcomes, self.anchor, self.H = 1, -1, fold(self.hint, 1)
        self.last = self.pair = self.word = self.prefix = self.topic = self.column = self.echo = 0
        changed = []
        while True:
            m = self.ring[self.place]
            token = self.ring[self.next_place] = self.token(m)
            self.next_place = (self.next_place + 1) % RING
            changed += [token] if token.rule else []
            if self.text.endswith(b"\n"):
                break
            self.move_on(m, token)
        self.counter = changed[0] if [token.rule for token in changed] == [1] else None

    def token(self, m):
        word, outcomes = self.word, self.outcomes
        g = fold(m.key if m.value < 0 or m.rule == 0 else 0, -4)
        kind = 0 if m.value < 0 else 1 + min(m.rule, 2)
        contexts = [
            g + word + fold(m.rule, 2 * (outcomes % 4) + self.jump),
            fold(16 * kind + m.rule, outcomes),
            g + self.column,
            fold(m.rule, m.step) + word + outcomes,
            g,
            g + self.topic + word,
            fold(m.rule, m.value % 10) + word,
            g + self.H + word,
        ]
        rule = self.symbol(kind, 10, contexts)
        start, value, key, step = len(self.text), -1, m.key, -1
        size = m.size if m.size > len(str(m.value)) else 0
        if rule == 9:
            key = self.spell(m)
        elif rule == 8:
            beside = fold(-5, 0 if m.value < 0 else m.size)
            size = 1 + self.number(m, 5, 16, beside, fold(-5, 0), fold(-5, 0), m.value)
            value = self.digits(m, 0, size, m.value)
        elif rule >= 5:
            step = self.digits(m, rule - 4, rule - 4, m.step)
            value = m.value + step
        elif rule >= 3:
            value = m.value + (rule - 2) * (self.anchor - m.anchor)
        elif m.value >= 0:
            value = m.value + (self.hint - m.hint if rule == 2 else rule)
        else:
            self.text += self.text[m.start : m.start + m.size]
        if value >= 0:
            self.text += b"%0*d" % (size, value)
            key = fold(value, len(self.text) - start)
        return Token(start, len(self.text) - start, value, key, rule, step, self.hint, self.anchor)

    def move_on(self, m, token):
        key, rule, value, size = token.key, token.rule, token.value, token.size
        if self.text[m.start + m.size - 1] != ord("\n"):
            self.place = (self.place + 1) % RING
        self.pair, self.last = fold(self.last, key), key
        before, self.prefix = self.prefix, fold(self.prefix, key)
        if rule == 9:
            for k in (key, self.pair, fold(key, before)):
                self.recall(k)
            if self.echo == 0 and size >= 4:
                self.echo = token.start
        if value < 0:
            self.word = fold(key, self.word if size == 1 else 0)
        elif rule != 0 and self.anchor == -1:
            self.anchor, self.topic = value, fold(before, value // 1000)
            for s in (9, 7, 5, 3, 1) if rule == 8 else ():
                self.recall(fold(before + s, value >> s))
        if self.anchor == -1:
            self.topic = self.prefix
        end = self.text[-1]
        self.column += size if is_letter(end) or is_digit(end) else 256 - self.column % 256
        self.outcomes = (4 * self.outcomes + (rule > 0) + (rule >= 8)) % 256

    def recall(self, k):
        held, place = self.slots.get(k % 65536, (None, None))
        if held == k and place != self.next_place:
            self.place = place
        self.slots[k % 65536] = k, self.next_place

    def number(self, m, weight_set, n, beside, node, place, e):
        contexts = [
            beside + self.word,
            node,
            place + self.column,
            node + self.pair,
            node + self.H + self.word,
            node + fold(e, m.size),
            node + self.topic + self.word,
            node + fold(rough(self.hint, 3), 2) + self.word,
        ]
        return self.symbol(weight_set, n, contexts)

    def digits(self, m, rise, n, e):
        x = 0
        for level in reversed(range(n)):
            d, place = within((e - x) // 10**level, -1, 10), fold(rise, 16 * n + level)
            weight_set = (12 if rise else 6 + 2 * min(level, 2)) + (0 <= d < 10)
            beside, node = fold(place, -2 - d), fold(place, x)
            x += 10**level * self.number(m, weight_set, 10, beside, node, place, e)
        return x

    def spell(self, m):
        text, start, key = self.text, len(self.text), 0
        while True:
            so_far, i = text[start:], len(text) - start
            recent = int.from_bytes(text[-3:], "big")
            x = text[m.start + i] if text[m.start : m.start + i] == so_far else -1
            echoes = all(byte | 32 == text[self.echo + at] | 32 for at, byte in enumerate(so_far))
            y = text[self.echo + i] if self.echo and echoes else None
            known, j = 1, min(i, 3)
            for half in 0, 1:
                echoed = y is not None and (half == 0 or (y >> 4 ^ known) & 13 == 0)
                z = -1 - half if not echoed else y % 16 if half else 16 * (j + 1) + (y >> 4)
                node = fold(key, -known)
                contexts = [
                    node + self.last,
                    fold(self.column + i, known),
                    fold(recent, known),
                    fold(z, 0 if i else self.last),
                    fold(x, known),
                    node,
                    fold(recent % 256, known),
                    node + self.H + self.word,
                ]
                known = 16 * known + self.symbol(16 + 4 * j + 2 * half + echoed, 16, contexts)
            byte = known % 256
            if i and is_digit(byte):
                return key
            text.append(byte)
            key = fold(key, byte)
            if not is_letter(byte):
                return key
