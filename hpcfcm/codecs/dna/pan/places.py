"""Coding a position anywhere in the pool, such as a record's start or the target of a far jump.

Its address is coded from the highest bit down. Under each of a few hints, such as the record's
length, a hashed slot counts how earlier addresses went on from the same four bits.
Level 1 codes it evenly.
"""

import numpy as np

from hpcfcm.arrays import Bytes
from hpcfcm.codecs.dna.pan.decisions import ADDRESS, ask_widely, code_uniform, half_bits
from hpcfcm.codecs.dna.pan.graph import scramble
from hpcfcm.codecs.dna.pan.parameters import POOL_BITS, SLOT_BYTES
from hpcfcm.codecs.dna.pan.state import State
from hpcfcm.jit import i64
from hpcfcm.jit.addresses import prefetch_address, table
from hpcfcm.jit.packing import bit_length
from hpcfcm.jit.routines import inline_routine, routine

# A slot: | a 16-bit check | for each of 15 nodes, a byte that counts 0s and one that counts 1s |.
_counts = table("slots", np.uint8)
_checks = table("slots", np.uint16)
_SLOT_CHECKS = SLOT_BYTES // 2
_MAX_COUNT = 255
_OTHER_STRAND = 1 << POOL_BITS
_GROUP_BITS = 4
START, JUMP = range(2)  # topics


@inline_routine
def _key(s: State, prefix: int, hint: int) -> int:
    key = scramble(scramble(prefix) + hint)
    prefetch_address(s.slots + (key >> 16 & s.slot_mask) * SLOT_BYTES)
    return key


@inline_routine
def _keys(s: State, prefix: int, clue: int) -> tuple[int, int, int, int]:
    """For any clue, the same, a close one and a far one. Their slots are prefetched."""
    any_clue, same = _key(s, prefix, 0), _key(s, prefix, 4 * clue + 1)
    return (
        any_clue,
        same,
        _key(s, prefix, 4 * (clue >> 5) + 2),
        _key(s, prefix, 4 * (clue >> 9) + 3),
    )


@inline_routine
def _slot(s: State, key: int) -> int:
    slot, check = key >> 16 & s.slot_mask, key & 0xFFFF
    checks, first = _checks(s), slot * _SLOT_CHECKS
    kept = -i64(checks[first] == check)  # a mask, as a branch here would often be mispredicted
    for j in range(_SLOT_CHECKS):
        checks[first + j] &= kept
    checks[first] = check
    return slot * SLOT_BYTES


@inline_routine
def _grade(s: State, at: int) -> int:
    """Two counts as one context below 256."""
    return half_bits(_counts(s)[at]) * 16 + half_bits(_counts(s)[at + 1])


@inline_routine
def _count(counts: Bytes, at: int) -> None:
    if counts[at] == _MAX_COUNT:
        counts[at] >>= 1
        counts[at ^ 1] >>= 1
    counts[at] += 1


@routine
def code_place(s: State, position: int, topic: int, clue: int, coded: int) -> int:
    """Learn a position, given a length or a source as its clue, and code it first if `coded`."""
    offset, pooled = position - s.middle, s.pool_end - s.middle
    if s.is_quick:
        if not coded:
            return position
        return s.middle + code_uniform(s, offset + pooled, 2 * pooled + 1) - pooled
    wanted = offset if offset >= 0 else _OTHER_STRAND - offset
    if not (coded and s.decoding):  # the address is known, so all its slots can be on their way
        for low in range(0, min(bit_length(pooled), POOL_BITS), _GROUP_BITS):
            above = wanted >> low + _GROUP_BITS << low + _GROUP_BITS
            _keys(s, (above + (1 << low)) * 2 + topic, clue)
    address, counts = 0, _counts(s)
    for low in range(POOL_BITS, -1, -_GROUP_BITS):
        if low < POOL_BITS and not pooled >> low:
            continue
        any_clue, same, close, far = _keys(s, (address + (1 << low)) * 2 + topic, clue)
        slots = _slot(s, any_clue), _slot(s, same), _slot(s, close), _slot(s, far)
        node = 1
        for shift in range(min(low + _GROUP_BITS - 1, POOL_BITS), low - 1, -1):
            bit = 0
            if (address + (1 << shift)) % _OTHER_STRAND <= pooled:
                bit = wanted >> shift & 1
                if coded:
                    a, b = _grade(s, slots[0] + 2 * node), _grade(s, slots[1] + 2 * node)
                    c, d = _grade(s, slots[2] + 2 * node), _grade(s, slots[3] + 2 * node)
                    sure = i64(b > 0) + i64(c > 0) + i64(d > 0)
                    deep = 256 * (shift >> 2)
                    bit = ask_widely(
                        s,
                        ADDRESS,
                        bit,
                        a + 256 * sure,
                        b + deep,
                        c + 256 * (b > 0),
                        d + 256 * sure,
                        a + deep,
                        b + 256 * min(half_bits(abs(clue)) >> 2, 7),
                    )
                at = 2 * node + bit
                _count(counts, slots[0] + at)
                _count(counts, slots[1] + at)
                _count(counts, slots[2] + at)
                _count(counts, slots[3] + at)
            node += node + bit
            address += bit << shift
    return s.middle + (address if address < _OTHER_STRAND else _OTHER_STRAND - address)
