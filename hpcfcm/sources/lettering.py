"""Telling lines of sequence from prose, tables and lists of words."""

import re
import string

_LETTERS = string.ascii_letters.encode()
_NOT_LETTERS = bytes(range(256)).translate(None, _LETTERS)
_NOT_GRAPHIC = bytes(range(33)) + bytes(range(127, 256))
_SEQUENCE_SIGNS = _LETTERS + b"*-."
_NUCLEOTIDES = b"ACGTUNacgtun"
_RARE_IN_PROTEIN = b"BJOUZbjouz"  # an eighth of English
_LONGER_THAN_ANY_WORD = re.compile(rb"[A-Za-z]{25,}+")
_FIELD_MARK = re.compile(rb'(?<=\S)\t++(?=\S)|[,"={}<>|]|(?<=\w);(?=\w)|[A-Za-z_]\d++ ++(?=\S)')
_BLOCK_LETTERS = 10  # databases print sequence in blocks of ten
_MIN_PEPTIDE_LETTERS = 8  # without a header, anything shorter is more likely a word
_MOST, _NEARLY_ALL, _HARDLY_ANY = 0.75, 0.9, 0.02


def reads_as_sequence(lines: bytes, *, under_header: bool) -> bool:
    """Judge lines from which headers and comments have been taken out."""
    signs = lines.translate(None, _NOT_GRAPHIC)
    letters = signs.translate(None, _NOT_LETTERS)
    if not letters or share(signs, _SEQUENCE_SIGNS) < _MOST:
        return False
    if not under_header and _has_fields(lines):
        return False
    if share(letters, _NUCLEOTIDES) >= _NEARLY_ALL:
        return True
    if sum(map(len, _LONGER_THAN_ANY_WORD.findall(lines))) >= _MOST * len(letters):
        return True
    return _is_short_protein(lines, letters, under_header)


def is_one_word(lines: bytes) -> bool:
    """Letters and gaps alone, on one line or wrapped evenly, however few or odd they are."""
    words = lines.split()
    return (
        len(words) == _count_filled(lines)
        and len(set(map(len, words[:-1]))) <= 1
        and not b"".join(words).translate(None, _LETTERS + b"*-")
    )


def share(text: bytes, members: bytes) -> float:
    return 1 - len(text.translate(None, members)) / len(text) if text else 0.0


def _has_fields(lines: bytes) -> bool:
    """A table or JSON has a separator on every line, even if its values are sequence."""
    marked = sum(1 for line in lines.splitlines() if _FIELD_MARK.search(line))
    return marked >= _NEARLY_ALL * _count_filled(lines)


def _is_short_protein(lines: bytes, letters: bytes, under_header: bool) -> bool:
    """Peptides, narrow or gapped lines, or numbered blocks."""
    words = [word for word in lines.split() if not word.isdigit()]
    spaces = len(words) - _count_filled(lines)
    upper_case = share(letters, string.ascii_uppercase.encode())
    allowed = _SEQUENCE_SIGNS if under_header else _LETTERS + b"*-"
    return (
        spaces * _BLOCK_LETTERS <= len(letters)
        and (under_header or len(letters) >= max(_BLOCK_LETTERS, _MIN_PEPTIDE_LETTERS * len(words)))
        and max(upper_case, 1 - upper_case) >= _NEARLY_ALL
        and share(letters, _RARE_IN_PROTEIN) <= _HARDLY_ANY
        and 1 - share(b"".join(words), allowed) <= _HARDLY_ANY
    )


def _count_filled(lines: bytes) -> int:
    return sum(1 for line in lines.splitlines() if line.strip())
