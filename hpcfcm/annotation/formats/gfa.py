"""Assembly graphs, whose `S` lines hold sequence."""

import re

from hpcfcm.annotation.formats.base import Format

_START = re.compile(rb"(#.*\n)*+[HS]\t[!-~]+[\t\r\n]")


class Gfa(Format):
    has_sequence = True
    # A shorter segment costs more as a record than as text. GFA 2 has a length before the letters.
    bare_record = re.compile(rb"\nS\t([!-~]+)\t(?:\d+\t)?([A-Za-z]{100,})")

    @staticmethod
    def recognises(head: bytes) -> bool:
        return bool(_START.match(head))
