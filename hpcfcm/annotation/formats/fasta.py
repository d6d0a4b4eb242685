"""FASTA of genes or proteins."""

import string
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from hpcfcm.annotation.formats.base import Format, Stretch

if TYPE_CHECKING:
    from hpcfcm.annotation.features import Features
    from hpcfcm.arrays import Bytes

_LINE_STARTS = string.ascii_letters.encode() + b">*-.\n"


class GeneFasta(Format):
    @staticmethod
    def recognises(head: bytes) -> bool:
        """A feature table (.tbl) begins with `>` too."""
        return head.startswith(b">") and not head.startswith(b">Feature")

    @staticmethod
    def is_plain(page: bytes, is_first: bool) -> bool:
        """Whether any reader would find the same records: it has no comment, title or stray CR."""
        text = np.frombuffer(page, np.uint8)
        starts = text[1:][text[:-1] == ord("\n")].tobytes() + page[:1]
        is_odd = b"\r" in page or starts.translate(None, _LINE_STARTS)
        return not is_odd and (page.startswith(b">") or not is_first)

    @staticmethod
    def page_end(text: bytes) -> int:
        return text.rfind(b"\n>") + 1 or text.rfind(b"\n") + 1

    def stretches(self, page: bytes) -> Iterator[Stretch]:
        return iter(())

    def features(self, text: "Bytes", origins: Mapping[bytes, int]) -> "Features":
        from hpcfcm.annotation.formats.reading.fasta import read_fasta

        return read_fasta(text)
