"""Strips: runs of neighbouring columns. Each is worked on by itself, in little memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from isal.isal_zlib import crc32, crc32_combine

from hpcfcm.archive.parity.code import PARITY_ROWS, WORD, Errors, Syndromes
from hpcfcm.archive.parity.label import Label
from hpcfcm.arrays import Array

_MOST_WIDTH = 1 << 18

Read = Callable[[int, int], bytes]  # given a size and an offset


class Strip(NamedTuple):
    label: Label
    start: int  # in each row, in bytes
    width: int

    def syndromes(self, read: Read, *, with_parity: bool) -> tuple[Array, int]:
        """And the strip's share of the data's CRC."""
        syndromes, checksum = Syndromes(self.width // WORD.itemsize), 0
        for height in reversed(range(0 if with_parity else PARITY_ROWS, self.label.rows)):
            offset, piece = self._piece(read, height)
            if height >= PARITY_ROWS:
                checksum ^= self.crc_share(offset, piece)
            syndromes.add_row(self._words(piece))
        return syndromes.values, checksum

    def mended(self, read: Read, errors: Errors) -> Iterator[tuple[int, bytes, bytes]]:
        """For each damaged row of data: where its piece lies, and its bytes before and after."""
        for height in np.unique(errors.heights[errors.heights >= PARITY_ROWS]).tolist():
            offset, piece = self._piece(read, height)
            words, own = self._words(piece).copy(), errors.heights == height
            words[errors.columns[own]] ^= errors.values[own]
            yield offset, piece, words.tobytes()[self.width - len(piece) :]

    def crc_share(self, offset: int, piece: bytes) -> int:
        """The shares of all pieces add up, by XOR, to the CRC of the data."""
        return crc32_combine(crc32(piece), 0, self.label.data_bytes - offset - len(piece))

    def _piece(self, read: Read, height: int) -> tuple[int, bytes]:
        start = self.label.row_start(height) + self.start
        start, stop = max(start, 0), max(start + self.width, 0)
        return start, read(stop - start, start)

    def _words(self, piece: bytes) -> Array:
        return np.frombuffer(piece.rjust(self.width, b"\0"), WORD)


# Gives each strip of an archive with a function's result for it.
Sweep = Callable[[Callable[[Strip], Any], Label], Iterable[tuple[Strip, Any]]]


def strips_of(label: Label, workers: int = 1) -> Iterator[Strip]:
    """As many for each worker."""
    count = -(-label.width // (_MOST_WIDTH * workers)) * workers
    step = -(-label.width // (count * WORD.itemsize)) * WORD.itemsize
    return (Strip(label, at, min(step, label.width - at)) for at in range(0, label.width, step))


def sweep_alone(function: Callable[[Strip], Any], label: Label) -> Iterator[tuple[Strip, Any]]:
    return ((strip, function(strip)) for strip in strips_of(label))
