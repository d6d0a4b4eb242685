"""The checksum of the Unix `sum` command, which Ensembl lists for its downloads."""

import numpy as np

from hpcfcm.arrays import Bytes
from hpcfcm.jit import i64, kernel

_BLOCK_BYTES = 1024


@kernel
def _add(total: int, data: Bytes) -> int:
    for byte in data:
        rotated = total >> 1 | (total & 1) << 15
        total = (rotated + i64(byte)) & 0xFFFF
    return total


class BsdSum:
    def __init__(self) -> None:
        self._total = self._size = 0

    def update(self, data: memoryview) -> None:
        self._total = _add(self._total, np.frombuffer(data, np.uint8))
        self._size += len(data)

    def hexdigest(self) -> str:
        """As `sum` prints it, in decimal and with the count of blocks."""
        return f"{self._total:05} {-(-self._size // _BLOCK_BYTES)}"
