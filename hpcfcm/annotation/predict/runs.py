"""Cutting the lines of a genome's letters out of a page. A line that differs stays in it."""

import numpy as np

from hpcfcm.annotation.predict.draft import varints
from hpcfcm.annotation.rebuild.lines import (
    ENDED,
    ENDED_WITH_SPACE,
    MOST_MARGIN,
    UNENDED,
    Style,
    line_room,
    write_line,
)
from hpcfcm.annotation.rebuild.script import RUN_NUMBERS
from hpcfcm.annotation.strings import LF, SPACE, copy, find, is_digit, same
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import kernel, u64
from hpcfcm.jit.routines import routine

_GAP, _START, _COUNT, _WIDTH, _BEFORE, _STYLE = range(6)
_CASES = 3
_SHORTEST_RUN = 20  # unless it continues one


def cut_runs(
    page: Bytes, stretches: Array, not_letters: bytes, genome: Bytes
) -> tuple[Bytes, bytes]:
    """The rest of the page, and its column of runs.

    A stretch is its start and stop, its record's origin, and that record's letters before it.
    """
    if not len(stretches):
        return page, b""
    is_letter = np.ones(256, np.uint8)
    is_letter[list(not_letters)] = 0
    text, scratch = np.empty_like(page), np.empty(2 * len(page) + 1024, np.uint8)
    runs = np.empty((len(page) // _SHORTEST_RUN + 1, RUN_NUMBERS), np.int64)
    size, count = _cut(page, stretches, is_letter, genome, text, runs, scratch)
    runs = runs[:count]
    moves = runs[:, _START] - np.append(0, (runs[:, _START] + runs[:, _COUNT])[:-1])
    runs[:, _START] = np.where(moves < 0, ~(2 * moves), 2 * moves)
    return text[:size], varints(runs.ravel())


@kernel
def _cut(
    page: Bytes,
    stretches: Array,
    is_letter: Bytes,
    genome: Bytes,
    text: Bytes,
    runs: Array,
    scratch: Bytes,
) -> tuple[int, int]:
    taken = at = count = 0
    style = Style(0, 0, 0, 0, 0, 0)
    for stretch in range(len(stretches)):
        start, limit = stretches[stretch, 0], stretches[stretch, 1]
        origin, before = stretches[stretch, 2], stretches[stretch, 3]
        goes_on = False
        while start < limit:
            end, letters = find(page, LF, start, limit), 0
            for i in range(start, end):
                letters += is_letter[page[u64(i)]]
            stop, first, fits = min(end + 1, limit), origin + before, False
            for turn in range(_CASES + 1 if 0 < letters <= len(genome) - first else 0):
                if turn:
                    style, goes_on = _style_of(page, start, end, stop, is_letter, turn - 1), False
                if line_room(letters, style) <= len(scratch):
                    size = write_line(genome, first, letters, style, before, scratch, 0)
                    fits = size == stop - start and same(scratch, 0, page, start, size)
                if fits:
                    break
            run = runs[max(count - 1, 0)]
            if fits and goes_on and letters <= run[_WIDTH]:
                run[_COUNT] += letters
            elif letters < _SHORTEST_RUN:
                fits = False
            elif fits:
                run, count = runs[count], count + 1
                run[_GAP], run[_START], run[_COUNT] = start - taken, first, letters
                run[_WIDTH], run[_BEFORE] = letters, before if style.left or style.right else 0
                for index in range(len(style)):
                    run[_STYLE + index] = style[index]
                at = copy(page, taken, start, text, at)
            goes_on = fits and letters == run[_WIDTH]
            taken = stop if fits else taken
            start, before = stop, before + letters
    return copy(page, taken, len(page), text, at), count


@routine
def _style_of(page: Bytes, start: int, end: int, stop: int, is_letter: Bytes, case: int) -> Style:
    """That of a line with letters, if it has one."""
    first, left = start, 0
    while not is_letter[page[first]]:
        first += 1
        left = first - start if is_digit(page[first - 1]) else left
    gap = find(page, SPACE, first, end)
    group = gap - first if gap + 1 < end and is_letter[page[gap + 1]] else 0
    right = 0 if is_letter[page[end - 1]] or page[end - 1] == SPACE else end - start
    ending = UNENDED if stop == end else ENDED_WITH_SPACE if page[end - 1] == SPACE else ENDED
    left, margin = min(left, MOST_MARGIN), min(first - start - left, MOST_MARGIN)
    return Style(left, margin, group, min(right, MOST_MARGIN), ending, case)
