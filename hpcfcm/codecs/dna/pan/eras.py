"""The stream's frame: a row of eras, each coded on its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import STEPS_PER_BIT, require
from hpcfcm.codecs.dna.mix.codec import Mix
from hpcfcm.codecs.dna.pan.parameters import (
    CONTINUES,
    MAX_PIECE_LETTERS,
    NEW_SAMPLE,
    Parameters,
)

_MIX_FIXED_BYTES, _MIX_BYTES_PER_BASE = 16 << 20, 64  # more than any level takes
_MAX_NUMBER_BYTES = 10

PACKED, MIXED, ROWS = range(3)  # an era's form
_INHERITS = 8  # added to the form
# The parameters of `mix` as an era holds them. Every stream depends on this order.
_MIX_LISTS = ("orders", "count_bits", "frame_orders", "seed_masks", "skip_bits")
_MIX_ORDER = (
    *("block", *_MIX_LISTS, "buckets", "window_bits", "experts", "stride", "admit"),
    *("recovers", "nimble", "hidden", "vote_lesson_bits", "network_lesson_bits"),
)


class Era(NamedTuple):
    letters: int
    bases: int  # that it brings into the pool
    inherits: bool  # whether it starts from the ending of the unit's parent
    mix: Mix | None  # None if the pool is packed
    pool: bytes | memoryview
    walks: bytes | memoryview  # or the rows
    is_rows: bool = False

    def frame(self) -> bytes:
        form = (ROWS if self.is_rows else MIXED if self.mix else PACKED) + _INHERITS * self.inherits
        numbers = [self.letters, self.bases, len(self.pool), len(self.walks), form]
        for name in _MIX_ORDER if self.mix else ():
            value = getattr(self.mix, name)
            numbers += [len(value), *value] if name in _MIX_LISTS else [value]
        return b"".join([*map(_number_bytes, numbers), self.pool, self.walks])


class Closed(NamedTuple):
    """What an encoder makes of an era. The arrays have a value for each part."""

    frame: bytes
    pieces: Array
    bits: Array
    new: Array
    ending: Any  # an Ending, if it was asked for and there was memory to keep it


class Opening(NamedTuple):
    """What a decoder is told of an era."""

    parameters: Parameters
    era: Era
    parts: Array
    pieces: Array  # of those parts
    piece_count: int  # of the unit


def _number_bytes(number: int) -> bytes:
    groups = [number >> shift & 127 for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([group | 128 for group in groups[:-1]] + groups[-1:])


class _Reader:
    def __init__(self, stream: bytes) -> None:
        self.rest = memoryview(stream)

    def take(self, count: int) -> memoryview:
        require(count <= len(self.rest), "the stream is cut short")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def number(self) -> int:
        number = 0
        for group in range(_MAX_NUMBER_BYTES):
            byte = self.take(1)[0]
            number |= (byte & 127) << 7 * group
            if byte < 128:
                return number
        raise ValueError("a number is too long")

    def numbers(self) -> tuple[int, ...]:
        return tuple(self.number() for _ in range(self.number()))

    def mix(self) -> Mix:
        values: dict[str, Any] = {
            name: self.numbers() if name in _MIX_LISTS else self.number() for name in _MIX_ORDER
        }
        mix = Mix(**values)
        mix.check()
        return mix


def read_eras(parameters: Parameters, stream: bytes) -> Iterator[tuple[Era, int]]:
    """Each era and the bytes that it takes, or ValueError."""
    reader = _Reader(stream)
    while before := len(reader.rest):
        letters, bases, pool_bytes, walk_bytes, form = (reader.number() for _ in range(5))
        inherits, form = divmod(form, _INHERITS) if parameters.version > 1 else (0, form)
        last_form = ROWS if parameters.version > 1 else MIXED
        require(inherits <= 1 and form <= last_form, "an era is of an unknown form")
        require(form != ROWS or not bases, "an era of rows has a pool")
        require(letters > 0, "an era is empty")
        require(bases <= min(letters, parameters.pool_limit), "a pool is too long")
        mix = reader.mix() if form == MIXED else None
        if mix:
            reach = parameters.pool_limit if inherits else bases
            most = min(parameters.memory, _MIX_FIXED_BYTES + reach * _MIX_BYTES_PER_BASE)
            require(bases > 0 and mix.working_bytes(bases) <= most, "a pool's tables are too large")
        else:
            require(pool_bytes == -(-bases // 4), "a packed pool has the wrong length")
        pool, walks = reader.take(pool_bytes), reader.take(walk_bytes)
        era = Era(letters, bases, bool(inherits), mix, pool, walks, form == ROWS)
        yield era, before - len(reader.rest)


def account(
    parts: Array, inherited: int, costs: Bytes | None, frame_bytes: int
) -> tuple[Array, Array]:
    """The bits and the new bases of an era's own parts."""
    ends = parts["end_pooled"] - inherited
    new = np.diff(ends, prepend=0)
    steps = new * 2 * STEPS_PER_BIT
    if costs is not None:
        for part in np.flatnonzero(new):
            steps[part] = costs[ends[part] - new[part] : ends[part]].sum(dtype=np.int64)
    return share_bits(parts["end_spent"] + np.cumsum(steps), frame_bytes), new


def share_bits(spent: Array, frame_bytes: int) -> Array:
    """Each part's bits, from the sixteenths spent by its end. The first also pays for the frame."""
    total = 8 * frame_bytes
    so_far = np.minimum(spent // STEPS_PER_BIT, total)
    bits = np.diff(so_far, prepend=0)
    bits[0] += total - so_far[-1]
    return bits


def check_pieces(lengths: Array, begins: Bytes) -> None:
    require(lengths.ndim == 1 and lengths.shape == begins.shape, "not one beginning for each piece")
    require(
        bool(np.all((lengths >= 0) & (lengths <= MAX_PIECE_LETTERS))),
        "a piece's length is out of range",
    )
    require(bool(np.all(begins <= NEW_SAMPLE)), "a piece's beginning is out of range")


def spoken_pieces(lengths: Array, begins: Bytes, pending: int) -> tuple[Array, Array, int]:
    """The pieces that have letters, and how each begins, counting the empty ones before it.

    `pending` is how earlier empty pieces began, and the same is returned for the next call.
    """
    pieces = np.flatnonzero(lengths)
    firsts = np.concatenate([[0], pieces + 1])
    merged = np.maximum.reduceat(np.append(begins, CONTINUES), firsts)
    merged[0] = max(merged[0], pending)
    return pieces, merged[:-1], int(merged[-1])
