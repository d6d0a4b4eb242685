"""The stream: a byte of abundance for each letter, then every window through one range coder."""

import numpy as np

from hpcfcm.arrays import Bytes
from hpcfcm.codecs import range_coder
from hpcfcm.codecs.base import Progress, Tracks, require, spans
from hpcfcm.codecs.information import COST_BITS
from hpcfcm.codecs.protein.mix.cells import code_span, new_window
from hpcfcm.codecs.protein.mix.composition import composition_of, measure_abundances
from hpcfcm.codecs.protein.mix.parameters import BLOCK, CELL, MARGIN, ProteinMixParameters
from hpcfcm.codecs.protein.mix.plan import plan_switches
from hpcfcm.codecs.protein.substitution import LETTERS

_SPAN = 1 << 20
_SYMBOLS_PER_CELL = CELL + 3  # a switch is a kind, a size and an offset
_HEADER_COST = 8 * LETTERS << COST_BITS


def encode(
    codec: ProteinMixParameters, residues: Bytes, tracks: Tracks, progress: Progress
) -> bytes:
    abundances = measure_abundances(residues)
    composition = composition_of(abundances)
    encoder, owed = range_coder.new_encoder(), _HEADER_COST
    for first in range(0, len(residues), codec.window):
        covered = residues[first : first + codec.window]
        text = np.pad(covered, MARGIN)
        switches = plan_switches(text, composition, codec.level)
        window = new_window(text, composition, switches, tracks, first)
        for start, stop in spans(len(covered), BLOCK, _SPAN, progress):
            cells = (stop - start) // CELL + 1
            encoder = range_coder.with_room(encoder, cells * _SYMBOLS_PER_CELL)
            owed = code_span(window, encoder, start, stop, owed, False)
        del window  # before the next one is searched
    return abundances.tobytes() + range_coder.finish(encoder)


def decode(
    codec: ProteinMixParameters,
    stream: bytes,
    length: int,
    residues: Bytes,
    tracks: Tracks,
    progress: Progress,
) -> None:
    require(len(stream) >= LETTERS, "the stream is cut short")
    composition = composition_of(np.frombuffer(stream, np.uint8, LETTERS))
    decoder, owed = range_coder.new_decoder(memoryview(stream)[LETTERS:]), _HEADER_COST
    for first in range(0, len(residues), codec.window):
        covered = residues[first : first + codec.window]
        # The whole window's length, even to stop early: it sets how many families there can be.
        text = np.zeros(min(codec.window, length - first) + 2 * MARGIN, np.uint8)
        window = new_window(text, composition, np.zeros(0, np.int32), tracks, first)
        for start, stop in spans(len(covered), BLOCK, _SPAN, progress):
            owed = code_span(window, decoder, start, stop, owed, True)
        covered[:] = text[MARGIN : MARGIN + len(covered)]
        del window
