"""The encoder's view of its input: a stretch of one piece, packed like the pool.

Beside each base lie two bits of marks: the low one if the letter is a base at all, and the high
one if it needs an edge of its own, being no base or in another style than the letter before.
An *offset* counts letters from the window's start.
"""

import numpy as np

from hpcfcm.codecs.dna.pan.graph import LOWER_CASE, URACIL, alphabet_of
from hpcfcm.codecs.dna.pan.parameters import WINDOW_LETTERS
from hpcfcm.codecs.dna.pan.state import State
from hpcfcm.jit import i64
from hpcfcm.jit.addresses import table
from hpcfcm.jit.packing import WORD_BASES, funnel, low_zeros, misspelled, pack
from hpcfcm.jit.routines import inline_routine, routine

WINDOW_WORDS = WINDOW_LETTERS // WORD_BASES + 4
LOW_BITS = 0x5555_5555_5555_5555
CASE_BIT = 0x20

_bases = table("window", np.int64)
_marks = table("marks", np.int64)
_input = table("input", np.uint8)


@inline_routine
def letter_at(s: State, offset: int) -> int:
    """It may lie past the window, but not past the piece."""
    return i64(_input(s)[s.window_start + offset])


@inline_routine
def upper_case(letter: int) -> int:
    return letter - CASE_BIT if ord("a") <= letter <= ord("z") else letter


@inline_routine
def is_base(letter: int) -> bool:
    return upper_case(letter) in (ord("A"), ord("C"), ord("G"), ord("T"), ord("U"))


@routine
def style_for(letter: int, style: int) -> int:
    """The style, changed as little as will spell this letter."""
    upper = upper_case(letter)
    if ord("A") <= upper <= ord("Z"):
        style = style & URACIL | (letter != upper)
    if upper in (ord("T"), ord("U")):
        style = style & LOWER_CASE | URACIL * (upper == ord("U"))
    return style


@routine
def load_window(s: State, start: int, length: int, style: int) -> None:
    """Show the piece, of this length, from `start` on, where the walk is in this style."""
    size = min(length - start, WINDOW_LETTERS)
    s.window_start, s.window_size, s.next_mark = start, size, -1
    s.windows += 1
    bases, marks, address = _bases(s), _marks(s), s.input + start
    word = 0
    while word * WORD_BASES < size:
        alphabet = alphabet_of(style)
        while word < size >> 5:
            packed = pack(address + word * WORD_BASES)
            if misspelled(address + word * WORD_BASES, packed, alphabet):
                break
            bases[word], marks[word] = packed, LOW_BITS
            word += 1
        marked = 0
        for j in range(min(size - word * WORD_BASES, WORD_BASES)):
            letter = letter_at(s, word * WORD_BASES + j)
            before, style = style, style_for(letter, style)
            marked |= (1 + 2 * (style != before) if is_base(letter) else 2) << 2 * j
        # What follows the piece in the buffer must not sway any choice.
        bases[word] = pack(address + word * WORD_BASES) & (marked & LOW_BITS) * 3
        marks[word] = marked
        word += 1
    bases[word] = bases[word + 1] = marks[word] = marks[word + 1] = 0


@inline_routine
def window_word(s: State, offset: int) -> int:
    return funnel(_bases(s)[(offset >> 5) + 1], _bases(s)[offset >> 5], 2 * offset)


@inline_routine
def marks_word(s: State, offset: int) -> int:
    return funnel(_marks(s)[(offset >> 5) + 1], _marks(s)[offset >> 5], 2 * offset)


@inline_routine
def next_mark(s: State, offset: int) -> int:
    """The first offset from here on that needs an edge of its own, or the window's end."""
    if s.next_mark < offset:
        while offset < s.window_size and not marks_word(s, offset) & ~LOW_BITS:
            offset += WORD_BASES
        if offset < s.window_size:
            offset += low_zeros(marks_word(s, offset) & ~LOW_BITS) >> 1
        s.next_mark = min(offset, s.window_size)
    return s.next_mark


@inline_routine
def clear_mark(s: State, offset: int) -> None:
    _marks(s)[offset >> 5] &= ~(2 << 2 * (offset % WORD_BASES))
    s.next_mark = -1
