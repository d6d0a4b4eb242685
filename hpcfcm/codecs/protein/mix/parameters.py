"""What an archive stores for mix on protein, and the sizes that its stream fixes."""

from dataclasses import dataclass

from hpcfcm.codecs.base import Codec

# The mixer's credits are in this order.
MODEL_NAMES = ("order 0", "low orders", "similar contexts", "diverged copy", "close copy")
MAX_WINDOW = 1 << 26  # so that a distance fits an anchor, and a column's offset 31 bits
CELL = 8  # residues between the points where a copy can start or stop
BLOCK = 16 * CELL
MARGIN = 64  # bytes before and after a window's residues, which a vector may cover


@dataclass(frozen=True)
class ProteinMixParameters(Codec):
    level: int  # how hard the encoder searches; decoding is the same at every level
    window: int  # residues that are coded together; no copy reaches into an earlier window
