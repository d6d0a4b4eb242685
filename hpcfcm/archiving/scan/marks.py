"""Sampling the k-mers of raw FASTA, at the pace of reading it.

Bit 2 of a letter tells G and T from A and C, in either case. The two classes are equally common
whatever the GC content, so a motif of classes is about as common in every genome. Ours is its own
reverse complement, and the k-mer around it gives the same *mark* on both strands.

A mark's *key* is its depth (3 bits) above its hash (28). One letter in 16 * 4**n starts a mark of
depth n or more: depths 0 to 3 match the motif's middle 4, 6, 8 and 10 letters, and the hash picks
the deeper ones. So the higher a key, the rarer its like, and the keys above any *floor* are a
sample that relatives share.

Archives store keys, so a change to the motif or the hash needs a new version of signatures.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.arrays import Array, Bytes
from hpcfcm.fasta.scan import START, STOP
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.byte_masks import LANES, bytes_with
from hpcfcm.jit.intrinsics import popcount, rarely, reversed_bits, trailing_zeros

HASH_BITS = 28
USUAL_SPACING = 1024  # letters between the matches to the whole motif
_TOP_DEPTH = 5
_DENSEST_SPACING = 16

_K = 22  # strains 5% apart share a third of these
_MOTIF = 0b0100011101  # first letter lowest; 0.75 to 1.12 of chance in the corpus
_MOTIF_LENGTH = 10
_MOTIF_DEPTH = 3  # that of a match to the whole motif
_FLANK = (_K - _MOTIF_LENGTH) // 2
_HISTORY = _MOTIF_LENGTH - 1
_STRIDE = LANES - _HISTORY
_BYTES_BEFORE = 40  # a k-mer lies within 63 bytes, from so many before its motif's last letter
_MULTIPLIERS = (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93)
_SPACE, _DELETE = 32, 127  # the bytes between them are positions

_FILE_MARKS, _RECORD_MARKS = 20, 8  # a short file or record is marked densely enough for so many
_DENSELY_MARKED_BYTES = 1 << 24  # a larger file of reads would be slow to scan at depth 0
# Tandem repeats of a motif are cut off at this many marks, plus so many times the expected number.
_SPARE_MARKS, _CROWDING = 16, 4

# Bit 1 is set in C and G, bit 2 in G, T and U, and bit 6 in every letter but in no line end.
_STRONG, _CLASS, _LETTER = 1 << 1, 1 << 2, 1 << 6


class Marks(NamedTuple):
    keys: Array
    offsets: Array  # in the block
    depth: int  # it has all marks of this depth or more


def find_marks(block: Bytes, texts: Array, densest: int, usual: int) -> Marks:
    """Those of the `usual` depth or more, and in a short record down to the `densest`.

    64 bytes after the block must be readable.
    """
    room = (len(texts) + 1) * (_SPARE_MARKS + 1) + len(block) * _CROWDING // spacing(densest)
    keys, offsets = np.empty((2, min(room, len(block))), np.int32)
    count, depth = _find_marks(block, texts, densest, usual, keys, offsets)
    return Marks(keys[:count], offsets[:count], depth)


def depths_for(file_size: int, alphabet: Alphabet) -> tuple[int, int]:
    """The densest and the usual one, for the scan."""
    usual = depth_of(min(file_size // _FILE_MARKS, USUAL_SPACING))
    return int(file_size > _DENSELY_MARKED_BYTES) if alphabet == DNA else usual, usual


def spacing(depth: int) -> int:
    return _DENSEST_SPACING << 2 * depth


def depth_of(letters: int) -> int:
    """The greatest at which marks lie at most so many letters apart."""
    return min((max(letters // _DENSEST_SPACING, 1).bit_length() - 1) // 2, _TOP_DEPTH)


def floor_of(letters: int) -> int:
    """The key that one mark in so many letters reaches."""
    depth = depth_of(letters)
    dropped = max(letters - spacing(depth), 0) << HASH_BITS
    # A depth holds three quarters of the marks that reach it, but the top one holds them all.
    return (depth << HASH_BITS) + dropped * 4 // (max(letters, 1) * (3 + (depth == _TOP_DEPTH)))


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
def _motif_starts(classes: int, depth: int) -> int:
    """Bit i is set if the motif, as far as the depth needs it, starts at bit i."""
    starts = ~u64(0)
    for left in range(_MOTIF_LENGTH // 2):
        if left >= _MOTIF_DEPTH - depth:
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
    luck = min(i64(trailing_zeros(mixed >> u64(32))) >> 1, _TOP_DEPTH - _MOTIF_DEPTH)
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
def _find_marks(
    block: Bytes, texts: Array, densest: int, usual: int, keys: Array, offsets: Array
) -> tuple[int, int]:
    count, deepest = 0, densest
    for text in range(len(texts) + 1):
        start = texts[text - 1, STOP] if text else 0
        stop = texts[text, START] if text < len(texts) else len(block)
        while start < stop and not _SPACE < block[start] < _DELETE:
            start += 1
        depth = usual
        while depth > densest and stop - start < _RECORD_MARKS * _DENSEST_SPACING << 2 * depth:
            depth -= 1
        deepest = max(deepest, depth)
        history, previous, allowed = u64(0), -1, count + _SPARE_MARKS
        for at in range(start, stop, _STRIDE):
            inside = _low_bits(min(stop - at, _STRIDE))
            letters = bytes_with(block, at, _LETTER) & inside
            classes = _squeezed(bytes_with(block, at, _CLASS), inside & ~letters)
            classes = classes << u64(_HISTORY) | history
            history = classes >> popcount(letters) & _low_bits(_HISTORY)
            motifs = _motif_starts(classes, depth) & _low_bits(popcount(letters))
            while rarely(motifs != u64(0)):
                last = at + _place_of(letters, trailing_zeros(motifs))
                motifs &= motifs - u64(1)
                key = _key_around(block, start, stop, last)
                room = allowed + ((last - start) * _CROWDING // _DENSEST_SPACING >> 2 * depth)
                if (key >> HASH_BITS >= depth) & (key != previous) & (count < room):
                    keys[count], offsets[count], previous = key, last, key
                    count += 1
    return count, deepest
