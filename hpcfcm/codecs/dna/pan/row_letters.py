"""Coding a span's letters, given those of its donor and of its *elder*, the donor's own donor.

Where the two differ, the donor's letter is often a change of its own, and the elder's is right.
"""

import numpy as np

from hpcfcm.codecs.dna.pan.decisions import (
    HIT,
    INSERTED,
    LETTER,
    SOLO,
    ask_widely,
    code_symbol,
    half_bits,
)
from hpcfcm.codecs.dna.pan.graph import scramble
from hpcfcm.codecs.dna.pan.new_edges import FIRST_LETTER, LAST_LETTER
from hpcfcm.codecs.dna.pan.row_state import Record, State, column_at, text
from hpcfcm.jit import i64, u64
from hpcfcm.jit.routines import inline_routine, routine

# Each of these letters has a class of its own. The last class is for all others, and for no letter.
_LETTERS = np.frombuffer(b"ACGT-.NUacgtun?", np.uint8)
OTHER = len(_LETTERS)
_CLASSES = np.full(256, OTHER, np.uint8)
_CLASSES[_LETTERS] = range(OTHER)
_BASE_CLASSES = 0b1_1111_1000_1111
_CLASS_BITS = 4

_HOT = 0xFFFF  # the heat of a place where every donor is wrong
_COLUMN_MEMORY_BITS, _RATE_MEMORY_BITS = 5, 6
_MAX_STREAK = 63


@inline_routine
def _warmed(heat: int, is_miss: int, memory_bits: int) -> int:
    return heat + (is_miss * _HOT - heat >> memory_bits)


@inline_routine
def _level(heat: int) -> int:
    """A context below 32."""
    return half_bits(heat >> 7) if heat < _HOT // 2 else 16 + (heat - _HOT // 2 >> 12)


@inline_routine
def _class_at(s: State, at: int) -> int:
    return i64(_CLASSES[u64(text(s)[at])])


@inline_routine
def is_base(letter_class: int) -> int:
    return _BASE_CLASSES >> letter_class & 1


@inline_routine
def _ask(s: State, question: int, yes: int, contexts: tuple[int, ...], node: int) -> int:
    """The contexts are too wide for the table of weights, and so are hashed."""
    a, b, c, d, e, f = contexts
    a, b, c = (scramble(a) >> 16) + node, (scramble(b) >> 16) + node, (scramble(c) >> 16) + node
    d, e, f = (scramble(d) >> 16) + node, (scramble(e) >> 16) + node, (scramble(f) >> 16) + node
    return ask_widely(s, question, yes, a, b, c, d, e, f)


@inline_routine
def _rival(column: Record, donor: int) -> int:
    """The class that last competed with the donor's in this column."""
    return column.expected if column.found == donor else column.found


@inline_routine
def note_letter(s: State, letter_class: int) -> None:
    is_alike = is_base(letter_class) == is_base(s.classes & OTHER)
    s.streak = min(s.streak + 1, _MAX_STREAK) if is_alike else 0
    s.classes = (s.classes << _CLASS_BITS | letter_class) & 0xFFF
    s.logged += 1


@routine
def code_letter(s: State, at: int, column: Record, donor: int, elder: int) -> int:
    """Code the letter at an offset of the text, which is not the donor's. Return its class."""
    last, missed, rival = s.classes & OTHER, s.misses & 1, _rival(column, donor)
    contexts = (
        ((donor * 16 + elder) * 2 + missed) * 4 + (s.elder_hits & 3),
        (donor * 16 + rival) * 8 + (_level(column.heat) >> 2),
        ((s.classes & 0xFF) * 16 + donor) * 2 + missed,
        s.classes * 2 + (donor == OTHER),
        (donor * 16 + column.found) * 16 + column.expected,
        (s.streak * 2 + is_base(last)) * 2 + is_base(donor),
    )
    wanted, node = _class_at(s, at), 1
    for shift in range(_CLASS_BITS - 1, -1, -1):
        node += node + _ask(s, INSERTED, wanted >> shift & 1, contexts, node)
    letter_class = node & OTHER
    if letter_class < OTHER:
        text(s)[at] = _LETTERS[u64(letter_class)]
        return letter_class
    letter = code_symbol(s, LETTER, text(s)[at], 7, 0, donor, last)
    if not FIRST_LETTER <= letter <= LAST_LETTER or (text(s)[at] != letter and not s.decoding):
        raise ValueError("a letter is not printable")
    text(s)[at] = letter
    return OTHER


@routine
def code_against(s: State, at: int, column: Record, donor_at: int, elder_at: int, due: int) -> int:
    """Code one letter, and return whether it is not the donor's.

    `due` is 0 once its block has had the miss that it must have. Until then it is twice the
    letters left in the block, plus 1 if the donor and the elder differ in those.
    """
    donor, elder, last = _class_at(s, donor_at), _class_at(s, elder_at), s.classes & OTHER
    heat, rate, rival = _level(column.heat), _level(s.rate), _rival(column, donor)
    is_split, run = i64(donor != elder), half_bits(s.misses & ~(s.misses + 1) & 0xFF)
    contexts = (
        ((heat * 2 + is_split) * 16 + donor) * 2 + (due > 0),
        (((s.misses & 7) * 16 + donor) * 16 + last) * 2 + is_split,
        (due * 2 + is_split) * 8 + (rate >> 2),
        ((donor * 16 + elder) * 16 + (s.elder_hits & 15)) * 2 + (s.misses & 1),
        ((run * 16 + last) * 2 + (last == donor)) * 2 + is_base(donor),
        ((heat * 32 + rate) * 2 + (rival == elder)) * 2 + (column.found == donor),
    )
    is_miss = 1 - _ask(s, HIT, text(s)[at] == text(s)[donor_at], contexts, 0)
    found = donor
    if is_miss:
        found = code_letter(s, at, column, donor, elder)
        column.found, column.expected = found, donor
    else:
        text(s)[at] = text(s)[donor_at]
    if is_split:
        s.elder_hits = (2 * s.elder_hits + (found == elder)) & 0xFF
    s.misses = (2 * s.misses + is_miss) & 0xFF
    s.rate = _warmed(s.rate, is_miss, _RATE_MEMORY_BITS)
    column.heat = _warmed(column.heat, is_miss, _COLUMN_MEMORY_BITS)
    note_letter(s, found)
    return is_miss


@routine
def code_block(s: State, is_same: int, first: int, donor_at: int, splits: int) -> int:
    """Code whether a block from this column on is the donor's. It differs `splits` times from
    the elder's."""
    column = column_at(s, first & s.column_mask)
    heat, rate, splits = _level(column.block_heat), _level(s.block_rate), min(splits, 7)
    last, donor = s.classes & OTHER, _class_at(s, donor_at)
    contexts = (
        heat * 8 + splits,
        (rate * 32 + heat) * 2 + (splits > 0),
        ((s.misses & 3) * 16 + last) * 16 + donor,
        (s.block_misses & 15) * 8 + splits,
        (s.elder_hits & 15) * 8 + splits,
        rate * 32 + _level(s.rate),
    )
    is_same = _ask(s, SOLO, is_same, contexts, 0)
    s.block_misses = (2 * s.block_misses + 1 - is_same) & 0xFF
    s.block_rate = _warmed(s.block_rate, 1 - is_same, _RATE_MEMORY_BITS)
    column.block_heat = _warmed(column.block_heat, 1 - is_same, _COLUMN_MEMORY_BITS)
    s.logged += 1
    return is_same


@inline_routine
def skip_letters(s: State, last_at: int) -> None:
    """Leave the contexts as after letters that were the donor's, up to this one."""
    s.misses, s.streak, s.classes = 0, 0, _class_at(s, last_at)
