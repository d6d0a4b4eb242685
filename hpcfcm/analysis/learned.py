"""Finite-context models that learn some sequence, and then price other sequence without learning.

As in the fcm codec, the orders compete for each block, and learn both strands. A context shares a
slot with its reverse complement, so one look serves for reading in either direction.

    slot: | 32-bit tag, not 0 | the greater context's four 4-bit counts | the lesser one's |
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.codecs.base import NO_VALUE
from hpcfcm.codecs.competing import DEFAULT_BLOCK
from hpcfcm.codecs.information import COST_BITS, record_cost
from hpcfcm.codecs.tables import CACHE_LINE, scattered_table
from hpcfcm.errors import HpcfcmError
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.intrinsics import lanes_equal, prefetch, rarely, trailing_zeros
from hpcfcm.machine import available_memory
from hpcfcm.text import format_bytes

BLOCK = DEFAULT_BLOCK
CONTEXT = 32  # letters on either side that a base's cost may depend on
_LOWEST_ORDER, _DEEPER_BY = 11, 4
_ALPHAS = (0.2, 0.02)  # of the two orders; the lower one's contexts do recur by chance

_NO_BASE = 4
_BASE_OF = np.full(256, _NO_BASE, np.uint8)
_BASE_OF[list(b"ACGTUacgtu")] = [0, 1, 2, 3, 3] * 2
_BUCKET_WORDS, _TAG_LANES = CACHE_LINE // 4, 0x5555
_CONTEXTS_A_BUCKET, _MOST_A_BUCKET = 4.5, 7  # of its 8 slots
_FIRST_CONTEXTS, _GROWTH = 1 << 24, 8
_FULL, _HALF_BITS, _HALF, _HALVED = 15, 16, 0xFFFF, 0x7777
_SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_IS_GREATER, _IS_LESSER = 1, 2  # a key's lowest bits, of the context beside its reverse complement


class Text(NamedTuple):
    """The first `lead` letters were dealt with before, and only serve as context."""

    letters: bytes
    lead: int = 0


class Models(NamedTuple):
    orders: Array
    edges: Array  # of the orders' buckets
    words: Array  # a tag and then the counts, for each slot
    filled: Array  # slots, for each order
    costs: Array  # by order, total count and own count
    base_of: Bytes
    keys: Array  # scratch: of the contexts in and after a block
    prices: Array  # scratch: of a block's bases, by direction and order


def orders_for(bases: int) -> tuple[int, int]:
    """The lowest whose contexts seldom recur by chance in so many bases, and a deeper one."""
    order = max(((2 * bases).bit_length() + 1) // 2, _LOWEST_ORDER)
    return order, order + _DEEPER_BY


def table_bytes(bases: int) -> int:
    """The most that one order takes for so many bases."""
    return _buckets(bases) * CACHE_LINE


def learn(texts: Callable[[], Iterable[Text]], bases: int, orders: tuple[int, ...]) -> Models:
    """Relatives have few contexts between them, so small tables are tried first."""
    room = min(bases, _FIRST_CONTEXTS)
    while True:
        models = _new_models(orders, room)
        for letters, lead in texts():
            if not _learn(models, np.frombuffer(letters, np.uint8), lead):
                break
        else:
            return models
        del models
        room = min(max(bases, 2 * room), room * _GROWTH)


def total_bits(models: Models, text: Text) -> float:
    letters, nothing = np.frombuffer(text.letters, np.uint8), np.zeros(0, np.uint8)
    return _price(models, letters, text.lead, len(letters), False, nothing, nothing) / (
        1 << COST_BITS
    )


def count_bases(letters: bytes) -> int:
    return len(letters) - len(letters.translate(None, b"ACGTUacgtu"))


def price(
    models: Models, letters: bytes, first: int, last: int, *, both_ways: bool
) -> tuple[Bytes, Bytes]:
    """For letters[first:last], the profile's steps, and the order that won each one's block."""
    steps, winners = np.empty((2, last - first), np.uint8)
    _price(models, np.frombuffer(letters, np.uint8), first, last, both_ways, steps, winners)
    return steps, winners


def _buckets(contexts: int) -> int:
    return int(contexts / _CONTEXTS_A_BUCKET) + BLOCK


def _new_models(orders: tuple[int, ...], contexts: int) -> Models:
    edges = edges_of([_buckets(min(contexts, 4**order // 2)) for order in orders])
    needed = int(edges[-1]) * CACHE_LINE
    if contexts > _FIRST_CONTEXTS and needed > (free := available_memory()):
        raise HpcfcmError(
            f"learning so much sequence needs {format_bytes(needed)}, and {format_bytes(free)} "
            "is free; ask for more memory, or choose less"
        )
    alpha, total, own = np.meshgrid(
        _ALPHAS[-len(orders) :], range(4 * (_FULL + 1)), range(_FULL + 1), indexing="ij"
    )
    costs = np.log2((total + 4 * alpha) / (own + alpha)) * (1 << COST_BITS)
    return Models(
        np.array(orders),
        edges,
        scattered_table(int(edges[-1]) * _BUCKET_WORDS, np.uint32),
        np.zeros(len(orders), np.int64),
        costs.round().astype(np.int32),
        _BASE_OF,
        np.zeros(BLOCK + CONTEXT, np.uint64),
        np.zeros((2, len(orders), BLOCK), np.int32),
    )


@inline
def _base_at(models: Models, letters: Bytes, at: int) -> int:
    return i64(models.base_of[letters[u64(at)]]) if 0 <= at < len(letters) else _NO_BASE


@inline
def _home(models: Models, model: int, key: int) -> int:
    buckets = u64(models.edges[model + 1] - models.edges[model])
    return u64(models.edges[model]) + ((key >> u64(32)) * buckets >> u64(32))


@inline
def _list_keys(models: Models, model: int, letters: Bytes, first: int, count: int) -> None:
    """A hash of the context before each position; 0 where that is not all bases."""
    order = models.orders[model]
    forward = reverse = run = 0
    for at in range(first - order, first + count - 1):
        base = _base_at(models, letters, at)
        run = run + 1 if base != _NO_BASE else 0
        forward = (forward << 2 | base & 3) & (1 << 2 * order) - 1
        reverse = reverse >> 2 | (3 - base & 3) << 2 * order - 2
        key = u64(min(forward, reverse)) * u64(_SCRAMBLE)
        key = (key ^ key >> u64(29)) & ~u64(3) | u64(4)
        key |= u64((forward > reverse) * _IS_GREATER + (forward < reverse) * _IS_LESSER)
        models.keys[u64(max(at + 1 - first, 0))] = key if run >= order else u64(0)
    for j in range(u64(count)):
        prefetch(models.words, _home(models, model, models.keys[j]) * u64(_BUCKET_WORDS))


@inline
def _slot_of(models: Models, model: int, key: int) -> int:
    """The word of its tag, or else of the empty slot that it would take."""
    bucket = _home(models, model, key)
    while True:
        first = bucket * u64(_BUCKET_WORDS)
        own = lanes_equal(models.words, first, key | u64(3))
        usable = (own | lanes_equal(models.words, first, u64(0))) & u64(_TAG_LANES)
        if not rarely(usable == u64(0)):
            return first + trailing_zeros(usable)
        bucket += u64(1)
        if bucket == u64(models.edges[model + 1]):
            bucket = u64(models.edges[model])


@inline
def _shifts(key: int) -> tuple[int, int]:
    """To the counts of the context, and to those of its reverse complement."""
    return (i64(key) & _IS_GREATER) * _HALF_BITS, (i64(key) & _IS_LESSER) * (_HALF_BITS // 2)


@inline
def _counted(counts: int, shift: int, base: int) -> int:
    if rarely(counts >> shift + 4 * base & _FULL == _FULL):
        counts = counts & ~(_HALF << shift) | counts >> 1 & _HALVED << shift
    return counts + (1 << shift + 4 * base)


@kernel
def _learn(models: Models, letters: Bytes, lead: int) -> bool:
    """False if a table is full."""
    words = models.words
    for model in range(len(models.orders)):
        most = (models.edges[model + 1] - models.edges[model]) * _MOST_A_BUCKET - BLOCK
        for first in range(lead, len(letters) + 1, BLOCK):
            if models.filled[model] > most:
                return False
            count, new = min(BLOCK, len(letters) + 1 - first), 0
            _list_keys(models, model, letters, first, count)
            for j in range(count):
                key = models.keys[u64(j)]
                if key:
                    slot, (own, other) = _slot_of(models, model, key), _shifts(key)
                    counts = i64(words[slot + u64(1)])
                    new += words[slot] == 0
                    before = _base_at(models, letters, first + j - models.orders[model] - 1)
                    if before != _NO_BASE and first + j > lead:
                        counts = _counted(counts, other, 3 - before)
                    after = _base_at(models, letters, first + j)
                    if after != _NO_BASE:
                        counts = _counted(counts, own, after)
                    words[slot], words[slot + u64(1)] = key | u64(3), counts
            models.filled[model] += new
    return True


@inline
def _cost(models: Models, model: int, counts: int, base: int) -> int:
    pairs = (counts & 0x0F0F) + (counts >> 4 & 0x0F0F)
    total, own = pairs + (pairs >> 8) & 0xFF, counts >> 4 * (base & 3) & _FULL
    return models.costs[u64(model), u64(total), u64(own)] if base != _NO_BASE else 0


@inline
def _price_block(
    models: Models, model: int, letters: Bytes, first: int, size: int, both_ways: bool
) -> None:
    """Reading backwards, a base's context is the one that ends an order and one further on."""
    behind = models.orders[model] + 1
    count = size + behind * both_ways
    _list_keys(models, model, letters, first, count)
    for j in range(count):
        key = models.keys[u64(j)]
        counts = i64(models.words[_slot_of(models, model, key) + u64(1)]) if key else 0
        own, other = _shifts(key)
        if j < size:
            base = _base_at(models, letters, first + j)
            models.prices[0, u64(model), u64(j)] = _cost(models, model, counts >> own, base)
        if both_ways and j >= behind:
            base = _base_at(models, letters, first + j - behind)
            cost = _cost(models, model, counts >> other, base ^ 3 * (base != _NO_BASE))
            models.prices[1, u64(model), u64(j - behind)] = cost


@inline
def _cheapest(models: Models, direction: int, size: int) -> tuple[int, int]:
    winner, lowest = 0, 1 << 62
    for model in range(len(models.orders)):
        total = 0
        for j in range(u64(size)):
            total += models.prices[u64(direction), u64(model), j]
        if total < lowest:
            winner, lowest = model, total
    return winner, lowest


@kernel
def _price(
    models: Models,
    letters: Bytes,
    first: int,
    last: int,
    both_ways: bool,
    steps: Bytes,
    winners: Bytes,
) -> int:
    """Return the cost of reading forwards. The tracks are filled unless they are empty."""
    total = 0
    for start in range(first, last, BLOCK):
        size, owed = min(BLOCK, last - start), 0
        for model in range(len(models.orders)):
            _price_block(models, model, letters, start, size, both_ways)
        winner, cost = _cheapest(models, 0, size)
        total += cost
        if len(steps):
            direction = i64(both_ways)
            backwards = _cheapest(models, direction, size)[0]
            for j in range(size):
                at = u64(start - first + j)
                if _base_at(models, letters, start + j) == _NO_BASE:
                    steps[at] = winners[at] = NO_VALUE
                else:
                    cost = min(models.prices[0, winner, j], models.prices[direction, backwards, j])
                    owed, winners[at] = record_cost(steps, at, cost, owed), winner
    return total
