"""Telling copied sequence from new, within sets of records.

Two marks of a record are *linked* when their keys were first seen the same distance apart: a
copy does that, and scattered repeats do not. Every mark gets a *home*, the mark that stands for
its place in the set's genome. New sequence is its own home, and a copy shares its source's.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, run_edges
from hpcfcm.archiving.plan.grouping.firsts import find_firsts
from hpcfcm.archiving.scan.sketch import HASH_BITS
from hpcfcm.arrays import Array
from hpcfcm.jit import inline, kernel, u64

# A mark's states. The last two are sure of their homes.
_LOOSE, _BETWEEN_LINKS, LINKED, _NEW = range(4)
_LOOK_BACK = 32  # marks
_SLACK, _SLACK_SHIFT = 64, 8  # linked distances may differ by 64 positions and a 256th
_NEW_MARKS = 3  # fewer unknown marks in a row are taken for variants
_ISLAND_MARKS = 64  # new sequence of up to so many marks within a copy stays with that copy


class Copies(NamedTuple):
    # For each mark:
    firsts: Array
    homes: Array
    states: Array
    loads: Array  # the positions whose home it is
    pools: Array  # the new residues whose home it is
    # For each record:
    is_copy: Array
    new: Array  # residues


def trace_copies(catalog: Catalog, sets: Array) -> Copies:
    """Compare each record with the longer ones of its set. Those of set -1 are left out."""
    order = np.lexsort((-catalog.lengths, sets))[np.count_nonzero(sets < 0) :]
    set_edges = run_edges(sets[order])
    marks, records = len(catalog.keys), len(sets)
    copies = Copies(
        find_firsts(catalog, order, set_edges),
        np.empty(marks, np.int32),
        np.zeros(marks, np.uint8),
        np.zeros(marks, np.int64),
        np.zeros(marks, np.int64),
        np.zeros(records, bool),
        np.where(np.diff(catalog.first_marks), 0, catalog.residues),
    )
    levels = np.repeat(catalog.levels[order[set_edges[:-1]]], np.diff(set_edges))
    residue_shares = catalog.residues / np.maximum(catalog.lengths, 1)
    marked = catalog.keys, catalog.positions, catalog.first_marks, catalog.starts
    _trace(*marked, residue_shares, order, levels, copies, np.zeros(marks, np.int32))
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
def _unknown(keys: Array, firsts: Array, level: int, start: int, stop: int) -> int:
    """How many of these marks are new, of those that the whole set was sketched for."""
    count = 0
    for mark in range(start, stop):
        count += (firsts[mark] == mark) & (keys[mark] >> HASH_BITS >= level)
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
def _house(keys: Array, copies: Copies, level: int, is_copy: bool, start: int, stop: int) -> None:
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
            is_new = alone or _unknown(keys, firsts, level, mark, end) >= _NEW_MARKS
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
    residue_shares: Array,
    order: Array,
    levels: Array,
    copies: Copies,
    met_in: Array,
) -> None:
    firsts, states = copies.firsts, copies.states
    for turn in range(len(order)):
        record, level = order[turn], levels[turn]
        start, stop = first_marks[record], first_marks[record + 1]
        if start == stop:
            continue
        linked = _link(positions, firsts, states, start, stop)
        if not linked and _unknown(keys, firsts, level, start, stop) < _NEW_MARKS:
            _trust_deepest(keys, firsts, states, start, stop)
        copies.is_copy[record] = _is_copy(firsts, states, met_in, start, stop)
        _house(keys, copies, level, copies.is_copy[record], start, stop)
        reached = starts[record]
        for mark in range(start, stop):
            end = positions[u64(mark + 1)] if mark + 1 < stop else starts[record + 1]
            home = u64(copies.homes[u64(mark)])
            copies.loads[home] += max(end - reached, 1)
            if states[u64(mark)] == _NEW:
                residues = int((end - reached) * residue_shares[record])
                copies.pools[home] += residues
                copies.new[record] += residues
            reached = end
