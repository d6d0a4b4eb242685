"""The arithmetic coder that all codecs share: a 64-bit range, renormalised 32 bits at a time.

A symbol is an interval [start, start + size) of a total below 2**32. To code one, take
`step = range_step(coder, total)` and pass it to `encode_interval` or `decode_interval`.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.jit import inline, u64

# Entries of Coder.state. A decoder's _LOW is the stream's value less the encoder's low.
_LOW, _RANGE, _NEXT_WORD = 0, 1, 2
_FULL_RANGE = 2**64 - 1
_WORD_BITS = 32
_WORD_LIMIT = 1 << _WORD_BITS


class Coder(NamedTuple):
    state: Array
    words: Array


def new_encoder() -> Coder:
    return Coder(np.array([0, _FULL_RANGE, 0], np.uint64), np.empty(0, np.uint32))


def with_room(encoder: Coder, symbols: int) -> Coder:
    """The same encoder, able to take `symbols` more: each writes at most one word."""
    used = int(encoder.state[_NEXT_WORD])
    if used + symbols <= len(encoder.words):
        return encoder
    words = np.empty(2 * (used + symbols), np.uint32)
    words[:used] = encoder.words[:used]
    return Coder(encoder.state, words)


def finish(encoder: Coder) -> bytes:
    """End on the roundest value in the range; decoders read zeros past the end."""
    low, span, used = (int(value) for value in encoder.state)
    spare_bits = span.bit_length() - 1
    value = -(-low >> spare_bits) << spare_bits
    words = encoder.words[:used].astype(">u4")
    if value > _FULL_RANGE:
        last = used - 1
        while words[last] == _WORD_LIMIT - 1:
            words[last] = 0
            last -= 1
        words[last] += 1
    return b"".join((words.data, (value & _FULL_RANGE).to_bytes(8, "big").rstrip(b"\0")))


def new_decoder(stream: bytes | memoryview) -> Coder:
    # At least two words for the first value, and a last word of zeros that is read for ever.
    words = np.zeros(len(stream) // 4 + 3, np.uint32)
    words.view(np.uint8)[: len(stream)] = np.frombuffer(stream, np.uint8)
    words.byteswap(inplace=True)
    value = int(words[0]) << _WORD_BITS | int(words[1])
    return Coder(np.array([value, _FULL_RANGE, 2], np.uint64), words)


@inline
def range_step(coder: Coder, total: int) -> int:
    return coder.state[_RANGE] // u64(total)


@inline
def encode_interval(coder: Coder, step: int, start: int, size: int) -> None:
    state, words = coder
    low = state[_LOW] + u64(step) * u64(start)
    span = u64(step) * u64(size)
    if low < state[_LOW]:
        carried = state[_NEXT_WORD] - u64(1)
        words[carried] += 1
        while words[carried] == 0:
            carried -= u64(1)
            words[carried] += 1
    if span < u64(_WORD_LIMIT):
        words[state[_NEXT_WORD]] = low >> u64(_WORD_BITS)
        state[_NEXT_WORD] += u64(1)
        low <<= u64(_WORD_BITS)
        span <<= u64(_WORD_BITS)
    state[_LOW] = low
    state[_RANGE] = span


@inline
def reaches(decoder: Coder, step: int, boundary: int) -> bool:
    """Whether the coded symbol's interval starts at or after `boundary`."""
    return decoder.state[_LOW] >= u64(step) * u64(boundary)


@inline
def decoded_point(decoder: Coder, step: int, total: int) -> int:
    """A point in [0, total) that lies in the coded symbol's interval."""
    return min(decoder.state[_LOW] // u64(step), u64(total) - u64(1))


@inline
def decode_interval(decoder: Coder, step: int, start: int, size: int) -> None:
    state, words = decoder
    value = state[_LOW] - u64(step) * u64(start)
    span = u64(step) * u64(size)
    if span < u64(_WORD_LIMIT):
        value = value << u64(_WORD_BITS) | u64(words[state[_NEXT_WORD]])
        state[_NEXT_WORD] = min(state[_NEXT_WORD] + u64(1), u64(len(words) - 1))
        span <<= u64(_WORD_BITS)
    state[_LOW] = value
    state[_RANGE] = span
