"""Spelling the letters of walks that are already decoded."""

from hpcfcm.codecs.dna.pan.graph import (
    LOWER_CASE,
    RUN,
    TOGGLE,
    alphabet_of,
    letters_of,
    link_of,
    pool_word,
    target_of,
)
from hpcfcm.codecs.dna.pan.state import LINK, State, log, part_at, pool, sources
from hpcfcm.jit import i64, kernel
from hpcfcm.jit.addresses import prefetch_address
from hpcfcm.jit.packing import WORD_BASES, other_strand, spell
from hpcfcm.jit.routines import inline_routine

SPARE_LETTERS = WORD_BASES  # spelling may write this far past the end
_LOOK_AHEAD = 8  # places, for prefetching
_LINK_BYTES = LINK.itemsize
_CASE_BIT = 0x20


@kernel
def mirror_pool(s: State) -> None:
    """Fill in the other strand."""
    middle = s.middle // WORD_BASES
    for word in range(-(-s.pool_limit // WORD_BASES)):
        pool(s)[middle - 1 - word] = other_strand(pool(s)[middle + word])


@inline_routine
def _spell_copy(s: State, position: int, count: int, address: int, alphabet: int) -> None:
    """After the first word the pool's own words are read, which need no shifting."""
    if count > 0:
        spell(address, pool_word(s, position), alphabet)
    words, word = pool(s), position >> 5
    for done in range(WORD_BASES - (position & WORD_BASES - 1), count, WORD_BASES):
        word += 1
        spell(address + done, words[word], alphabet)


@kernel
def spell_parts(s: State, first: int, last: int, address: int, count: int) -> None:
    """Write the `count` letters of these parts at an address."""
    stop = address + count
    for index in range(first, last):
        part = part_at(s, index)
        end, position, style = min(address + part.length, stop), part.position, part.style
        for place in range(part.first_place, part.end_place + 1):
            edge = i64(log(s)[place])
            coming = i64(log(s)[min(place + _LOOK_AHEAD, s.logged)])
            prefetch_address(s.links + (coming >> 1) * _LINK_BYTES)
            prefetch_address(s.sources + 4 * coming)
            copied = sources(s)[edge] - position if place < part.end_place else end - address
            alphabet = alphabet_of(style)
            _spell_copy(s, position, copied, address, alphabet)
            address += copied
            if place == part.end_place:
                break
            link, letters = link_of(s, edge), letters_of(s, edge)
            if link.kind < RUN:
                spell(address, letters, alphabet)
            elif link.kind == TOGGLE:
                style ^= letters
            else:
                if style & LOWER_CASE and ord("A") <= letters <= ord("Z"):
                    letters += _CASE_BIT
                for done in range(0, link.size, WORD_BASES):
                    spell(address + done, 0, letters)
            address, position = address + link.size, target_of(s, edge)
