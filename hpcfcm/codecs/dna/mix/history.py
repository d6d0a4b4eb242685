"""The bases coded so far, on both strands, packed so that a copy always reads forwards.

An address names a base in a ring of 2 * window: position p is at p mod window, and its complement
at the mirror image of that, 2 * window - 1 - (p mod window). A word holds 32 bases, the first in
its lowest bits.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.mix.records import Record, layout, new_record
from hpcfcm.codecs.dna.mix.sizes import WORD_BASES, history_words
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit import inline, u64

EVEN_BITS = 0x5555555555555555

_STATE = layout(
    recent=np.uint64,  # the last 32 bases, the newest highest
    mirrored=np.uint64,  # their reverse complement: the newest lowest
    length=np.uint64,
    last_address=np.uint64,
)


class History(NamedTuple):
    state: Record
    bases: Array


def new_history(window_bits: int) -> History:
    state = new_record(_STATE, last_address=(2 << window_bits) - 1, mirrored=2**64 - 1)
    return History(state, zeroed_table(history_words(window_bits), np.uint64))


@inline
def append(history: History, base: int) -> None:
    state = history.state
    state.recent = state.recent >> u64(2) | base << u64(62)
    state.mirrored = state.mirrored << u64(2) | base ^ u64(3)
    state.length += u64(1)


@inline
def publish(history: History) -> None:
    """Write each strand's newest word, padded with zeros. Due at every multiple of 32 bases."""
    state = history.state
    newest = (state.length - u64(1)) & state.last_address >> u64(1)
    padding = (~newest & u64(WORD_BASES - 1)) * u64(2)
    history.bases[newest // u64(WORD_BASES)] = state.recent >> padding
    history.bases[(state.last_address - newest) // u64(WORD_BASES)] = state.mirrored << padding


@inline
def next_address(history: History) -> int:
    """Where the next base will go."""
    return history.state.length & history.state.last_address >> u64(1)


@inline
def word_before(history: History, address: int) -> int:
    """The 32 bases before an address, laid out like `recent`."""
    start = (address - u64(WORD_BASES)) & history.state.last_address
    shift = (start & u64(WORD_BASES - 1)) * u64(2)
    word = start // u64(WORD_BASES)
    return history.bases[word] >> shift | history.bases[word + u64(1)] << u64(1) << u64(63) - shift
