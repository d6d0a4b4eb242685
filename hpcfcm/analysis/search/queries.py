"""What is looked for, and how well it must match."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfcm.errors import InputError, UsageError
from hpcfcm.fasta.records import record_name, reverse_complement
from hpcfcm.fasta.regions import Catalogue
from hpcfcm.names import headerless_name
from hpcfcm.sources.source import STDIN, read_lines
from hpcfcm.text import counted, encode_name

SHORTEST, SHORTEST_INEXACT = 15, 100
MOST_LETTERS = 20_000_000  # of all queries; each takes a worker about 100 bytes
_MOST_BY_CHANCE = 10_000_000
_LONGEST_NAME = 40

# A letter is a set of bases, a bit each. It matches a query's letter whose set holds its own.
IUPAC = b"ACMGRSVTWYHKDBN"  # the sets 1 to 15
NO_BASE = 16
SET_OF = np.full(256, NO_BASE, np.uint8)
SET_OF[list(IUPAC + IUPAC.lower() + b"Uu")] = [*range(1, 16), *range(1, 16), 8, 8]
BASES_IN = np.array([number.bit_count() for number in range(NO_BASE)])
_FOREIGN = re.compile(b"[^%s]" % IUPAC)


class Query(NamedTuple):
    name: str
    letters: bytes  # upper case, with T for U


@dataclass(frozen=True)
class Thresholds:
    identity: float = 0.9  # matches over the alignment's columns
    coverage: float = 0.8  # the share of the query that is aligned

    def __post_init__(self) -> None:
        for name, value in (("identity", self.identity), ("coverage", self.coverage)):
            if not 0 < value <= 1:
                raise UsageError(f"--{name} is a fraction above 0 and up to 1, such as 0.9")

    def are_met(self, matches: int, columns: int, aligned: int, length: int) -> bool:
        return matches / columns >= self.identity and aligned / length >= self.coverage

    def most_inserted(self, length: int) -> int:
        """The most letters by which a match can be longer than its query."""
        return math.ceil(length / self.identity) - length


def make_queries(named: Iterable[tuple[str, bytes]]) -> list[Query]:
    """Equal names are told apart as records' are."""
    pairs = [(name, b"".join(text.upper().replace(b"U", b"T").split())) for name, text in named]
    if not pairs:
        raise InputError("there is no query; give a FASTA file that holds some, or --sequence")
    for name, letters in pairs:
        if foreign := _FOREIGN.search(letters):
            raise InputError(
                f"the query {name!r} has {foreign[0].decode('latin-1')!r} at position "
                f"{foreign.end():,}; a query is DNA or RNA in IUPAC codes, without gaps"
            )
        if len(letters) < SHORTEST:
            raise InputError(
                f"the query {name!r} has {counted(len(letters), 'base')}; "
                f"the fewest that can be looked for are {SHORTEST}"
            )
    if (total := sum(len(letters) for _, letters in pairs)) > MOST_LETTERS:
        raise UsageError(
            f"the queries have {total:,} bases, and one search takes {MOST_LETTERS:,}; split them"
        )
    names = Catalogue("", [name for name, _ in pairs], np.zeros(0)).labels
    return [Query(name, letters) for name, (_, letters) in zip(names, pairs, strict=True)]


def read_queries(path: Path) -> Iterator[tuple[str, bytes]]:
    """FASTA, or bare sequence; it may be compressed."""
    lines = (line for line in read_lines(path) if not line.startswith(b";"))
    bare, *records = b"\n".join([b"", *lines]).split(b"\n>")
    if bare.strip():
        yield "stdin" if str(path) == STDIN else headerless_name(path.name), bare
    for record in records:
        header, _, letters = record.partition(b"\n")
        yield record_name(header), letters


def name_sequences(texts: Iterable[str]) -> list[tuple[str, bytes]]:
    """A short one is its own name."""
    return [
        (text if len(text) <= _LONGEST_NAME else f"sequence{number}", encode_name(text))
        for number, text in enumerate(texts, 1)
    ]


def refuse_vague(queries: Sequence[Query], bases: int) -> None:
    """A query that is mostly N would fill the memory with matches."""
    for name, letters in queries:
        chance = np.prod(BASES_IN[SET_OF[np.frombuffer(letters, np.uint8)]] / 4)
        if 2 * bases * chance > _MOST_BY_CHANCE:
            raise UsageError(
                f"the query {name!r} would match about {2 * bases * chance:,.0f} times by "
                "chance; make it longer, or choose fewer files with --file"
            )


def patterns_of(queries: Sequence[Query]) -> list[bytes]:
    """Pattern 2n is query n, and pattern 2n + 1 its reverse complement."""
    return [own for _, letters in queries for own in (letters, reverse_complement(letters))]
