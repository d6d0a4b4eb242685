"""What eras of walks and of rows have alike: a state for kernels, and the weights of answers."""

import mmap
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.pan.parameters import PACKED_LEVEL, Parameters
from hpcfcm.codecs.dna.pan.state import ODDS_REACH, ODDS_TOTAL, RATES, State
from hpcfcm.codecs.range_coder import Coder
from hpcfcm.codecs.tables import zeroed_table

_ODDS_RATIO = 1.0108892860517005  # 2 ** (1 / 64)


class Memory:
    """A state and the tables that it points to. Pages that are never used cost nothing."""

    def __init__(self, parameters: Parameters, layout: DTypeLike, *, huge: bool) -> None:
        self.parameters, self._huge = parameters, huge
        self.state: State = zeroed_table(1, layout)[0]
        self.arrays: dict[str, Array] = {}
        self.allocate("weights", 2 * parameters.weights, np.int32)
        self.attach("odds", _odds())
        self.attach("rates", _rates())
        self.set(is_quick=parameters.level == PACKED_LEVEL, weight_mask=parameters.weights - 1)

    def set(self, **values: int) -> None:
        for name, value in values.items():
            self.state[name] = value

    def allocate(self, name: str, count: int, dtype: DTypeLike) -> Array:
        if self._huge:
            return self.attach(name, zeroed_table(count, dtype))
        size = count * np.dtype(dtype).itemsize
        memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
        return self.attach(name, np.frombuffer(memory, dtype))

    def attach(self, name: str, array: Array) -> Array:
        self.arrays[name] = array
        self.state[name] = array.ctypes.data
        return array

    def attach_coder(self, coder: Coder) -> None:
        self.attach("coder", coder.state)
        self.state["word_count"] = len(self.attach("words", coder.words))


@cache
def _odds() -> Array:
    """The share of ODDS_TOTAL that a yes gets, for each log-odds from -ODDS_REACH on."""
    ratios = np.cumprod(np.array([1.0] + [_ODDS_RATIO] * ODDS_REACH))
    unlikely = np.maximum((ODDS_TOTAL / (1 + ratios)).astype(np.int32), 1)
    return np.concatenate([unlikely[:0:-1], ODDS_TOTAL - unlikely]).astype(np.uint16)


@cache
def _rates() -> Array:
    """1 / (3 * sqrt(evidence + 1/2)) in 16 bits, for each eighth of evidence."""
    return np.sqrt((1 << 35) // (9 * (np.arange(RATES, dtype=np.int64) + 4))).astype(np.uint16)
