"""The kinds of annotated file: how each is told, where its sequence lies, and its features."""

from hpcfcm.annotation.formats.asn1 import Asn1
from hpcfcm.annotation.formats.base import Format
from hpcfcm.annotation.formats.embl import Embl
from hpcfcm.annotation.formats.fasta import GeneFasta
from hpcfcm.annotation.formats.genbank import GenBank
from hpcfcm.annotation.formats.gfa import Gfa
from hpcfcm.annotation.formats.gff import Gff
from hpcfcm.annotation.formats.gtf import Gtf

__all__ = ["FORMATS", "Format", "GeneFasta", "format_of", "is_flat_file"]

# The first ones make the best sources for the others.
FORMATS: tuple[type[Format], ...] = (Gff, GenBank, Embl, Gtf, Gfa, Asn1, GeneFasta, Format)


def format_of(head: bytes) -> type[Format] | None:
    """By a file's first bytes; None if it is not text."""
    return next((kind for kind in FORMATS if kind.recognises(head)), None)


def is_flat_file(head: bytes) -> bool:
    return GenBank.recognises(head) or Embl.recognises(head)
