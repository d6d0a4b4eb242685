"""Growing a seed into a repeat, under the paper's rules for mismatches.

Worths and costs here are estimates in bits * 2**COST_BITS. They steer the search only.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.dna.seed.dictionary import complement_mask, direction
from hpcfcm.codecs.dna.seed.entries import DELETION, INSERTION, LONGEST, MOST_EDITS, NO_EDIT
from hpcfcm.codecs.information import COST_BITS, cost_of
from hpcfcm.jit import i64, inline, kernel, u64

BIT = 1 << COST_BITS
MATCHES_AFTER_EDIT = 3  # the paper's
# About what the dictionary spends on an edit and the run after it; tuned on twelve sequences.
SUBSTITUTION_COST, INDEL_COST = 7 * BIT, 12 * BIT
LEAST_WORTH = BIT  # or a section that is one tandem array would hold no repeat worth an entry
_LEFT, _RIGHT = 0, 1
# An arm is the seed's extension to one side. Its link n ends the run that follows n edits.
_LINK = np.dtype([(name, np.int64) for name in ("edit", "run", "written", "read", "gain")])


class Text(NamedTuple):
    residues: Bytes
    breaks: Array  # sorted positions that no repeat or source crosses, with 0 and the length
    worths: Array  # [two bases and the next]: what the last costs outside a repeat
    least_lengths: Array  # [edits]: the shortest repeat that may have so many
    arms: Array  # scratch space: [side, link]


class Match(NamedTuple):
    """A position of the text aligned with its source, and the bounds that both must keep to."""

    kind: int
    position: int
    source: int
    low: int
    high: int
    source_low: int
    source_high: int


def new_text(residues: Bytes, breaks: Array, strict: bool) -> Text:
    """A repeat may have log2(length) edits, or, if `strict`, only the logarithm of that."""
    edits = range(2 * MOST_EDITS + 1)
    digits = [min(1 << count if strict else count, MOST_EDITS + 1) for count in edits]
    arms = np.zeros((2, MOST_EDITS + 1), _LINK)
    return Text(residues, breaks, np.zeros(64, np.int64), 1 << np.array(digits, np.int64), arms)


@inline
def _triplet(residues: Bytes, position: int) -> int:
    first, second = residues[u64(max(position - 2, 0))], residues[u64(max(position - 1, 0))]
    return u64(first << 4 | second << 2 | residues[u64(position)])


@kernel
def appraise_section(text: Text, start: int, stop: int) -> None:
    """Price bases by an order-2 model of the section: a repeat of cheap bases saves little."""
    worths = text.worths
    for triplet in range(len(worths)):
        worths[triplet] = 1
    for position in range(start, stop):
        worths[_triplet(text.residues, position)] += 1
    for first in range(0, len(worths), 4):
        total = worths[first] + worths[first + 1] + worths[first + 2] + worths[first + 3]
        for triplet in range(first, first + 4):
            worths[triplet] = max(cost_of(worths[triplet], total), LEAST_WORTH)


@inline
def _breaks_around(breaks: Array, position: int) -> tuple[int, int]:
    """The breaks on either side of a position."""
    below, above = 0, len(breaks) - 1
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (middle, above) if breaks[middle] <= position else (below, middle)
    return breaks[below], breaks[above]


@inline
def new_match(text: Text, kind: int, position: int, source: int, floor: int) -> Match:
    low, high = _breaks_around(text.breaks, position)
    source_low, source_high = _breaks_around(text.breaks, source)
    low = max(low, floor)
    return Match(kind, position, source, low, min(high, low + LONGEST), source_low, source_high)


@inline
def _copied_run(text: Text, match: Match, step: int, position: int, source: int) -> tuple[int, int]:
    """How many bases from `position` on equal their sources, which precede them; their worth."""
    residues, mask = text.residues, complement_mask(match.kind)
    source_step = step * direction(match.kind)
    run = worth = 0
    while (
        match.low <= position < match.high
        and match.source_low <= source < min(match.source_high, position)
        and residues[u64(position)] == residues[u64(source)] ^ mask
    ):
        worth += text.worths[_triplet(residues, position)]
        run, position, source = run + 1, position + step, source + source_step
    return run, worth


@inline
def _best_edit(
    text: Text, match: Match, step: int, position: int, source: int
) -> tuple[int, int, int, int, int]:
    """Cross a mismatch by the edit that gains most with the run after it, if any is allowed.

    Returns the edit, the run, the bases that the two write and read, and their gain.
    """
    best = (NO_EDIT, 0, 0, 0, 0)
    for written, read in ((1, 1), (1, 0), (0, 1)):
        next_source = source + read * step * direction(match.kind)
        run, gain = _copied_run(text, match, step, position + written * step, next_source)
        if run < MATCHES_AFTER_EDIT:
            continue
        base = i64(text.residues[u64(position)])
        gain += written * text.worths[_triplet(text.residues, position)]
        if written and read:
            edit = base ^ i64(text.residues[u64(source)]) ^ complement_mask(match.kind)
            gain -= SUBSTITUTION_COST
        else:
            edit = INSERTION + base if written else DELETION
            gain -= INDEL_COST
        if edit != NO_EDIT and (best[0] == NO_EDIT or gain > best[4]):
            best = (edit, run, written + run, read + run, gain)
    return best


@inline
def _grow_arm(text: Text, match: Match, side: int, shortest_run: int) -> int:
    """Follow a match to one side for as long as edits are allowed; return the links made."""
    arm = text.arms[side]
    step, skipped = (1, 0) if side == _RIGHT else (-1, 1)
    source_step = step * direction(match.kind)
    position, source = match.position + skipped * step, match.source + skipped * source_step
    run, gain = _copied_run(text, match, step, position, source)
    if run < shortest_run:
        return 0
    edit, written, read = NO_EDIT, run, run
    for count in range(len(arm)):
        link = arm[count]
        link.edit, link.run, link.written, link.read, link.gain = edit, run, written, read, gain
        edit, run, more_written, more_read, more_gain = _best_edit(
            text, match, step, position + written * step, source + read * source_step
        )
        if edit == NO_EDIT:
            break
        written, read, gain = written + more_written, read + more_read, gain + more_gain
    return count + 1


@inline
def extend(text: Text, match: Match, seed_length: int, entry: Any) -> tuple[int, int]:
    """Make `entry` the repeat around a seed that gains most.

    Returns its gain before pointers and the bases explored, or zeros if the seed does not match.
    Both arms are grown first and cut back together, so a long arm earns the other one edits, as
    when the paper suspends and resumes a direction.
    """
    right_links = _grow_arm(text, match, _RIGHT, seed_length)
    if right_links == 0:
        return 0, 0
    left_links = _grow_arm(text, match, _LEFT, 0)
    left, right = text.arms[_LEFT], text.arms[_RIGHT]
    before = after = 0
    for left_edits in range(left_links):
        for right_edits in range(right_links):
            length = left[left_edits].written + right[right_edits].written
            gain = left[left_edits].gain + right[right_edits].gain
            allowed = text.least_lengths[left_edits + right_edits] <= length
            if allowed and gain > left[before].gain + right[after].gain:
                before, after = left_edits, right_edits

    entry.kind, entry.edit_count = match.kind, before + after
    entry.start = match.position - left[before].written
    entry.source = match.source - left[before].read * direction(match.kind)
    entry.length = left[before].written + right[after].written
    entry.source_length = left[before].read + right[after].read
    for count in range(before):
        entry.runs[count], entry.edits[count] = left[before - count].run, left[before - count].edit
    for count in range(after + 1):
        entry.runs[before + count] = right[count].run
        entry.edits[before + count] = right[count + 1].edit if count < after else NO_EDIT
    entry.runs[before] += left[0].run
    explored = left[left_links - 1].written + right[right_links - 1].written
    return left[before].gain + right[after].gain, explored
