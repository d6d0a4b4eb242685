"""The kernels that code a row of parts. Each returns now and then, and goes on where it left."""

from hpcfcm.codecs.dna.pan.decisions import words_used
from hpcfcm.codecs.dna.pan.graph import is_full
from hpcfcm.codecs.dna.pan.starts import begin_part, end_part
from hpcfcm.codecs.dna.pan.state import SPARE_STEPS, State, part_at
from hpcfcm.codecs.dna.pan.steps import code_step
from hpcfcm.jit import kernel

_STEPS_PER_CALL = 1 << 19


@kernel
def decode_parts(s: State, end: int) -> None:
    """Decode the walks of the parts before `end`, or some of them."""
    for _ in range(_STEPS_PER_CALL):
        if s.part >= end:
            return
        s.overrun += is_full(s)
        if s.overrun > SPARE_STEPS or words_used(s) > s.word_count - 4:
            raise ValueError("a walk does not end")
        if s.walking:
            code_step(s)
            if s.letters_left < 0:
                raise ValueError("a walk runs past the end of its era")
            if not s.left or not s.letters_left:
                end_part(s)
        else:
            s.begins = max(s.begins, part_at(s, s.part).begins)
            begin_part(s)
