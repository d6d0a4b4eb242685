"""A table of who first had each key. It takes the place of comparing all pairs."""

import mmap

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.jit import i64, inline, kernel, u64

NOBODY = -1
_MULTIPLIER = 0x9E3779B97F4A7C15


class KeyTable:
    """Each slot is 0, or a key above its owner + 1. Pages that are never used cost nothing."""

    def __init__(self, most_keys: int) -> None:
        size = 8 * (most_keys * 5 // 4 + 1)
        memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
        self._slots = np.frombuffer(memory, np.int64)

    def claim(self, keys: Array, owners: Array) -> None:
        """Give each key to its owner if it has none. Leave in `owners` those that they have."""
        _claim(self._slots, keys, owners)

    def look_up(self, keys: Array) -> tuple[Array, int, int, int]:
        """Each key's owner; how many have one; and the owner of most of those, with its count."""
        owners = np.empty(len(keys), np.int32)
        known, leader, votes = _look_up(self._slots, keys, owners)
        return owners, known, leader, votes


@inline
def _slot_of(slots: Array, key: int) -> int:
    slot = i64((u64(key) * u64(_MULTIPLIER) >> u64(32)) * u64(len(slots)) >> u64(32))
    while slots[u64(slot)] and slots[u64(slot)] >> 32 != key:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@kernel
def _claim(slots: Array, keys: Array, owners: Array) -> None:
    for at in range(len(keys)):
        slot = _slot_of(slots, keys[at])
        if not slots[slot]:
            slots[slot] = i64(keys[at]) << 32 | owners[at] + 1
        owners[at] = (slots[slot] & 0xFFFFFFFF) - 1


@kernel
def _look_up(slots: Array, keys: Array, owners: Array) -> tuple[int, int, int]:
    """Boyer and Moore's vote finds the leader, if any owner has a majority."""
    known, leader, lead = 0, NOBODY, 0
    for at in range(len(keys)):
        owners[at] = owner = (slots[u64(_slot_of(slots, keys[at]))] & 0xFFFFFFFF) - 1
        if owner != NOBODY:
            known += 1
            leader = leader if lead else owner
            lead += 1 if owner == leader else -1
    votes = 0
    for at in range(len(keys)):
        votes += (owners[at] == leader) & (known > 0)
    return known, leader, votes
