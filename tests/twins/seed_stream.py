"""A decoder of the seed codec, as docs/codec-seed.md specifies it."""

from collections import defaultdict

SECTION, RESUMED, SECTION_END = 65536, 4, 5


class Reader:
    def __init__(self, data):
        self.data, self.at = bytes(data), 8
        self.value, self.range = int.from_bytes(self.data[:8].ljust(8, b"\0"), "big"), 2**64 - 1
        self.tables = {}

    def _narrow(self, step, start, size):
        self.value, self.range = self.value - step * start, step * size
        if self.range < 2**32:
            word = int.from_bytes(self.data[self.at : self.at + 4].ljust(4, b"\0"), "big")
            self.value, self.range, self.at = self.value << 32 | word, self.range << 32, self.at + 4

    def adaptive(self, counts, increment, halve_at):
        total = sum(counts)
        step = self.range // total
        symbol = max(s for s in range(len(counts)) if step * sum(counts[:s]) <= self.value)
        self._narrow(step, sum(counts[:symbol]), counts[symbol])
        counts[symbol] += increment
        if total >= halve_at:
            counts[:] = [(count + 1) // 2 for count in counts]
        return symbol

    def symbol(self, context, size):
        return self.adaptive(self.tables.setdefault(context, [1] * size), 4, 16384)

    def number(self, context):
        digits = self.symbol(context, 32)
        if digits < 2:
            return digits
        step = self.range // 2 ** (digits - 1)
        rest = self.value // step
        self._narrow(step, rest, 1)
        return 2 ** (digits - 1) + rest


def decode(stream, length, order):
    split = 4 + int.from_bytes(stream[:4], "little")
    dictionary, remaining = Reader(stream[4:split]), Reader(stream[split:])
    text, counts = [], defaultdict(lambda: [1] * 4)

    def read_bases(stop):
        while len(text) < stop:
            context = tuple(([0] * order + text[-order:])[-order:])
            text.append(remaining.adaptive(counts[context], 1, 1024))

    kind = source = end = 0
    for section in range(0, length, SECTION):
        resumed = False
        while (head := dictionary.symbol(("head", resumed), 6)) != SECTION_END:
            resumed = head == RESUMED
            start = max(end, section) + dictionary.number(("gap", resumed))
            read_bases(start)
            kind = kind if resumed else head
            step, mask = -1 if kind & 2 else 1, 3 * (kind & 1)
            if resumed:
                folded = dictionary.number("shift")
                source += step * (start - end) + (-(folded + 1) // 2 if folded % 2 else folded // 2)
            else:
                source = start - dictionary.number("distance")
            for edits in range(21):
                for _ in range(dictionary.number(("run", "later" if edits else resumed))):
                    text.append(text[source] ^ mask)
                    source += step
                spare = min(max((len(text) - start).bit_length() - 1 - edits, 0), 5)
                edit = dictionary.symbol(("edit", spare), 9)
                if edit == 0:
                    break
                if edit < 8:
                    text.append(text[source] ^ mask ^ edit if edit < 4 else edit - 4)
                if not 4 <= edit < 8:
                    source += step
            end = len(text)
        read_bases(min(section + SECTION, length))
    return text
