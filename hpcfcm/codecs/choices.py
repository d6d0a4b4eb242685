"""The side information of competing models: each block's winner, under an order-4 model.

A stream of competing models is the length of the coded choices as a LEB128 varint, those
bytes, and then the coded residues. With one model there are no choices, only the residues.
"""

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import ignore_progress, require, spans
from hpcfcm.codecs.range_coder import (
    Coder,
    decode_interval,
    decoded_point,
    encode_interval,
    range_step,
)
from hpcfcm.jit import i64, inline, kernel

_ORDER = 4  # Pinho et al. 2011
_SPAN = 1 << 20
_MAX_VARINT_BYTES = 5


def join_choices(choices: Bytes, models: int, coded_residues: bytes) -> bytes:
    if models == 1:
        return coded_residues
    counts = _new_counts(models)
    encoder = range_coder.new_encoder()
    for start, stop in spans(len(choices), 1, _SPAN, ignore_progress):
        encoder = range_coder.with_room(encoder, stop - start)
        _code_choices(encoder, counts, choices, start, stop, False)
    coded = range_coder.finish(encoder)
    size, varint = len(coded), bytearray()
    while size >= 0x80:
        varint.append(size & 0x7F | 0x80)
        size >>= 7
    return b"".join((varint, bytes([size]), coded, coded_residues))


def split_choices(stream: bytes, models: int, choices: Bytes) -> memoryview:
    """Fill `choices`, which may be only the first of them, and return the coded residues."""
    if models == 1:
        choices[:] = 0
        return memoryview(stream)
    size = used = 0
    while used == 0 or stream[used - 1] >= 0x80:
        require(used < min(len(stream), _MAX_VARINT_BYTES), "the model choices are cut short")
        size |= (stream[used] & 0x7F) << 7 * used
        used += 1
    counts = _new_counts(models)
    decoder = range_coder.new_decoder(stream[used : used + size])
    for start, stop in spans(len(choices), 1, _SPAN, ignore_progress):
        _code_choices(decoder, counts, choices, start, stop, True)
    return memoryview(stream)[used + size :]


def _new_counts(models: int) -> Array:
    return np.zeros((models**_ORDER, models), np.uint32)


@inline
def _context(choices: Bytes, block: int, models: int) -> int:
    context = 0
    for earlier in range(max(block - _ORDER, 0), block):
        context = context * models + choices[earlier]
    return context


@kernel
def _code_choices(
    coder: Coder, counts: Array, choices: Bytes, start: int, stop: int, decoding: bool
) -> None:
    """Laplace's estimator: a choice weighs its count plus one."""
    for block in range(start, stop):
        seen = counts[_context(choices, block, counts.shape[1])]
        total = len(seen)
        for count in seen:
            total += count
        step = range_step(coder, total)
        point = i64(decoded_point(coder, step, total))
        choice = below = 0
        while below + seen[choice] < point if decoding else choice < choices[block]:
            below += seen[choice] + 1
            choice += 1
        if decoding:
            choices[block] = choice
            decode_interval(coder, step, below, seen[choice] + 1)
        else:
            encode_interval(coder, step, below, seen[choice] + 1)
        seen[choice] += 1
