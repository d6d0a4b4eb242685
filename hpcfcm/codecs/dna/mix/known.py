"""Showing the copy experts bases that both sides know already, such as a parent unit's pool.

They fill the end of the history's ring, as if they stood just before the first residue. Only the
history and the seeds take them in, so this costs little beside the coding that follows.
"""

import numpy as np

from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import Progress
from hpcfcm.codecs.dna.mix.history import History, word_before
from hpcfcm.codecs.dna.mix.model import Model
from hpcfcm.codecs.dna.mix.seeds import SeedTable, enter_waiting, hash_seeds, is_crowded
from hpcfcm.codecs.dna.mix.sizes import BASES_PER_BYTE, WORD_BASES, known_step
from hpcfcm.jit import kernel, u64

_WORD_BYTES = WORD_BASES // BASES_PER_BYTE
_PLACES_PER_CALL = 1 << 23
_OTHER_STRAND = bytes(
    sum((~byte >> shift & 3) << 6 - shift for shift in (0, 2, 4, 6)) for byte in range(256)
)


def show_known(model: Model, known: Bytes, length: int, progress: Progress) -> None:
    """Give a new model, which will code `length` residues, the newest whole words that fit."""
    history = History(model.state["history"].copy(), model.bases)
    window = (int(history.state["last_address"]) + 1) // 2
    middle = window // BASES_PER_BYTE
    known = known[: len(known) // _WORD_BYTES * _WORD_BYTES][-middle:]
    if not len(known):
        return
    ring, mirrored = model.bases.view(np.uint8), known.tobytes().translate(_OTHER_STRAND)[::-1]
    ring[middle - len(known) : middle] = known
    ring[middle : middle + len(known)] = np.frombuffer(mirrored, np.uint8)
    count = len(known) * BASES_PER_BYTE
    step, seeds = known_step(count, length), SeedTable(model.state["seeds"], model.buckets)
    for start in range(window - count + WORD_BASES, window + 1, step * _PLACES_PER_CALL):
        _enter_seeds(seeds, history, start, min(start + step * _PLACES_PER_CALL, window + 1), step)
        progress(0)


@kernel
def _enter_seeds(seeds: SeedTable, history: History, start: int, stop: int, step: int) -> None:
    past = history.state
    for end in range(start, stop, step):
        past.length, past.recent = end, word_before(history, u64(end))
        past.mirrored = word_before(history, past.last_address + u64(1 + WORD_BASES - end))
        hash_seeds(seeds, history)
        if is_crowded(seeds):
            enter_waiting(seeds)
    enter_waiting(seeds)
