"""The range decoder that all codecs share, and varints."""

import io
from collections.abc import Sequence
from itertools import accumulate
from typing import BinaryIO


def varint(source: BinaryIO) -> int:
    number = shift = 0
    while True:
        (byte,) = source.read(1)
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            return number


class RangeDecoder:
    def __init__(self, data: bytes) -> None:
        self.data = io.BytesIO(data)
        self.value, self.range = self._word() << 32 | self._word(), 2**64 - 1

    def _word(self) -> int:
        return int.from_bytes(self.data.read(4).ljust(4, b"\0"), "big")

    def _point(self, total: int) -> int:
        return min(self.value // (self.range // total), total - 1)

    def _narrow(self, start: int, size: int, total: int) -> None:
        step = self.range // total
        self.value, self.range = self.value - step * start, step * size
        if self.range < 2**32:
            self.value, self.range = self.value << 32 | self._word(), self.range << 32

    def symbol(self, sizes: Sequence[int], total: int | None = None) -> int:
        """The index of one of these intervals, which lie end to end from 0."""
        total = total or sum(sizes)
        point = self._point(total)
        symbol = sum(end <= point for end in accumulate(sizes))
        self._narrow(sum(sizes[:symbol]), sizes[symbol], total)
        return symbol

    def evenly(self, count: int, group: int = 1) -> int:
        """The first of a group of that many numbers below `count`."""
        start = self._point(count) // group * group
        self._narrow(start, min(group, count - start), count)
        return start

    def adaptive(self, counts: list[int], increment: int, halve_at: int) -> int:
        """A symbol by its counts, which then learn it."""
        total, symbol = sum(counts), self.symbol(counts)
        counts[symbol] += increment
        if total >= halve_at:
            counts[:] = [(count + 1) // 2 for count in counts]
        return symbol
