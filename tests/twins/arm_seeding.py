"""The approximation's search for likely repeats, with no hashing and no limits on crowding."""

import math
from collections import defaultdict

MATCH, MISMATCH, GAP, DROP, LONGEST_GAP, MARGIN, STRIPE = 1.7, -1.9, -7.0, 16.0, 12, 8, 16


def marks(text, first_row, k):
    """The set of (stripe, strand, diagonal) that bands are drawn around."""
    size, sources = len(text), text + [3 - base for base in reversed(text)]
    found, searched = set(), defaultdict(int)

    def extend(strand, diagonal, row, step):
        score, best, beyond = 0.0, 0.0, row
        while first_row <= row < size and score > best - DROP:
            written = range(2 * size - row, 2 * size) if strand else range(row)
            if row + diagonal not in written:
                break
            score += MATCH if text[row] == sources[row + diagonal] else MISMATCH
            row += step
            if score > best:
                best, beyond = score, row
        return best, beyond

    def mark(strand, diagonal, top, bottom):
        searched[diagonal] = max(searched[diagonal], bottom)
        for row in range(max(top - MARGIN, first_row), min(bottom + MARGIN + 1, size)):
            found.add(((row - first_row) // STRIPE, strand, diagonal))

    def follow(strand, diagonal, row, step):
        options = []
        for shift in range(-LONGEST_GAP, LONGEST_GAP + 1):
            resumed = row + max(-shift * step, 0) * step
            score, beyond = extend(strand, diagonal + shift, resumed, step)
            options.append((score + (GAP - math.log2(1 + abs(shift))), diagonal + shift, beyond))
        score, diagonal, beyond = max(options, key=lambda option: option[0])
        if score > 0 and searched[diagonal] < max(row, beyond):
            mark(strand, diagonal, min(row, beyond), max(row, beyond))
            follow(strand, diagonal, beyond, step)

    latest_first = []
    for row in range(1, size - k + 1):
        latest_first[:0] = [2 * size - row, row - 1] if row >= k else [row - 1]
        for pointer in latest_first if row >= first_row else ():
            strand, diagonal = int(pointer >= size), pointer - row
            if sources[pointer : pointer + k] != text[row : row + k] or searched[diagonal] > row:
                continue
            ahead, bottom = extend(strand, diagonal, row, 1)
            behind, above = extend(strand, diagonal, row - 1, -1)
            searched[diagonal] = bottom
            if ahead + behind >= math.log2(size) + 4:
                mark(strand, diagonal, above + 1, bottom)
                follow(strand, diagonal, bottom, 1)
                follow(strand, diagonal, above, -1)
    return found
