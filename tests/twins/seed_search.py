"""The seed codec's search of one section, on lists."""

from collections import Counter, defaultdict
from itertools import product
from typing import NamedTuple

from hpcfcm.codecs.dna.seed import extension, index, search
from hpcfcm.codecs.information import cost_of
from hpcfcm.jit import kernel

SLOTS, BIT = 16, 1 << 16
_cost_of = kernel(lambda size, total: cost_of(size, total))


class Entry(NamedTuple):
    start: int = 0
    length: int = 0
    kind: int = 0
    source: int = 0
    source_length: int = 0
    runs: tuple = ()
    edits: tuple = ()

    def aligned(self, position):
        beyond = position - self.start - self.length
        return self.source + (-1 if self.kind & 2 else 1) * (self.source_length + beyond)


def sign(text, position, word, buckets):
    """A word's bucket, and its flanks and orientation once turned to be smallest."""
    span = range(position - index.FLANK, position + word + index.FLANK)
    window = [text[at] if 0 <= at < len(text) else 0 for at in span]
    turned = [[b ^ 3 * (o & 1) for b in (window[::-1] if o & 2 else window)] for o in range(4)]
    orientation = min(range(4), key=lambda o: turned[o][index.FLANK : -index.FLANK])
    window = turned[orientation]
    number = int("".join(map(str, window[index.FLANK : -index.FLANK])), 4)
    bucket = (number * 0x9E3779B97F4A7C15 % 2**64 >> 32) * buckets >> 32
    return bucket, window[: index.FLANK] + window[-index.FLANK :], orientation


def base_worths(text):
    triplets = [(text[max(at - 2, 0)], text[max(at - 1, 0)], text[at]) for at in range(len(text))]
    seen, contexts = Counter(triplets), Counter(triplet[:2] for triplet in triplets)
    costs = (_cost_of(seen[triplet] + 1, contexts[triplet[:2]] + 4) for triplet in triplets)
    return [max(cost, extension.LEAST_WORTH) for cost in costs]


def extend(text, worths, kind, position, source, floor, seed_length):
    """The bases explored, and the gain and entry of the best repeat around a seed, or None."""
    mask, direction = 3 * (kind & 1), -1 if kind & 2 else 1

    def run_from(at, read, step):
        run = 0
        while floor <= at < len(text) and 0 <= read < at and text[at] == text[read] ^ mask:
            run, at, read = run + 1, at + step, read + step * direction
        return run

    def arm(at, read, step):
        """Links of (edit, run, bases written, bases read, gain)."""
        run = run_from(at, read, step)
        links = [(0, run, run, run, sum(worths[at + step * n] for n in range(run)))]
        while len(links) <= 20:
            at, read = at + step * links[-1][2], read + step * direction * links[-1][3]
            options = []
            for writes, reads in ((1, 1), (1, 0), (0, 1)):
                run = run_from(at + step * writes, read + step * direction * reads, step)
                if run >= 3:
                    gain = sum(worths[at + step * n] for n in range(writes + run))
                    if writes and reads:
                        edit, cost = text[at] ^ text[read] ^ mask, extension.SUBSTITUTION_COST
                    else:
                        edit, cost = 4 + text[at] if writes else 8, extension.INDEL_COST
                    options.append((edit, run, writes + run, reads + run, gain - cost))
            if not options:
                break
            links.append(max(options, key=lambda link: link[4]))
        return [links[: count + 1] for count in range(len(links))]

    def total(links, field):
        return sum(link[field] for link in links)

    if run_from(position, source, 1) < seed_length:
        return None
    lefts, rights = arm(position - 1, source - direction, -1), arm(position, source, 1)
    allowed = [
        (a, b) for a, b in product(lefts, rights) if 2 ** (len(a + b) - 2) <= total(a + b, 2)
    ]
    left, right = max(allowed, key=lambda pair: total(pair[0] + pair[1], 4))
    before, after = left[:0:-1], right[1:]
    entry = Entry(
        start=position - total(left, 2),
        length=total(left + right, 2),
        kind=kind,
        source=source - direction * total(left, 3),
        source_length=total(left + right, 3),
        runs=(*(n[1] for n in before), left[0][1] + right[0][1], *(n[1] for n in after)),
        edits=tuple(link[0] for link in before + after),
    )
    return total(lefts[-1] + rights[-1], 2), total(left + right, 4), entry


def entry_cost(entry, previous):
    if entry.kind == previous.kind and abs(entry.source - previous.aligned(entry.start)) <= 32:
        gap = entry.start - previous.start - previous.length
        return (search.RESUMED_ENTRY_BITS + gap.bit_length()) * BIT
    return (search.NEW_ENTRY_BITS + (entry.start - entry.source).bit_length()) * BIT


def find_repeats(codec, text):
    far_word = max(codec.seed_length, index.FAR_WORD)
    shapes = ((codec.seed_length, codec.near_buckets), (far_word, codec.far_buckets))
    tables = [defaultdict(lambda: [([0] * 2 * index.FLANK, 0, 0)] * SLOTS) for _ in shapes]
    worths, entries, best, best_gain, deadline = base_worths(text), [Entry()], None, 0, None
    effort = 0
    for position in range(len(text)):
        previous = entries[-1]
        floor = previous.start + previous.length
        offers = []
        if position < floor + search.RESUME_WITHIN:
            offers.append((previous.kind, previous.aligned(position)))
        for table, (word, buckets) in zip(tables, shapes, strict=True):
            bucket, flanks, orientation = sign(text, position, word, buckets)
            for other_flanks, other_orientation, other in table[bucket]:
                mismatches = sum(a != b for a, b in zip(flanks, other_flanks, strict=True))
                if mismatches <= index.MOST_FLANK_MISMATCHES:
                    kind = orientation ^ other_orientation
                    offers.append((kind, other + word - 1 if kind & 2 else other))
            table[bucket] = [(flanks, orientation, position), *table[bucket][:-1]]
        for kind, source in offers if position >= floor else ():
            if effort > search.EFFORT_PER_BASE * (position + search.EFFORT_ADVANCE):
                break
            if best and (kind, source) == (best.kind, best.aligned(position)):
                continue
            if grown := extend(text, worths, kind, position, source, floor, codec.seed_length):
                explored, gain, entry = grown
                effort, gain = effort + explored, gain - entry_cost(entry, previous)
                if gain > best_gain and entry.length >= 8:
                    if not best:
                        deadline = min(position + search.PATIENCE, entry.start + entry.length) - 1
                    best, best_gain = entry, gain
        if best and position == deadline:
            entries.append(best)
            best, best_gain = None, 0
    return entries[1:]
