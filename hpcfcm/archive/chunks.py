"""Track chunks, compressed exactly as HDF5's shuffle and deflate filters would store them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from isal import isal_zlib

from hpcfcm.archive.schema import CHUNK, Track
from hpcfcm.arrays import Array

_LEVEL = 1
_INFLATE_ERROR: Any = isal_zlib.error


def deflate(values: Array) -> bytes:
    shuffled = values.view(np.uint8).reshape(len(values), values.itemsize).T
    return isal_zlib.compress(np.ascontiguousarray(shuffled).reshape(-1).data, _LEVEL)


def inflate(packed: bytes | memoryview, dtype: str) -> Array:
    try:
        planes = np.frombuffer(isal_zlib.decompress(packed), np.uint8)
    except _INFLATE_ERROR as error:
        raise ValueError("a chunk cannot be unpacked") from error
    return planes.reshape(np.dtype(dtype).itemsize, -1).T.copy().view(dtype).reshape(-1)


def merge(track: Track, first: bytes | memoryview, second: bytes | memoryview) -> bytes:
    return deflate(inflate(first, track.dtype) + inflate(second, track.dtype) - track.empty_chunk())


class ChunkPacker:
    """Takes a track's values in order, and hands each finished chunk to `sink`."""

    def __init__(self, track: Track, sink: Callable[[bytes], None], start: int = 0) -> None:
        self._track, self._sink = track, sink
        self._chunk, self._filled = track.empty_chunk(), start % CHUNK
        self.count = 0
        self.total = 0  # of the values less the fill: a checksum that survives merging

    def add(self, values: Array, *, overlap: bool = False) -> None:
        """With `overlap`, the first value adds to the last one before it."""
        wide = np.uint32 if values.itemsize == 1 and len(values) < 1 << 24 else np.uint64
        self.total += int(values.sum(dtype=wide)) - self._track.fill * len(values)
        if overlap:
            self._chunk[self._filled - 1] += values[0]
            values = values[1:]
        self.count += len(values)
        while len(values):
            if self._filled == CHUNK:
                self._sink(deflate(self._chunk))
                self._filled = 0
            size = min(len(values), CHUNK - self._filled)
            self._chunk[self._filled : self._filled + size] = values[:size]
            self._filled, values = self._filled + size, values[size:]

    def finish(self) -> None:
        if self.count:
            self._chunk[self._filled :] = self._track.fill
            self._sink(deflate(self._chunk))
