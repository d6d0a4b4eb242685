"""The stored parameters, and the sizes of the tables that they imply. Loads no kernel."""

from dataclasses import dataclass
from typing import ClassVar

CONTINUES, NEW_RECORD, NEW_SAMPLE = range(3)  # how a piece begins
MAX_PIECE_LETTERS = 1 << 22
PACKED_LEVEL = 1  # whose pool takes two bits a base

MIN_MEMORY = 1 << 20
MAX_MEMORY = 1 << 32  # so that every table's indices fit 31 bits
MAX_EXPERTS = 16
MAX_VISITS = 2048  # that an edge remembers
POOL_BITS = 28
MAX_STEP_BITS = 28
MIN_STEP_BITS = 10
MAX_PLACE_BITS = 22
WINDOW_LETTERS = 1 << 17

# What each thing takes at most, in the encoder or in a decoder that makes tracks.
BASE_BYTES = 6
EDGE_BYTES = 40
STEP_BYTES = 12
VISIT_BYTES = 4
WEIGHT_BYTES = 8
SLOT_BYTES = 32
GUIDE_BYTES = 16

STEPS_PER_LETTER = 8  # at most: a separator, three jumps, two changes of style and a letter
_MAX_WEIGHTS = 1 << 18
_WEIGHTS_SHARE = 8  # the weights take at most one part in this many of the memory
PLACES_SHARE = 16  # and likewise the tables of places
_FIXED_BYTES = 3 << 17  # the window, the odds, part-filled pages and room for the last steps
HUGE_PAGES_FROM = 1 << 28  # of memory
_HUGE_PAGES_SLACK = 40 << 20  # for the part-filled ones


@dataclass(frozen=True)
class Parameters:
    """docs/codec-pan.md says what each means."""

    version: ClassVar[int]

    level: int
    memory: int
    experts: int
    vetted: int
    solo: int
    place_bits: int
    step_bits: int

    @property
    def weights(self) -> int:
        fitting = self.memory // (_WEIGHTS_SHARE * WEIGHT_BYTES)
        return min(1 << fitting.bit_length() - 1, _MAX_WEIGHTS)

    @property
    def table_bytes(self) -> int:
        """The weights and the places."""
        return self.weights * WEIGHT_BYTES + ((SLOT_BYTES + GUIDE_BYTES) << self.place_bits)

    @property
    def fixed_bytes(self) -> int:
        """The memory that does not grow with the graph."""
        slack = _HUGE_PAGES_SLACK if self.memory >= HUGE_PAGES_FROM else 0
        return _FIXED_BYTES + self.table_bytes + slack

    @property
    def graph_bytes(self) -> int:
        """An era ends once its graph takes more than this."""
        return self.memory - self.fixed_bytes

    @property
    def pool_limit(self) -> int:
        return min(self.graph_bytes // BASE_BYTES, (1 << POOL_BITS) - WINDOW_LETTERS)
