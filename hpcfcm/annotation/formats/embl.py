"""EMBL flat files."""

import re

from hpcfcm.annotation.formats.base import Record
from hpcfcm.annotation.formats.flat import Flat, stated_length, words_after

_START = re.compile(rb"\s*+ID {3}\S")
_NAME = re.compile(rb"ID +([^\s;]*)(?:; SV (\d+))?")
_DESCRIPTION = re.compile(rb"\nDE (.*)")


class Embl(Flat):
    opening, sequence_mark = b"ID   ", b"SQ   "

    @staticmethod
    def recognises(head: bytes) -> bool:
        return bool(_START.match(head))

    @staticmethod
    def describe(header: bytes) -> Record:
        found = _NAME.match(header)
        name = b".".join(filter(None, found.groups())) if found else b""
        description = b" ".join(words_after(_DESCRIPTION, header))
        return Record(name or b"unnamed", description, stated_length(header.partition(b"\n")[0]))
