"""The models' counts: rows of counters for the low orders, lists of followers for the rest.

Nearly every long context occurs once or never, so a hashed slot just lists what followed it:

    63..45  tag     44..0  the last nine followers, five bits each, plus one; newest lowest
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.competing import CompetingCodec
from hpcfcm.codecs.protein.fcm.sizes import ROW_CELLS, SLOT_BYTES
from hpcfcm.codecs.protein.substitution import LETTERS
from hpcfcm.codecs.tables import scattered_table
from hpcfcm.jit import inline, u64
from hpcfcm.jit.intrinsics import popcount, prefetch

FOLLOWERS = 9
TAG_BITS = 19
HALVE_AT = 0xFFFF  # a row's total
SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_FIELD_BITS = 5
_FIELD = (1 << _FIELD_BITS) - 1
_LIST_BITS = FOLLOWERS * _FIELD_BITS
_LIST = (1 << _LIST_BITS) - 1
_EACH_FIELD = _LIST // _FIELD
_FIELD_TOPS = _EACH_FIELD << _FIELD_BITS - 1


class Counts(NamedTuple):
    orders: Array
    starts: Array  # each model's first row, or first slot
    sizes: Array  # how many slots each model has; 0 for a direct table
    rows: Array
    slots: Array


def new_counts(codec: CompetingCodec) -> Counts:
    sizes = [size // SLOT_BYTES for size in codec.hash_bytes]
    rows = [LETTERS**order for order in codec.orders[: sizes.count(0)]]
    starts = [sum(rows[:model]) for model in range(len(rows))]
    starts += [sum(sizes[:model]) for model in range(len(rows), len(sizes))]
    return Counts(
        np.array(codec.orders, np.uint64),
        np.array(starts, np.uint64),
        np.array(sizes, np.uint64),
        np.zeros((sum(rows), ROW_CELLS), np.uint16),
        scattered_table(sum(sizes), np.uint64),
    )


@inline
def push_residue(history: int, residue: int) -> int:
    return history << u64(_FIELD_BITS) | u64(residue)


@inline
def history_at(residues: Bytes, position: int) -> int:
    """The residues before `position`, newest lowest. Before the start, all are letter 0."""
    history = u64(0)
    for earlier in range(max(position - 64 // _FIELD_BITS, 0), position):
        history = push_residue(history, residues[u64(earlier)])
    return history


@inline
def locate(counts: Counts, model: int, history: int) -> tuple[int, int]:
    """A context's row or slot, and for a slot its tag. Starts loading the slot."""
    context = history & (u64(1) << u64(_FIELD_BITS) * counts.orders[model]) - u64(1)
    if counts.sizes[model]:
        mixed = (context + u64(1)) * u64(SCRAMBLE)
        mixed = (mixed ^ mixed >> u64(32)) * u64(SCRAMBLE)
        place = counts.starts[model] + ((mixed >> u64(32)) * counts.sizes[model] >> u64(32))
        prefetch(counts.slots, place)
        return place, mixed >> u64(32 - TAG_BITS) << u64(_LIST_BITS)
    oldest, middle = context >> u64(2 * _FIELD_BITS), context >> u64(_FIELD_BITS) & u64(_FIELD)
    number = (oldest * u64(LETTERS) + middle) * u64(LETTERS) + (context & u64(_FIELD))
    return counts.starts[model] + number, u64(0)


@inline
def _followers(counts: Counts, place: int, tag: int) -> int:
    entry = counts.slots[place] ^ tag
    return entry if entry <= u64(_LIST) else u64(0)


@inline
def _filled_fields(fields: int) -> int:
    lower = u64(_LIST ^ _FIELD_TOPS)
    return popcount(((fields & lower) + lower | fields) & u64(_FIELD_TOPS))


@inline
def count_of(counts: Counts, model: int, place: int, tag: int, letter: int) -> int:
    if counts.sizes[model]:
        others = _followers(counts, place, tag) ^ (u64(letter) + u64(1)) * u64(_EACH_FIELD)
        return u64(FOLLOWERS) - _filled_fields(others)
    return u64(counts.rows[place, u64(letter)])


@inline
def total_of(counts: Counts, model: int, place: int, tag: int) -> int:
    if counts.sizes[model]:
        return _filled_fields(_followers(counts, place, tag))
    return u64(counts.rows[place, LETTERS])


@inline
def learn(counts: Counts, model: int, place: int, tag: int, residue: int) -> None:
    if counts.sizes[model]:
        followers = push_residue(_followers(counts, place, tag), u64(residue) + u64(1))
        counts.slots[place] = tag | followers & u64(_LIST)
        return
    rows = counts.rows
    rows[place, u64(residue)] += 1
    rows[place, LETTERS] += 1
    if rows[place, LETTERS] == HALVE_AT:
        rows[place, LETTERS] = 0
        for letter in range(LETTERS):
            rows[place, letter] >>= 1
            rows[place, LETTERS] += rows[place, letter]
