"""The pool and the edges: reading them, and adding to them."""

from hpcfcm.codecs.dna.pan.parameters import (
    BASE_BYTES,
    EDGE_BYTES,
    MAX_VISITS,
    STEP_BYTES,
    VISIT_BYTES,
)
from hpcfcm.codecs.dna.pan.state import (
    BLOCK_BITS,
    Record,
    State,
    chains,
    heat,
    link_at,
    pool,
    sources,
    visits,
)
from hpcfcm.jit import i64, u64
from hpcfcm.jit.packing import WORD_BASES, funnel, other_strand
from hpcfcm.jit.routines import inline_routine, routine

# Kinds of edge. The first four spell bases, if anything.
SUBSTITUTION, NEAR, FAR, FRESH, RUN, TOGGLE = range(6)
NO_EDGE, RECORD_START = 6, 7  # stand for a kind in contexts
MAX_EDGE_BASES = 16
MAX_CHAIN = 64  # edges further down a chain are forgotten
LOWER_CASE, URACIL = 1, 2  # the bits of a style

_SHORT_RUN, _MAX_SHORT_RUNS = 16, 4  # letters; and how many of one letter a chain keeps
_MAX_HEAT = 240  # a byte still holds one more warming of both twins
_SCRAMBLE = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio
_DNA, _RNA = (int.from_bytes(letters, "little") for letters in (b"ACGT", b"ACGU"))
_ALL_LOWER = 0x20202020


@inline_routine
def scramble(value: int) -> int:
    """A hash of 40 bits."""
    return i64(u64(value) * u64(_SCRAMBLE) >> u64(24))


@inline_routine
def alphabet_of(style: int) -> int:
    return (_RNA if style & URACIL else _DNA) | (style & LOWER_CASE) * _ALL_LOWER


@inline_routine
def mirror(s: State, position: int) -> int:
    return 2 * s.middle - position


@inline_routine
def in_pool(s: State, position: int) -> bool:
    return abs(position - s.middle) <= s.pool_end - s.middle


@inline_routine
def pool_word(s: State, position: int) -> int:
    """The 32 bases from a position on."""
    return funnel(pool(s)[(position >> 5) + 1], pool(s)[position >> 5], 2 * position)


@inline_routine
def known_bases(s: State, position: int, count: int) -> int:
    """Fewer than 32 bases, or 0 if any lies outside the pool so far: only a decoder has those."""
    inside = in_pool(s, position) and position + count <= s.pool_end
    return pool_word(s, position) & (1 << 2 * count) - 1 if inside else 0


@inline_routine
def link_of(s: State, edge: int) -> Record:
    return link_at(s, edge >> 1)


@inline_routine
def next_in_chain(s: State, edge: int) -> int:
    return i64(link_of(s, edge).next[u64(edge & 1)])


@inline_routine
def target_of(s: State, edge: int) -> int:
    return mirror(s, sources(s)[edge ^ 1])


@inline_routine
def letters_of(s: State, edge: int) -> int:
    link = link_of(s, edge)
    letters = i64(link.letters)
    if edge & 1 and link.kind < RUN:
        return other_strand(letters) >> 2 * (WORD_BASES - link.size) % 64 & (1 << 2 * link.size) - 1
    return letters


@inline_routine
def is_full(s: State) -> bool:
    used = (s.pool_end - s.middle) * BASE_BYTES + s.edges * (EDGE_BYTES // 2)
    used += s.logged * STEP_BYTES + s.listed * VISIT_BYTES
    return used > s.graph_bytes or s.logged > s.step_limit


@routine
def warm(s: State, edge: int, amount: int) -> None:
    """Make an edge and its twin likelier as a surprise."""
    here, there = sources(s)[edge], sources(s)[edge ^ 1]
    if max(heat(s)[here], heat(s)[there]) < _MAX_HEAT:
        link_of(s, edge).heat += amount
        heat(s)[here] += amount
        heat(s)[there] += amount


@inline_routine
def move_to_front(s: State, before: int, edge: int) -> None:
    """Of its chain, in which it follows the edge `before`, or none (0)."""
    if before:
        block = sources(s)[edge] >> BLOCK_BITS
        link_of(s, before).next[u64(before & 1)] = next_in_chain(s, edge)
        link_of(s, edge).next[u64(edge & 1)] = chains(s)[block]
        chains(s)[block] = edge


@inline_routine
def _is_short_run(link: Record) -> bool:
    return link.kind == RUN and link.size <= _SHORT_RUN


@routine
def _thin_short_runs(s: State, first: int) -> None:
    """Take a chain's one short run too many out, with its heat, lest runs bury all else."""
    before, edge, runs, letter = 0, first, 0, link_of(s, first).letters
    for _ in range(MAX_CHAIN):
        if not edge:
            break
        link, following = link_of(s, edge), next_in_chain(s, edge)
        runs += _is_short_run(link) and link.letters == letter
        if runs > _MAX_SHORT_RUNS:
            link_of(s, before).next[u64(before & 1)] = following
            heat(s)[sources(s)[edge]] -= link.heat
            heat(s)[sources(s)[edge ^ 1]] -= link.heat
            link.heat = 0
            return
        before, edge = edge, following


@routine
def add_edge(s: State, source: int, target: int, kind: int, size: int, letters: int) -> int:
    edge = s.edges
    s.edges += 2
    link = link_of(s, edge)
    link.kind, link.size, link.letters, link.history = kind, size, letters, 1
    for twin in range(2):
        position = mirror(s, target) if twin else source
        sources(s)[edge + twin] = position
        link.next[twin] = chains(s)[position >> BLOCK_BITS]
        chains(s)[position >> BLOCK_BITS] = edge + twin
        if _is_short_run(link) and s.version > 1:
            _thin_short_runs(s, edge + twin)
    warm(s, edge, 1)
    return edge


@inline_routine
def add_visit(s: State, edge: int) -> None:
    """List the newest place under its edge. A full list moves, or forgets its older half."""
    link = link_of(s, edge)
    first, count = i64(link.first_visit), i64(link.visits)
    if count & count - 1 == 0:
        kept_from = first
        if count == MAX_VISITS:
            count //= 2
            kept_from += count
        else:
            link.first_visit = first = s.listed
            s.listed += max(2 * count, 1)
        for j in range(count):
            visits(s)[first + j] = visits(s)[kept_from + j]
    visits(s)[first + count] = s.logged
    link.visits = count + 1
