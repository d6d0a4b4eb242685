"""How each key's values behave on a page: as boilerplate, as a counter, or freely."""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.features import VALUE, Features
from hpcfcm.annotation.predict.draft import steady_numbers
from hpcfcm.annotation.rebuild.memory import digits_before
from hpcfcm.annotation.rebuild.script import SLOTS
from hpcfcm.annotation.strings import find, hash_of, is_digit, number_in, same
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import kernel
from hpcfcm.jit.routines import routine

BOILERPLATE = -1  # in place of a slot
_KEYS = 1 << 12
_FEW_VALUES = 8
_FEWEST_USES = 3
_NEAR = 100  # a counter's usual step is no larger
_HABIT = np.dtype(
    [
        *((name, np.int64) for name in ("key", "uses", "changes", "steps", "kinds")),
        *((name, np.int64) for name in ("feature", "start", "stop")),  # of its latest value
        ("values", np.int64, _FEW_VALUES + 1),  # hashes of the first few
    ]
)


class Habits(NamedTuple):
    slots: Array  # for each token
    is_counter: Array  # for each slot


def find_habits(features: Features) -> Habits:
    table, owners = np.zeros(_KEYS + 1, _HABIT), np.full(len(features.tokens), _KEYS)
    _count(features, table, owners)
    uses, kinds = table["uses"], table["kinds"]
    varies = (uses >= _FEWEST_USES) & ((kinds > _FEW_VALUES) | (2 * kinds > uses))
    chosen = np.flatnonzero(varies)
    chosen = chosen[np.argsort(-uses[chosen], kind="stable")[: SLOTS * 3 // 4]]
    slots, is_counter = np.full(_KEYS + 1, BOILERPLATE), np.zeros(SLOTS, np.uint8)
    slots[chosen] = steady_numbers(table["key"][chosen], SLOTS)
    is_counter[slots[chosen]] = 3 * table["steps"][chosen] >= 2 * table["changes"][chosen]
    return Habits(slots[owners], is_counter)


@kernel
def _count(features: Features, table: Array, owners: Array) -> None:
    """A key that a feature has twice counts as two keys."""
    text, feature, keys = features.text, 0, 0
    for index in range(len(features.tokens)):
        token = features.tokens[index]
        while features.rows[feature].tokens <= index:
            feature += 1
        if token.kind != VALUE or find(text, 0, token.start, token.stop) < token.stop:
            continue
        key = token.key
        at = key % _KEYS
        while table[at].uses and (table[at].key != key or table[at].feature == feature):
            key += table[at].key == key
            at = (at + 1) % _KEYS
        habit = table[at]
        if not habit.uses and 2 * keys >= _KEYS:
            continue
        keys += not habit.uses
        size = token.stop - token.start
        if size != habit.stop - habit.start or not same(text, token.start, text, habit.start, size):
            suffix, step = step_between(
                text, habit.start, habit.stop, text, token.start, token.stop
            )
            habit.changes += 1
            habit.steps += suffix >= 0 and abs(step) <= _NEAR
            if habit.kinds <= _FEW_VALUES:
                habit.values[habit.kinds] = own = hash_of(text, token.start, token.stop, 1)
                known = 0
                while habit.values[known] != own:
                    known += 1
                habit.kinds += known == habit.kinds
        habit.key, habit.feature, habit.start, habit.stop = key, feature, token.start, token.stop
        habit.uses += 1
        owners[index] = at


@routine
def step_between(
    old: Bytes, first: int, last: int, new: Bytes, start: int, stop: int
) -> tuple[int, int]:
    """If two values differ in one number alone: the bytes after it, and the difference."""
    suffix, shorter = 0, min(last - first, stop - start)
    while suffix < shorter and old[last - suffix - 1] == new[stop - suffix - 1]:
        suffix += 1
    while suffix and is_digit(new[stop - suffix]):
        suffix -= 1
    old_start = digits_before(old, first, last - suffix)
    new_start = digits_before(new, start, stop - suffix)
    before, after = (
        number_in(old, old_start, last - suffix),
        number_in(new, new_start, stop - suffix),
    )
    prefix = old_start - first
    if min(before, after) < 0 or prefix != new_start - start:
        return -1, 0
    return (suffix if same(old, first, new, start, prefix) else -1), after - before
