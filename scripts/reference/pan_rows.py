"""A decoder of pan's eras of rows, as docs/codec-pan-rows.md specifies them."""

from collections import defaultdict
from copy import deepcopy
from types import SimpleNamespace

from reference.pan_answers import Answers, half_bits, scramble, width

LETTERS = b"ACGT-.NUacgtun?"
OTHER, HOT = 15, 65535
SPAN, BLOCK = 1 << 16, 16


def class_of(letter):
    return LETTERS.index(letter) if letter in LETTERS else OTHER


def is_base(letter_class):
    return letter_class < OTHER and LETTERS[letter_class] in b"ACGTUacgtu"


def warmed(heat, is_miss, bits):
    return heat + (is_miss * HOT - heat >> bits)


def level(heat):
    return half_bits(heat >> 7) if heat < HOT // 2 else 16 + (heat - HOT // 2 >> 12)


def pushed(outcomes, outcome):
    return (2 * outcomes + outcome) % 256


def new_column():
    return SimpleNamespace(heat=0, block_heat=0, found=0, expected=0)


def rival(column, donor):
    return column.expected if column.found == donor else column.found


class Rows:
    def __init__(self, codec, stream, parent):
        self.clock = [None]  # grows with each block and letter, as a walk's log does with edges
        self.answers, self.text = Answers(stream, codec, self.clock), bytearray()
        self.rows, self.donors, self.columns = [bytearray()], [0], defaultdict(new_column)
        self.column_count = min(1 << width(codec.memory // 128) - 1, 1 << 22)
        self.rate = self.block_rate = self.classes = self.streak = self.left = 0
        if parent:
            self.rows, self.donors = parent.rows[:], parent.donors[:]
            self.columns = deepcopy(parent.columns)
            self.answers.weights.update(parent.answers.weights)
            self.answers.evidence.update(parent.answers.evidence)

    def ask(self, question, contexts, node=0):
        return self.answers.ask(question, *((scramble(c) >> 16) + node for c in contexts))

    def column(self):
        return self.columns[len(self.rows[-1]) % self.column_count]

    def append(self, letter):
        found = class_of(letter)
        is_alike = is_base(found) == is_base(self.classes % 16)
        self.streak = min(self.streak + 1, 63) if is_alike else 0
        self.classes = (self.classes * 16 + found) % 4096
        self.rows[-1].append(letter)
        self.clock.append(None)

    def copy(self, letters):
        self.rows[-1] += letters
        self.misses, self.streak, self.classes = 0, 0, class_of(letters[-1])

    def letter(self, donor, elder):
        """Decode a letter that is not the donor's."""
        column, last, missed = self.column(), self.classes % 16, self.misses % 2
        contexts = (
            ((donor * 16 + elder) * 2 + missed) * 4 + self.elder_hits % 4,
            (donor * 16 + rival(column, donor)) * 8 + level(column.heat) // 4,
            (self.classes % 256 * 16 + donor) * 2 + missed,
            self.classes * 2 + (donor == OTHER),
            (donor * 16 + column.found) * 16 + column.expected,
            (self.streak * 2 + is_base(last)) * 2 + is_base(donor),
        )
        node = 1
        while node < 16:
            node += node + self.ask("inserted", contexts, node)
        if node % 16 < OTHER:
            return LETTERS[node % 16]
        return self.answers.tree("letter", 7, 0, donor, last)

    def letter_against(self, letter, elders, due):
        donor, elder, last = class_of(letter), class_of(elders), self.classes % 16
        column, split = self.column(), donor != elder
        heat, rate, run = level(column.heat), level(self.rate), self.misses & ~(self.misses + 1)
        favours_elder = rival(column, donor) == elder
        contexts = (
            ((heat * 2 + split) * 16 + donor) * 2 + (due > 0),
            ((self.misses % 8 * 16 + donor) * 16 + last) * 2 + split,
            (due * 2 + split) * 8 + rate // 4,
            ((donor * 16 + elder) * 16 + self.elder_hits % 16) * 2 + self.misses % 2,
            ((half_bits(run) * 16 + last) * 2 + (last == donor)) * 2 + is_base(donor),
            ((heat * 32 + rate) * 2 + favours_elder) * 2 + (column.found == donor),
        )
        is_miss = 1 - self.ask("hit", contexts)
        if is_miss:
            letter = self.letter(donor, elder)
            column.found, column.expected = class_of(letter), donor
        if split:
            self.elder_hits = pushed(self.elder_hits, class_of(letter) == elder)
        self.misses, self.rate = pushed(self.misses, is_miss), warmed(self.rate, is_miss, 6)
        column.heat = warmed(column.heat, is_miss, 5)
        self.append(letter)
        return is_miss

    def block(self, letters, elders):
        column, splits = self.column(), [a != b for a, b in zip(letters, elders, strict=True)]
        heat, rate, count = level(column.block_heat), level(self.block_rate), min(sum(splits), 7)
        contexts = (
            heat * 8 + count,
            (rate * 32 + heat) * 2 + (count > 0),
            (self.misses % 4 * 16 + self.classes % 16) * 16 + class_of(letters[0]),
            self.block_misses % 16 * 8 + count,
            self.elder_hits % 16 * 8 + count,
            rate * 32 + level(self.rate),
        )
        is_miss = 1 - self.ask("solo", contexts)
        self.block_misses = pushed(self.block_misses, is_miss)
        self.block_rate = warmed(self.block_rate, is_miss, 6)
        column.block_heat = warmed(column.block_heat, is_miss, 5)
        self.clock.append(None)
        if not is_miss:
            self.copy(letters)
            return
        has_missed = False
        for j in range(len(letters)):
            due = 0 if has_missed else 2 * (len(letters) - j) + any(splits[j:])
            has_missed |= self.letter_against(letters[j], elders[j], due)

    def span(self, first, end):
        """Flags and the number borrow the first topics of a walk's."""
        if not (first and self.answers.flag("level", 0)):
            distance = self.answers.number("near_size", first > 0)
            self.donors[-1] = len(self.rows) - 1 - distance if distance else 0
        donor, elder = self.rows[self.donors[-1]], self.rows[self.donors[self.donors[-1]]]
        self.block_misses = self.misses = self.elder_hits = 0
        if not donor:
            for _ in range(first, end):
                self.append(self.letter(OTHER, OTHER))
        elif self.answers.flag("still", 0):
            self.copy(donor[first:end])
        else:
            elder = elder if len(elder) >= end else donor
            for start in range(first - first % BLOCK, end, BLOCK):
                block = slice(max(start, first), min(start + BLOCK, end))
                self.block(donor[block], elder[block])

    def part(self, length, is_record, era_letters):
        if is_record:
            self.rows.append(bytearray())
            self.donors.append(0)
        first, size = len(self.rows[-1]), min(length, era_letters - len(self.text))
        for start in range(first - first % SPAN, first + size, SPAN):
            self.span(max(start, first), min(start + SPAN, first + size))
        self.text += self.rows[-1][first:]
        self.left = length - size
