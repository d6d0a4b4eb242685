"""Parting residues from how they were spelled: case, U for T, and letters outside the alphabet."""

import string
from functools import cache
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import i64, inline, kernel, u64

# An entry of the letter table: the residue or the upper-case letter in bits 7..0, and flags.
_OTHER, _LOWER, _UPPER, _URACIL, _THYMINE = (0x100 << bit for bit in range(5))
_CASE_BIT = 0x20
_A, _Z, _T, _U = b"AZTU"


class Spelling(NamedTuple):
    """All counts are in positions."""

    case_switches: Array  # distances between changes of case, starting in upper case
    uracil_switches: Array  # likewise between T and U, starting with T
    other_skips: Array  # residues before each run of one letter from outside the alphabet
    other_lengths: Array
    other_letters: Bytes


def split_spelling(letters: Bytes, alphabet: Alphabet, residues: Bytes) -> Spelling:
    """Fill `residues`, which is as long as the scan of these letters counted."""
    case, uracil, skips, lengths = np.empty((4, len(letters)), np.uint32)
    others = np.empty_like(letters)
    room = Spelling(case, uracil, skips, lengths, others)
    cases, uracils, runs = _split(letters, _letter_table(alphabet), residues, room)
    return Spelling(case[:cases], uracil[:uracils], skips[:runs], lengths[:runs], others[:runs])


def join_spelling(residues: Bytes, alphabet: Alphabet, spelling: Spelling, positions: int) -> Bytes:
    letters = np.empty(positions, np.uint8)
    _join(residues, np.frombuffer(alphabet.letters.ljust(256), np.uint8), spelling, letters)
    return letters


def spelling_fits(spelling: Spelling, positions: int, residues: int) -> bool:
    """Whether joining stays within all arrays."""
    case, uracil, skips, lengths = (int(column.sum(dtype=np.int64)) for column in spelling[:4])
    return (
        len(spelling.other_skips) == len(spelling.other_lengths) == len(spelling.other_letters)
        and max(case, uracil) <= positions
        and skips <= residues
        and lengths == positions - residues
    )


def spread(values: Bytes, spelling: Spelling, positions: int, filler: int) -> Bytes:
    """Move a value for each residue to its position, with `filler` at the other positions."""
    if len(values) == positions:
        return values
    placed = np.empty(positions, np.uint8)
    fillers = np.full_like(spelling.other_letters, filler)
    unchanged = np.frombuffer(bytes(range(256)), np.uint8)
    no_switches = spelling.case_switches[:0]
    runs = Spelling(no_switches, no_switches, spelling.other_skips, spelling.other_lengths, fillers)
    _join(values, unchanged, runs, placed)
    return placed


@cache
def _letter_table(alphabet: Alphabet) -> Array:
    table = np.arange(256, dtype=np.uint16) | _OTHER
    table[list(alphabet.letters)] = range(len(alphabet.letters))
    if alphabet == DNA:
        table[_U] = table[_T] | _URACIL
        table[_T] |= _THYMINE
    capitals = np.frombuffer(string.ascii_uppercase.encode(), np.uint8)
    table[capitals | _CASE_BIT] = table[capitals] | _LOWER
    table[capitals] |= _UPPER
    return table


@inline
def _copy_plain(
    letters: Bytes, at: int, table: Array, surprises: int, residues: Bytes, to: int
) -> int:
    """Translate letters until one needs a note, and return how many did not."""
    count, most = u64(0), u64(len(letters) - at)
    while count < most and not table[letters[u64(at) + count]] & surprises:
        residues[u64(to) + count] = table[letters[u64(at) + count]] & 0xFF
        count += u64(1)
    return i64(count)


@kernel
def _split(letters: Bytes, table: Array, residues: Bytes, out: Spelling) -> tuple[int, int, int]:
    surprises = _OTHER | _LOWER | _URACIL
    at = coded = cases = uracils = runs = last_case = last_uracil = last_other = 0
    while True:
        plain = _copy_plain(letters, at, table, surprises, residues, coded)
        at, coded = at + plain, coded + plain
        if at == len(letters):
            return cases, uracils, runs
        entry = table[letters[u64(at)]]
        if entry & surprises & (_LOWER | _UPPER):
            out.case_switches[cases] = at - last_case
            cases, last_case, surprises = cases + 1, at, surprises ^ (_LOWER | _UPPER)
        if entry & surprises & (_URACIL | _THYMINE):
            out.uracil_switches[uracils] = at - last_uracil
            uracils, last_uracil, surprises = uracils + 1, at, surprises ^ (_URACIL | _THYMINE)
        if entry & _OTHER:
            if runs == 0 or at > last_other or out.other_letters[runs - 1] != entry & 0xFF:
                out.other_skips[runs], out.other_lengths[runs] = at - last_other, 0
                out.other_letters[runs] = entry & 0xFF
                runs += 1
            out.other_lengths[runs - 1] += 1
            at = last_other = at + 1


@inline
def _respell(letters: Bytes, switches: Array, lowest: int, highest: int, shift: int) -> None:
    """In every second stretch, add `shift` to the letters from `lowest` to `highest`."""
    start = 0
    for index in range(len(switches)):
        start += switches[index]
        if index % 2 == 0:
            size = switches[index + 1] if index + 1 < len(switches) else len(letters) - start
            for j in range(u64(size)):
                letter = letters[u64(start) + j]
                letters[u64(start) + j] = letter + shift * (
                    (letter >= lowest) & (letter <= highest)
                )


@kernel
def _join(residues: Bytes, letter_of: Bytes, spelling: Spelling, letters: Bytes) -> None:
    at = coded = 0
    runs = len(spelling.other_skips)
    for run in range(runs + 1):
        skip = spelling.other_skips[run] if run < runs else len(residues) - coded
        for j in range(u64(skip)):
            letters[u64(at) + j] = letter_of[residues[u64(coded) + j]]
        at, coded = at + skip, coded + skip
        if run < runs:
            letter = spelling.other_letters[run]
            for j in range(u64(spelling.other_lengths[run])):
                letters[u64(at) + j] = letter
            at += spelling.other_lengths[run]
    _respell(letters, spelling.uracil_switches, _T, _T, _U - _T)
    _respell(letters, spelling.case_switches, _A, _Z, _CASE_BIT)
