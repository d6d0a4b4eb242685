"""Laying text out in lines: folding long ones, and the lines of a genome's letters."""

from hpcfcm.annotation.rebuild.genes import LOWER, UPPER
from hpcfcm.annotation.strings import COMMA, LF, SPACE, copy, find, write_number
from hpcfcm.arrays import Bytes
from hpcfcm.jit import u64
from hpcfcm.jit.routines import routine

BARE, FASTA_LINES, GENBANK_LINES, EMBL_LINES = range(4)
AS_IT_IS, IN_UPPER_CASE, IN_LOWER_CASE = range(3)
_GROUP = 10
_GENBANK_NUMBER, _EMBL_MARGIN, _EMBL_COLUMNS = 9, 4, 80
_TAG_BYTES = 2  # that begin a continued line too, as EMBL's FT does


@routine
def fold(text: Bytes, start: int, stop: int, width: int, indent: int, out: Bytes, at: int) -> int:
    """Break lines that are wider than `width`. Return -1 if `out` is too short."""
    while start < stop:
        end, line, margin = find(text, LF, start, stop), start, 0
        while margin + end - start > width:
            cut = _break_at(text, start + indent - margin, start + width - margin, indent)
            if at + cut - start + 1 + indent > len(out):
                return -1
            at = copy(text, start, cut, out, at)
            out[at] = LF
            for i in range(indent):
                out[u64(at + 1 + i)] = text[line + i] if i < _TAG_BYTES else SPACE
            at, margin = at + 1 + indent, indent
            start = cut + (indent > 0 and text[cut] == SPACE)
        end = min(end + 1, stop)
        if at + end - start > len(out):
            return -1
        at, start = copy(text, start, end, out, at), end
    return at


@routine
def _break_at(text: Bytes, first: int, limit: int, indent: int) -> int:
    if indent:
        for at in range(limit, first, -1):
            if text[u64(at)] == SPACE:
                return at
        for at in range(limit, first, -1):
            if text[u64(at - 1)] == COMMA:
                return at
    return limit


@routine
def line_room(count: int) -> int:
    """The most that a line of so many letters takes."""
    return count + count // _GROUP + 2 * _EMBL_COLUMNS


@routine
def write_line(
    genome: Bytes, start: int, count: int, style: int, case: int, before: int, out: Bytes, at: int
) -> int:
    """`before` letters of the record come before this line."""
    line, stop = at, start + count
    if style == GENBANK_LINES:
        at = write_number(before + 1, _GENBANK_NUMBER, SPACE, out, at)
    elif style == EMBL_LINES:
        out[at : at + _EMBL_MARGIN] = SPACE
        at += _EMBL_MARGIN
    while start < stop:
        size = stop - start
        if style >= GENBANK_LINES:
            out[u64(at)] = SPACE
            at, size = at + 1, min(size, _GROUP)
        for i in range(size):
            letter = genome[u64(start + i)]
            if case != AS_IT_IS:
                letter = UPPER[letter] if case == IN_UPPER_CASE else LOWER[letter]
            out[u64(at + i)] = letter
        start, at = start + size, at + size
    if style == EMBL_LINES:
        at = write_number(before + count, _EMBL_COLUMNS - (at - line), SPACE, out, at)
    if style != BARE:
        out[at] = LF
        at += 1
    return at
