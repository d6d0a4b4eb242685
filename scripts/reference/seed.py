"""A decoder of the seed codec, as docs/codec-seed.md specifies it."""

from collections import defaultdict

from reference.range_coder import RangeDecoder

SECTION, RESUMED, SECTION_END = 65536, 4, 5


class Dictionary(RangeDecoder):
    def __init__(self, data):
        super().__init__(data)
        self.tables = {}

    def choice(self, context, size):
        return self.adaptive(self.tables.setdefault(context, [1] * size), 4, 16384)

    def number(self, context):
        digits = self.choice(context, 32)
        if digits < 2:
            return digits
        return 2 ** (digits - 1) + self.evenly(2 ** (digits - 1))


def decode(codec, stream, length):
    order = codec.order
    split = 4 + int.from_bytes(stream[:4], "little")
    dictionary, remaining = Dictionary(stream[4:split]), RangeDecoder(stream[split:])
    text, counts = [], defaultdict(lambda: [1] * 4)

    def read_bases(stop):
        while len(text) < stop:
            context = tuple(([0] * order + text[-order:])[-order:])
            text.append(remaining.adaptive(counts[context], 1, 1024))

    kind = source = end = 0
    for section in range(0, length, SECTION):
        resumed = False
        while (head := dictionary.choice(("head", resumed), 6)) != SECTION_END:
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
                edit = dictionary.choice(("edit", spare), 9)
                if edit == 0:
                    break
                if edit < 8:
                    text.append(text[source] ^ mask ^ edit if edit < 4 else edit - 4)
                if not 4 <= edit < 8:
                    source += step
            end = len(text)
        read_bases(min(section + SECTION, length))
    return text
