"""Cutting the lines of a genome's letters out of a page. A line that differs stays in it."""

import numpy as np

from hpcfcm.annotation.predict.draft import varints
from hpcfcm.annotation.rebuild.lines import BARE, FASTA_LINES, line_room, write_line
from hpcfcm.annotation.strings import LF, copy, find, same
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import kernel, u64

_GAP, _START, _COUNT, _STYLE, _CASE, _WIDTH, _BEFORE = range(7)
_CASES = 3
_SHORTEST_RUN = 20  # unless it continues one


def cut_runs(
    page: Bytes, stretches: Array, style: int, not_letters: bytes, genome: Bytes
) -> tuple[Bytes, bytes]:
    """The rest of the page, and its column of runs.

    A stretch is its start and stop, its record's origin, and that record's letters before it.
    """
    if not len(stretches):
        return page, b""
    is_letter = np.ones(256, np.uint8)
    is_letter[list(not_letters)] = 0
    text, scratch = np.empty_like(page), np.empty(2 * len(page) + 1024, np.uint8)
    runs = np.empty((len(page) // _SHORTEST_RUN + 1, _BEFORE + 1), np.int64)
    size, count = _cut(page, stretches, style, is_letter, genome, text, runs, scratch)
    runs = runs[:count]
    moves = runs[:, _START] - np.append(0, (runs[:, _START] + runs[:, _COUNT])[:-1])
    runs[:, _START] = np.where(moves < 0, ~(2 * moves), 2 * moves)
    return text[:size], varints(runs.ravel())


@kernel
def _cut(
    page: Bytes,
    stretches: Array,
    usual_style: int,
    is_letter: Bytes,
    genome: Bytes,
    text: Bytes,
    runs: Array,
    scratch: Bytes,
) -> tuple[int, int]:
    taken = at = count = case = 0
    for stretch in range(len(stretches)):
        start, limit = stretches[stretch, 0], stretches[stretch, 1]
        origin, before = stretches[stretch, 2], stretches[stretch, 3]
        goes_on = False
        while start < limit:
            end, letters = find(page, LF, start, limit), 0
            for i in range(start, end):
                letters += is_letter[page[u64(i)]]
            stop, first = min(end + 1, limit), origin + before
            style = BARE if usual_style == FASTA_LINES and end == limit else usual_style
            fits = False
            if letters and first + letters <= len(genome) and line_room(letters) <= len(scratch):
                for _ in range(_CASES):
                    size = write_line(genome, first, letters, style, case, before, scratch, 0)
                    fits = size == stop - start and same(scratch, 0, page, start, size)
                    if fits:
                        break
                    case, goes_on = (case + 1) % _CASES, False
            run = runs[max(count - 1, 0)]
            if fits and goes_on and letters <= run[_WIDTH] and style == run[_STYLE]:
                run[_COUNT] += letters
            elif letters < _SHORTEST_RUN:
                fits = False
            elif fits:
                run, count = runs[count], count + 1
                run[_GAP], run[_START], run[_COUNT] = start - taken, first, letters
                run[_STYLE], run[_CASE], run[_WIDTH], run[_BEFORE] = style, case, letters, before
                at = copy(page, taken, start, text, at)
            goes_on = fits and letters == run[_WIDTH]
            taken = stop if fits else taken
            start, before = stop, before + letters
    return copy(page, taken, len(page), text, at), count
