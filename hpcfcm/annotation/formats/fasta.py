"""FASTA of genes or proteins."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from hpcfcm.annotation.formats.base import Format, Stretch

if TYPE_CHECKING:
    from hpcfcm.annotation.features import Features
    from hpcfcm.arrays import Bytes


class GeneFasta(Format):
    title = "FASTA"

    @staticmethod
    def recognises(head: bytes) -> bool:
        """A feature table (.tbl) begins with `>` too."""
        return head.startswith(b">") and not head.startswith(b">Feature")

    @staticmethod
    def page_end(text: bytes) -> int:
        return text.rfind(b"\n>") + 1 or text.rfind(b"\n") + 1

    def stretches(self, page: bytes) -> Iterator[Stretch]:
        return iter(())

    def features(self, text: "Bytes", origins: Mapping[bytes, int]) -> "Features":
        from hpcfcm.annotation.formats.reading.fasta import read_fasta

        return read_fasta(text)
