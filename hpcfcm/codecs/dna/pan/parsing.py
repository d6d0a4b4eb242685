"""The kernel that encodes a row of parts. It returns now and then, and goes on where it left."""

from hpcfcm.codecs.dna.pan.decisions import words_used
from hpcfcm.codecs.dna.pan.graph import is_full
from hpcfcm.codecs.dna.pan.moves import plan_move, plan_start
from hpcfcm.codecs.dna.pan.parameters import CONTINUES, NEW_SAMPLE
from hpcfcm.codecs.dna.pan.starts import begin_part, end_part
from hpcfcm.codecs.dna.pan.state import MAX_GROWTH, State, part_at
from hpcfcm.codecs.dna.pan.steps import code_step
from hpcfcm.codecs.dna.pan.window import load_window
from hpcfcm.jit import kernel

_STEPS_PER_CALL = 1 << 18
_WORDS_PER_STEP = 512  # more than the answers and numbers of any one step


@kernel
def encode_parts(s: State, end: int) -> bool:
    """Encode the parts before `end`, or some of them. Return whether the era must end."""
    for _ in range(_STEPS_PER_CALL):
        if s.part == end or words_used(s) > s.word_count - _WORDS_PER_STEP:
            break
        if s.advanced and (is_full(s) or s.pool_end - s.middle + MAX_GROWTH > s.pool_limit):
            if s.walking:
                end_part(s)
            return True
        if s.walking:
            if not s.planned:
                plan_move(s)
            code_step(s)
            if not s.left:
                s.input += s.length
                end_part(s)
            continue
        part, pooled = part_at(s, s.part), s.pool_end - s.middle
        s.begins = max(s.begins, part.begins)
        # One file may hold many samples, which shows once most of it has been copies.
        is_mostly_copies = -s.letters_left > 3 * (pooled - s.inherited) // 2
        if s.begins == NEW_SAMPLE or (s.begins != CONTINUES and is_mostly_copies):
            s.own_from = pooled
        if s.begins == CONTINUES:
            load_window(s, 0, part.length, s.style)
        else:
            plan_start(s, part.length)
        begin_part(s)
        s.advanced = 0
    return False
