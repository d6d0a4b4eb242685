"""Laying text out in lines: folding long ones, and the lines of a genome's letters."""

from typing import NamedTuple

from hpcfcm.annotation.rebuild.genes import LOWER, UPPER
from hpcfcm.annotation.strings import COMMA, LF, MOST_DIGITS, SPACE, copy, find, write_number
from hpcfcm.arrays import Bytes
from hpcfcm.jit import u64
from hpcfcm.jit.routines import inline_routine, routine

AS_IT_IS, IN_UPPER_CASE, IN_LOWER_CASE = range(3)
UNENDED, ENDED, ENDED_WITH_SPACE = range(3)
MOST_MARGIN = 255
_NUMBERS_BYTES = 2 * (MOST_DIGITS + 1)
_TAG_BYTES = 2  # that begin a continued line too, as EMBL's FT does


class Style(NamedTuple):
    """Of the lines of a run. A 0 leaves that part out."""

    left: int  # the width of the first letter's number
    margin: int  # spaces before the letters
    group: int  # letters between spaces
    right: int  # the column at which the last letter's number ends
    ending: int
    case: int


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


@inline_routine
def line_room(count: int, style: Style) -> int:
    """The most that a line of so many letters takes."""
    spaces = count // style.group if style.group else 0
    return count + spaces + style.left + style.margin + style.right + _NUMBERS_BYTES


@routine
def write_line(
    genome: Bytes, start: int, count: int, style: Style, before: int, out: Bytes, at: int
) -> int:
    """`before` letters of the record come before this line."""
    line, stop = at, start + count
    if style.left:
        at = write_number(before + 1, style.left, SPACE, out, at)
    for i in range(style.margin):
        out[u64(at + i)] = SPACE
    at += style.margin
    while True:
        size = min(stop - start, style.group or count)
        for i in range(size):
            letter = genome[u64(start + i)]
            if style.case != AS_IT_IS:
                letter = UPPER[letter] if style.case == IN_UPPER_CASE else LOWER[letter]
            out[u64(at + i)] = letter
        start, at = start + size, at + size
        if start == stop:
            break
        out[u64(at)] = SPACE
        at += 1
    if style.right:
        at = write_number(before + count, style.right - (at - line), SPACE, out, at)
    out[at], out[at + (style.ending == ENDED_WITH_SPACE)] = SPACE, LF
    return at + style.ending
