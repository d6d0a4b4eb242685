"""Coding residues under CP's weights."""

from hpcfcm.arrays import Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, Tracks, spans
from hpcfcm.codecs.information import cost_of, record_cost
from hpcfcm.codecs.protein.cp.parameters import MAX_ORDER, CpParameters
from hpcfcm.codecs.protein.cp.sums import Sums, learn, new_sums, push_residue, weigh_letters
from hpcfcm.codecs.protein.intervals import code_residue, normalised
from hpcfcm.codecs.range_coder import Coder
from hpcfcm.jit import kernel, u64

_SPAN = 1 << 19


def encode(codec: CpParameters, residues: Bytes, tracks: Tracks, progress: Progress) -> bytes:
    model, encoder, owed = new_sums(codec), range_coder.new_encoder(), 0
    residues = residues if residues.flags.writeable else residues.copy()  # one kernel does both
    for start, stop in spans(len(residues), codec.block, _SPAN, progress):
        encoder = range_coder.with_room(encoder, stop - start)
        owed = _code_span(model, encoder, residues, tracks.profile, start, stop, owed, False)
    return range_coder.finish(encoder)


def decode(
    codec: CpParameters, stream: bytes, residues: Bytes, tracks: Tracks, progress: Progress
) -> None:
    model, decoder, owed = new_sums(codec), range_coder.new_decoder(stream), 0
    for start, stop in spans(len(residues), codec.block, _SPAN, progress):
        owed = _code_span(model, decoder, residues, tracks.profile, start, stop, owed, True)


@kernel
def _code_span(
    model: Sums,
    coder: Coder,
    residues: Bytes,
    profile: Bytes,
    start: int,
    stop: int,
    owed: int,
    decoding: bool,
) -> int:
    context = (u64(0), u64(0), u64(0))
    for position in range(max(start - MAX_ORDER, 0), start):
        context = push_residue(model, context, residues[position])
    for position in range(u64(start), u64(stop)):
        low, high = weigh_letters(model, context, position)
        low, high = normalised(low, high)
        residue, size, total = code_residue(coder, low, high, residues[position], decoding)
        if decoding:
            residues[position] = residue
        if len(profile):
            owed = record_cost(profile, position, cost_of(size, total), owed)
        learn(model, context, residue, position)
        context = push_residue(model, context, residue)
    return owed
