"""Telling copied sequence from new, within a species.

Two marks of a record are *linked* when their keys were first seen the same distance apart: a
copy does that, and scattered repeats do not. Every mark gets a *home*, the mark that stands for
its place in the species' genome. New sequence is its own home, and a copy shares its source's.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.plan.grouping.keys import KeyTable
from hpcfcm.archiving.plan.grouping.stretches.catalog import Catalog
from hpcfcm.arrays import Array, ranges
from hpcfcm.jit import inline, kernel, u64

# A mark's states. The last two are sure of their homes.
_LOOSE, _BETWEEN_LINKS, LINKED, _NEW = range(4)
_LOOK_BACK = 32  # marks
_SLACK, _SLACK_SHIFT = 64, 8  # linked distances may differ by 64 positions and a 256th
_NEW_MARKS = 3  # fewer unknown marks in a row are taken for variants
_ISLAND_MARKS = 64  # new sequence of up to so many marks within a copy stays with that copy


class Copies(NamedTuple):
    """For each mark."""

    firsts: Array  # the mark that first had its key
    homes: Array
    states: Array
    loads: Array  # the positions whose home it is
    pools: Array  # those of them that are new


def trace_copies(catalog: Catalog, *, is_lone: bool) -> Copies:
    """Compare each record with the longer ones. A lone genome's repeats stay where they are."""
    order, count = np.argsort(-catalog.lengths, kind="stable"), len(catalog.keys)
    firsts = np.arange(count, dtype=np.int32)
    if not is_lone:
        marks = ranges(catalog.first_marks[order], np.diff(catalog.first_marks)[order])
        KeyTable(count).claim(catalog.keys[marks], owners := marks.astype(np.int32))
        firsts[marks] = owners
    sums = np.zeros((2, count), np.int64)
    copies = Copies(firsts, np.empty(count, np.int32), np.zeros(count, np.uint8), *sums)
    marked = catalog.keys, catalog.positions, catalog.first_marks, catalog.starts
    _trace(*marked, catalog.floor, order, copies, np.zeros(count, np.int32))
    return copies


@inline
def _link(positions: Array, firsts: Array, states: Array, start: int, stop: int) -> bool:
    linked = False
    for mark in range(start + 1, stop):
        first, other = firsts[u64(mark)], mark
        while first != mark and other > max(start, mark - _LOOK_BACK):
            other -= 1
            other_first = firsts[u64(other)]
            here = positions[u64(mark)] - positions[u64(other)]
            there = abs(positions[u64(first)] - positions[u64(other_first)])
            if other_first != other and abs(here - there) <= _SLACK + (here >> _SLACK_SHIFT):
                for between in range(other + 1, mark):
                    states[between] = max(states[between], _BETWEEN_LINKS)
                states[u64(mark)] = states[u64(other)] = LINKED
                linked = True
                break
    return linked


@inline
def _unknown(keys: Array, firsts: Array, floor: int, start: int, stop: int) -> int:
    """How many of these marks are new, of those whose like every record has."""
    count = 0
    for mark in range(start, stop):
        count += (firsts[mark] == mark) & (keys[mark] >= floor)
    return count


@inline
def _trust_deepest(keys: Array, firsts: Array, states: Array, start: int, stop: int) -> None:
    """Place a record that is too short for a link by one known mark."""
    best = -1
    for mark in range(start, stop):
        if not start <= firsts[mark] < stop and (best < 0 or keys[mark] > keys[best]):
            best = mark
    if best >= 0:
        states[best] = LINKED


@inline
def _is_copy(firsts: Array, states: Array, met_in: Array, start: int, stop: int) -> bool:
    """Whether half the record's keys are copied. Each counts once, so repeats weigh little."""
    balance = 0
    for mark in range(u64(start), u64(stop)):
        if met_in[u64(firsts[mark])] != stop:
            met_in[u64(firsts[mark])] = stop
            balance += -1 if states[mark] == _LOOSE else 1
    return balance >= 0


@inline
def _house(keys: Array, copies: Copies, floor: int, is_copy: bool, start: int, stop: int) -> None:
    firsts, homes, states = copies.firsts, copies.homes, copies.states
    for own in range(u64(start), u64(stop)):
        homes[own] = own
    mark = start
    while mark < stop:
        end = mark + 1
        if states[u64(mark)] == LINKED:
            homes[u64(mark)] = homes[u64(firsts[u64(mark)])]
        elif states[mark] == _BETWEEN_LINKS:
            homes[mark] = homes[mark - 1]
        else:
            while end < stop and states[end] == _LOOSE:
                end += 1
            alone = end - mark == stop - start
            is_new = alone or _unknown(keys, firsts, floor, mark, end) >= _NEW_MARKS
            moves = not is_new or (is_copy and end - mark <= _ISLAND_MARKS)
            for loose in range(mark, end):
                states[loose] = _NEW if is_new else _LOOSE
                if moves:
                    homes[loose] = homes[mark - 1 if mark > start else firsts[end]]
        mark = end


@kernel
def _trace(
    keys: Array,
    positions: Array,
    first_marks: Array,
    starts: Array,
    floor: int,
    order: Array,
    copies: Copies,
    met_in: Array,
) -> None:
    firsts, states = copies.firsts, copies.states
    for record in order:
        start, stop = first_marks[record], first_marks[record + 1]
        if start == stop:
            continue
        linked = _link(positions, firsts, states, start, stop)
        if not linked and _unknown(keys, firsts, floor, start, stop) < _NEW_MARKS:
            _trust_deepest(keys, firsts, states, start, stop)
        _house(keys, copies, floor, _is_copy(firsts, states, met_in, start, stop), start, stop)
        reached = starts[record]
        for mark in range(start, stop):
            end = positions[u64(mark + 1)] if mark + 1 < stop else starts[record + 1]
            home = u64(copies.homes[u64(mark)])
            copies.loads[home] += max(end - reached, 1)
            if states[u64(mark)] == _NEW:
                copies.pools[home] += end - reached
            reached = end
