"""Cutting a gene from the genome, and translating it."""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.rebuild.memory import AT_ORIGIN, Memory, place_at
from hpcfcm.annotation.rebuild.script import (
    BACKWARDS,
    CODONS,
    COMPLEMENT,
    HISTORY,
    LOWER_CASE,
    MAX_GENE_BASES,
    STARTS_WITH_M,
)
from hpcfcm.annotation.strings import copy
from hpcfcm.arrays import Bytes
from hpcfcm.jit import u64
from hpcfcm.jit.routines import routine

_ALL = bytes(range(256))
UPPER = np.frombuffer(_ALL.upper(), np.uint8)
LOWER = np.frombuffer(_ALL.lower(), np.uint8)
_PAIRED = np.frombuffer(
    _ALL.upper().translate(bytes.maketrans(b"ACGTRYKMBDHV", b"TGCAYRMKVHDB")), np.uint8
)
_BASE_NUMBERS = np.array([b"TCAG".find(byte) % 256 for byte in _ALL], np.uint8)
_UNKNOWN, _M = b"XM"


class Gene(NamedTuple):
    """The operands of GENE."""

    spans: int
    flags: int
    code: int  # the genetic code's number; 0 for DNA
    skipped: int  # bases at its start
    trimmed: int  # letters at its end


@routine
def write_gene(
    memory: Memory, genome: Bytes, codes: Bytes, gene: Gene, bases: Bytes, out: Bytes
) -> int:
    """Return its size, or -1 if there is no such gene. `bases` is scratch space."""
    spans, flags, code, skipped, trimmed = gene
    count = write_bases(memory, genome, spans, flags, bases)
    size = ((count - skipped) // 3 if code else count - skipped) - trimmed
    if min(skipped, trimmed, code, size - 1, MAX_GENE_BASES - count) < 0:
        return -1
    if code > len(codes) // CODONS:
        return -1
    if code:
        translate(bases, skipped, size, codes, code, out)
    else:
        copy(bases, skipped, skipped + size, out, 0)
    if flags & STARTS_WITH_M:
        out[0] = _M
    if flags & LOWER_CASE:
        for i in range(size):
            out[i] = LOWER[out[i]]
    return size


@routine
def write_bases(memory: Memory, genome: Bytes, spans: int, flags: int, out: Bytes) -> int:
    """Join the spans that the latest coordinates give, in upper case, as far as `out` has room.

    Return how many bases they have in all, or -1 if one lies outside the genome.
    """
    if not 0 < 2 * spans <= HISTORY:
        return -1
    at = 0
    for span in range(spans):
        back = 2 * (span + 1 if flags & BACKWARDS else spans - span)
        start = memory.state[AT_ORIGIN] + place_at(memory, back) - 1
        stop = memory.state[AT_ORIGIN] + place_at(memory, back - 1)
        if not 0 <= start < stop <= len(genome):
            return -1
        count = min(stop - start, len(out) - at)
        if flags & COMPLEMENT:
            for i in range(count):
                out[u64(at + i)] = _PAIRED[genome[u64(stop - 1 - i)]]
        else:
            for i in range(count):
                out[u64(at + i)] = UPPER[genome[u64(start + i)]]
        at += stop - start
    return at


@routine
def translate(bases: Bytes, start: int, count: int, codes: Bytes, code: int, out: Bytes) -> None:
    """`count` codons, by the genetic code with this number; the first has number 1."""
    for i in range(count):
        at = u64(start + 3 * i)
        codon = (
            _BASE_NUMBERS[bases[at]] * u64(16)
            + _BASE_NUMBERS[bases[at + u64(1)]] * u64(4)
            + _BASE_NUMBERS[bases[at + u64(2)]]
        )
        out[u64(i)] = codes[u64((code - 1) * CODONS) + codon] if codon < CODONS else _UNKNOWN
