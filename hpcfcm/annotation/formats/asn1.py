"""NCBI's ASN.1 text (.sqn), which repeats the genome, its features and its proteins."""

import re

from hpcfcm.annotation.formats.base import Format

_START = re.compile(rb"\s*+[\w-]+ ::= ")


class Asn1(Format):
    bare_record = re.compile(rb'iupacna "()([A-Z\n]{200,})')
    bare_letters = re.compile(rb"[A-Z\n]*")
    line_width = 78

    @staticmethod
    def recognises(head: bytes) -> bool:
        return bool(_START.match(head))
