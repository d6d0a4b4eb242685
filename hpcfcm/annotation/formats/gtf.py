"""GTF and GFF 2, which differ from GFF 3 in writing `key "value";` for `key=value;`."""

import re

from hpcfcm.annotation.formats.gff import FIRST_FEATURE, Gff

_START = re.compile(FIRST_FEATURE)


class Gtf(Gff):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return bool(_START.match(head))
