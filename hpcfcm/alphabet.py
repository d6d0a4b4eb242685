"""The alphabets that codecs work on. A residue is an index into `letters`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alphabet:
    name: str
    letters: bytes
    noun: str  # as in "bits per base"


DNA = Alphabet("dna", b"ACGT", "base")
# The order of the substitution table's columns in Nevill-Manning and Witten 1999.
PROTEIN = Alphabet("protein", b"ARNDCQEGHILKMFPSTWYV", "residue")
ALPHABETS = {alphabet.name: alphabet for alphabet in (DNA, PROTEIN)}
