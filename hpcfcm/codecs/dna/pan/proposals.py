"""Setting the encoder's next move to an edge, known or new."""

from hpcfcm.codecs.dna.pan.graph import (
    FAR,
    MAX_CHAIN,
    NEAR,
    RUN,
    SUBSTITUTION,
    letters_of,
    link_of,
    next_in_chain,
    target_of,
)
from hpcfcm.codecs.dna.pan.new_edges import NEAR_REACH
from hpcfcm.codecs.dna.pan.state import (
    BLOCK_BITS,
    State,
    chains,
    sources,
)
from hpcfcm.codecs.dna.pan.window import (
    window_word,
)
from hpcfcm.jit import i64
from hpcfcm.jit.routines import inline_routine, routine


@inline_routine
def propose_known(s: State, edge: int) -> None:
    link = link_of(s, edge)
    s.move_edge, s.move_source, s.move_target = edge, sources(s)[edge], target_of(s, edge)
    s.move_kind, s.move_size, s.move_letters = link.kind, link.size, letters_of(s, edge)


@inline_routine
def _is_move(s: State, edge: int) -> bool:
    if sources(s)[edge] != s.move_source or target_of(s, edge) != s.move_target:
        return False
    link = link_of(s, edge)
    alike = link.kind == s.move_kind or max(link.kind, s.move_kind) < RUN
    return alike and link.size == s.move_size and letters_of(s, edge) == s.move_letters


@routine
def propose(s: State, source: int, target: int, kind: int, size: int, letters: int) -> None:
    """Move by such an edge, which the graph may have already."""
    s.move_edge, s.move_source, s.move_target = 0, source, target
    s.move_kind, s.move_size, s.move_letters = kind, size, letters
    for k in range(s.experts):
        if s.source[k] == source and _is_move(s, s.want[k]):
            s.move_edge = s.want[k]
            return
    edge = i64(chains(s)[source >> BLOCK_BITS])
    for _ in range(MAX_CHAIN):
        if not edge or _is_move(s, edge):
            s.move_edge = edge
            return
        edge = next_in_chain(s, edge)


@routine
def propose_bases(s: State, offset: int, source: int, size: int, target: int) -> None:
    if size == 1 and target == source + 1:
        kind = SUBSTITUTION
    else:
        kind = NEAR if abs(target - source) < NEAR_REACH else FAR
    propose(s, source, target, kind, size, window_word(s, offset) & (1 << 2 * size) - 1)
