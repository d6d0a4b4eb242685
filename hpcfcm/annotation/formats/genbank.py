"""GenBank and GenPept flat files."""

import re

from hpcfcm.annotation.formats.base import Record
from hpcfcm.annotation.formats.flat import Flat, stated_length, words_after

_START = re.compile(rb"\s*+LOCUS {2}|GB\w+\.SEQ {2}")
_VERSION = re.compile(rb"\nVERSION +(\w\S*)")
_DEFINITION = re.compile(rb"\nDEFINITION (.*(?:\n {12}.*)*)")


class GenBank(Flat):
    opening, sequence_mark = b"LOCUS ", b"ORIGIN"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return bool(_START.match(head))

    @staticmethod
    def describe(header: bytes) -> Record:
        """Named and described as NCBI's FASTA is."""
        first = header.partition(b"\n")[0]
        names = [*words_after(_VERSION, header), *first.split()[1:2], b"unnamed"]
        description = b" ".join(words_after(_DEFINITION, header)).removesuffix(b".")
        return Record(names[0], description, stated_length(first))
