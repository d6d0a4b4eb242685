"""Sampling the k-mers of raw FASTA, at the pace of reading it.

Bit 2 of a letter tells G and T from A and C, in either case. The two classes are equally common
whatever the GC content, so a motif of classes is about as common in every genome. Ours is its own
reverse complement, and the k-mer around it gives the same *mark* on both strands.

A sketch of level n has a mark every 16 * 4**n letters or so: those whose *depth* is n or more.
Depths 0 to 3 match the motif's middle 4, 6, 8 and 10 letters, and the hash picks the deeper ones.

Archives store keys, so a change to the motif or the hash needs a new version of signatures.
"""

import numpy as np

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.arrays import Array, Bytes
from hpcfcm.fasta.scan import START, STOP
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.bit_planes import PLANE_BYTES, plane_reader
from hpcfcm.jit.intrinsics import popcount, rarely

# A sketch is a row of int64. Each stretch of sequence gives an opening, and then its marks:
#   opening   1 | level (3 bits) | offset in the file (60)
#   mark      0 | depth (3) | hash (28) | bytes after the opening (32)
# A mark's depth and hash together are its key.
LEVEL_SHIFT, KEY_SHIFT, HASH_BITS = 60, 32, 28
TOP_LEVEL = 5
DENSEST_SPACING = 16

_K = 22  # strains 5% apart share a third of these
_MOTIF = (1, 0, 1, 1, 1, 0, 0, 0, 1, 0)  # 0.75 to 1.12 times as common as chance in the corpus
_PAIRS = len(_MOTIF) // 2
_CORE_PAIRS = 2
_FLANK = (_K - len(_MOTIF)) // 2
_HISTORY = len(_MOTIF) - 1
_STRIDE = PLANE_BYTES - _HISTORY
_MULTIPLIERS = (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93)
_OPENING = -(1 << 63)

# The file sizes at which levels 1 to 5 start. The first three leave a small genome 20 marks.
_FILE_LEVELS = (20 << 6, 20 << 8, 20 << 10, 1 << 24, 1 << 28)
_RECORD_MARKS = 8  # a short record is sketched densely enough to have this many,
_FILE_MARKS = 1 << 23  # unless its file would then have more than this
# Tandem repeats of a motif are cut off at this many marks, plus so many times the expected number.
_SPARE_MARKS, _CROWDING = 16, 4

_classes, _letters = plane_reader(2), plane_reader(6)
_LETTER_BIT = 0x40


def sketch_block(
    block: Bytes, texts: Array, alphabet: Alphabet, offset: int, file_size: int
) -> Array:
    """The sketch of the bytes at `offset` of a file. 64 bytes after them must be readable."""
    level = sum(file_size >= size for size in _FILE_LEVELS)
    densest = level
    while alphabet == DNA and densest and file_size <= _FILE_MARKS * spacing(densest - 1):
        densest -= 1
    room = (len(texts) + 1) * (_SPARE_MARKS + 2) + len(block) * _CROWDING // spacing(densest)
    sketch = np.empty(min(room, len(block)), np.int64)
    return sketch[: _sketch(block, texts, offset, densest, level, sketch)].copy()


def spacing(level: int) -> int:
    return DENSEST_SPACING << 2 * level


@inline
def _without_lowest_gap(classes: int, gaps: int) -> tuple[int, int]:
    below = (gaps - u64(1)) & ~gaps
    return classes & below | classes >> u64(1) & ~below, (gaps & gaps - u64(1)) >> u64(1)


@inline
def _motif_ends(classes: int, level: int) -> int:
    """Bit i is set if the motif, as far as the level needs it, lies in bits i to i + 9."""
    ends = ~u64(0)
    for pair in range(_PAIRS):
        if pair < level + _CORE_PAIRS:
            left, right = classes >> u64(_PAIRS - 1 - pair), classes >> u64(_PAIRS + pair)
            ends &= left & ~right if _MOTIF[_PAIRS - 1 - pair] else ~left & right
    return ends


@inline
def _key_around(block: Bytes, start: int, stop: int, last: int) -> int:
    """The key of the k-mer whose motif ends at byte `last`, or -1 if the stretch is too short."""
    at, wanted = last, _FLANK
    while wanted and at + 1 < stop:
        at += 1
        wanted -= i64(block[u64(at)] & _LETTER_BIT != 0)
    if wanted:
        return -1
    forward, reverse, wanted = u64(0), u64(0), _K
    while wanted and at >= start:
        byte = u64(block[u64(at)])
        if byte & u64(_LETTER_BIT):
            code = byte >> u64(1) & u64(3)  # A, C, T, G
            forward = forward >> u64(2) | code << u64(2 * _K - 2)
            reverse = reverse << u64(2) | code ^ u64(2)
            wanted -= 1
        at -= 1
    if wanted:
        return -1
    mixed = min(forward, reverse) * u64(_MULTIPLIERS[0])
    mixed = (mixed ^ mixed >> u64(32)) * u64(_MULTIPLIERS[1])
    depth, deeper = 0, True
    for pair in range(_CORE_PAIRS, _PAIRS):
        shift, expected = u64(_K + 2 * pair + 1), u64(_MOTIF[_PAIRS - 1 - pair])
        deeper &= (forward >> shift & u64(1) == expected) & (reverse >> shift & u64(1) == expected)
        depth += i64(deeper)
    for extra in range(TOP_LEVEL - (_PAIRS - _CORE_PAIRS)):
        deeper &= mixed >> u64(KEY_SHIFT + 2 * extra) & u64(3) == u64(0)
        depth += i64(deeper)
    return depth << HASH_BITS | i64(mixed >> u64(64 - HASH_BITS))


@inline
def _mark_stretch(block: Bytes, start: int, stop: int, level: int, marks: Array, count: int) -> int:
    history, previous, allowed = u64(0), -1, count + _SPARE_MARKS
    for at in range(start, stop, _STRIDE):
        inside = (u64(1) << u64(min(stop - at, _STRIDE))) - u64(1)
        letters = _letters(block, at) & inside
        # Nearly every stride holds one line end, so the first goes without a branch.
        classes, gaps = _without_lowest_gap(_classes(block, at), inside & ~letters)
        while gaps:
            classes, gaps = _without_lowest_gap(classes, gaps)
        length = popcount(letters)
        classes = classes << u64(_HISTORY) | history
        history = classes >> length & u64((1 << _HISTORY) - 1)
        ends = _motif_ends(classes, level) & (u64(1) << length) - u64(1)
        while rarely(ends != u64(0)):
            rank = popcount((ends - u64(1)) & ~ends)
            ends &= ends - u64(1)
            last = rank
            while popcount(letters & (u64(2) << last) - u64(1)) <= rank:
                last += u64(1)
            key, distance = _key_around(block, start, stop, at + i64(last)), at + i64(last) - start
            crowded = count >= allowed + (distance * _CROWDING // DENSEST_SPACING >> 2 * level)
            if key >> HASH_BITS >= level and key != previous and not crowded:
                marks[count], previous = key << KEY_SHIFT | distance, key
                count += 1
    return count


@kernel
def _sketch(block: Bytes, texts: Array, offset: int, densest: int, top: int, sketch: Array) -> int:
    count = 0
    for text in range(len(texts) + 1):
        start = texts[text - 1, STOP] if text else 0
        stop = texts[text, START] if text < len(texts) else len(block)
        while start < stop and block[start] <= ord(" "):
            start += 1
        if start < stop:
            level = top
            while level > densest and stop - start < _RECORD_MARKS * DENSEST_SPACING << 2 * level:
                level -= 1
            sketch[count] = _OPENING | level << LEVEL_SHIFT | offset + start
            count = _mark_stretch(block, start, stop, level, sketch, count + 1)
    return count
