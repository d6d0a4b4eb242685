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
from hpcfcm.jit.byte_masks import LANES, bytes_with
from hpcfcm.jit.intrinsics import popcount, rarely, reversed_bits, trailing_zeros

# A sketch is a row of int64. Each stretch of sequence gives an opening, and then its marks:
#   opening   1 | level (3 bits) | offset in the file (60)
#   mark      0 | depth (3) | hash (28) | bytes after the opening (32)
# A mark's depth and hash together are its key.
LEVEL_SHIFT, KEY_SHIFT, HASH_BITS = 60, 32, 28
TOP_LEVEL = 5
DENSEST_SPACING = 16

_K = 22  # strains 5% apart share a third of these
_MOTIF = 0b0100011101  # first letter lowest; 0.75 to 1.12 of chance in the corpus
_MOTIF_LENGTH = 10
_MOTIF_DEPTH = 3  # that of a match to the whole motif
_FLANK = (_K - _MOTIF_LENGTH) // 2
_HISTORY = _MOTIF_LENGTH - 1
_STRIDE = LANES - _HISTORY
_BYTES_BEFORE = 40  # a k-mer lies within 63 bytes, from so many before its motif's last letter
_MULTIPLIERS = (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93)
_OPENING = -(1 << 63)
_SPACE, _DELETE = 32, 127  # the bytes between them are positions

_LARGE_GENOME = 8 << 20
_SMALL_TOTAL = 6_000_000  # under this, yeast needs one level denser to lose less than 5%
# The level for files from each size on. A virus gets 20 marks or more. From 8 MB, genomes may be
# cut into stretches, and yeast loses 3% to that at level 2 but 8% at level 3, as repeats go unseen.
_FILE_LEVELS = {
    0: 0,
    20 << 6: 1,
    20 << 8: 2,
    20 << 10: 3,
    _LARGE_GENOME: 2,
    16 << 20: 3,
    64 << 20: 4,
    1 << 30: TOP_LEVEL,
}
_RECORD_MARKS = 8  # a short record is sketched densely enough to have this many,
_FILE_MARKS = 1 << 23  # unless its file would then have more than this
# Tandem repeats of a motif are cut off at this many marks, plus so many times the expected number.
_SPARE_MARKS, _CROWDING = 16, 4

# Bit 1 is set in C and G, bit 2 in G, T and U, and bit 6 in every letter but in no line end.
_STRONG, _CLASS, _LETTER = 1 << 1, 1 << 2, 1 << 6


def sketch_block(
    block: Bytes,
    texts: Array,
    alphabet: Alphabet,
    offset: int,
    file_size: int,
    total: int | None = None,
) -> Array:
    """The sketch of the bytes at `offset` of a file. 64 bytes after them must be readable.

    `total` is the bound on a group's positions, for which a small one gets a denser sketch.
    """
    densest = level = next(_FILE_LEVELS[s] for s in reversed(_FILE_LEVELS) if s <= file_size)
    while alphabet == DNA and densest and file_size <= _FILE_MARKS * spacing(densest - 1):
        densest -= 1
    if total is not None and total < _SMALL_TOTAL and file_size >= _LARGE_GENOME:
        level = max(level - 1, densest)
    room = (len(texts) + 1) * (_SPARE_MARKS + 2) + len(block) * _CROWDING // spacing(densest)
    sketch = np.empty(min(room, len(block)), np.int64)
    return sketch[: _sketch(block, texts, offset, densest, level, sketch)].copy()


def spacing(level: int) -> int:
    return DENSEST_SPACING << 2 * level


@inline
def _low_bits(count: int) -> int:
    return (u64(1) << u64(count)) - u64(1)


@inline
def _squeezed(plane: int, gaps: int) -> int:
    """The plane without its bits at the gaps. Most have one, so the first takes no branch."""
    while True:
        below = (gaps - u64(1)) & ~gaps
        plane = plane & below | plane >> u64(1) & ~below
        gaps = (gaps & gaps - u64(1)) >> u64(1)
        if not gaps:
            return plane


@inline
def _place_of(letters: int, rank: int) -> int:
    """Where the set bit of that rank is."""
    place = rank + u64(1)
    place += place - popcount(letters & _low_bits(place))
    while popcount(letters & _low_bits(place)) <= rank:
        place += u64(1)
    return i64(place) - 1


@inline
def _motif_starts(classes: int, level: int) -> int:
    """Bit i is set if the motif, as far as the level needs it, starts at bit i."""
    starts = ~u64(0)
    for left in range(_MOTIF_LENGTH // 2):
        if left >= _MOTIF_DEPTH - level:
            near, far = classes >> u64(left), classes >> u64(_HISTORY - left)
            starts &= near & ~far if _MOTIF >> left & 1 else ~near & far
    return starts


@inline
def _key(classes: int, strong: int) -> int:
    """Each plane of the k-mer lies in the middle of half a word, where reversing leaves it."""
    margin = u64((32 - _K) // 2)
    forward = (classes | strong << u64(32)) << margin
    reverse = reversed_bits((strong | (classes ^ u64((1 << _K) - 1)) << u64(32)) << margin)
    mixed = min(forward, reverse) * u64(_MULTIPLIERS[0])
    mixed = (mixed ^ mixed >> u64(32)) * u64(_MULTIPLIERS[1])
    wrong = (classes >> u64(_FLANK)) ^ u64(_MOTIF)
    wrong = (wrong >> u64(_MOTIF_LENGTH - _MOTIF_DEPTH)) | reversed_bits(wrong) >> u64(
        64 - _MOTIF_DEPTH
    )
    depth = min(i64(trailing_zeros(wrong)), _MOTIF_DEPTH)
    luck = min(i64(trailing_zeros(mixed >> u64(32))) >> 1, TOP_LEVEL - _MOTIF_DEPTH)
    return depth + luck * (depth == _MOTIF_DEPTH) << HASH_BITS | i64(mixed >> u64(64 - HASH_BITS))


@inline
def _key_around(block: Bytes, start: int, stop: int, last: int) -> int:
    """The key of the k-mer whose motif ends at byte `last`, or -1 if it has too few letters."""
    at = max(last - _BYTES_BEFORE, start)
    inside = _low_bits(min(stop - at, LANES - 1))
    letters = bytes_with(block, at, _LETTER) & inside
    classes, strong = bytes_with(block, at, _CLASS), bytes_with(block, at, _STRONG)
    first = i64(popcount(letters & _low_bits(last - at))) - _HISTORY - _FLANK
    if first < 0 or first + _K > i64(popcount(letters)):
        return -1
    classes, strong = _squeezed(classes, inside & ~letters), _squeezed(strong, inside & ~letters)
    return _key(classes >> u64(first) & _low_bits(_K), strong >> u64(first) & _low_bits(_K))


@kernel
def _sketch(block: Bytes, texts: Array, offset: int, densest: int, top: int, sketch: Array) -> int:
    count = 0
    for text in range(len(texts) + 1):
        start = texts[text - 1, STOP] if text else 0
        stop = texts[text, START] if text < len(texts) else len(block)
        while start < stop and not _SPACE < block[start] < _DELETE:
            start += 1
        if start >= stop:
            continue
        level = top
        while level > densest and stop - start < _RECORD_MARKS * DENSEST_SPACING << 2 * level:
            level -= 1
        sketch[count] = _OPENING | level << LEVEL_SHIFT | offset + start
        count += 1
        history, previous, allowed = u64(0), -1, count + _SPARE_MARKS
        for at in range(start, stop, _STRIDE):
            inside = _low_bits(min(stop - at, _STRIDE))
            letters = bytes_with(block, at, _LETTER) & inside
            classes = _squeezed(bytes_with(block, at, _CLASS), inside & ~letters)
            classes = classes << u64(_HISTORY) | history
            history = classes >> popcount(letters) & _low_bits(_HISTORY)
            motifs = _motif_starts(classes, level) & _low_bits(popcount(letters))
            while rarely(motifs != u64(0)):
                last = at + _place_of(letters, trailing_zeros(motifs))
                motifs &= motifs - u64(1)
                key = _key_around(block, start, stop, last)
                room = allowed + ((last - start) * _CROWDING // DENSEST_SPACING >> 2 * level)
                if (key >> HASH_BITS >= level) & (key != previous) & (count < room):
                    sketch[count], previous = key << KEY_SHIFT | last - start, key
                    count += 1
    return count
