"""What the start of a file says about it: encoding, format, kind, title and alphabet."""

import re
import string

from hpcfcm.alphabet import DNA, PROTEIN, Alphabet
from hpcfcm.errors import InputError
from hpcfcm.names import without_compression_suffix
from hpcfcm.sources.lettering import is_one_word, reads_as_sequence, share

HEAD_BYTES = 1 << 20
MAC_PREFIX = "._"  # macOS keeps the attributes of genome.fa in ._genome.fa
_MAX_TITLE_BYTES = 1 << 16
_SAMPLE_BYTES = 1 << 15
_GLANCE_BYTES = 1 << 9
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_TAR_MAGIC_AT = 257
_UNTELLING = b"Xx*-.0123456789"
_BLANK = rb"[^!-~\r\n]"
_FIRST_HEADER = re.compile(rb"(?:\A|[\r\n])" + _BLANK + rb"*+>")
_TEXT_LINE = re.compile(rb"\n" + _BLANK + rb"*+[>;][^\n]*+")
_UTF16_LE = re.compile(rb"\xff\xfe(?!\x00\x00)|[>;](\x00[^\x00]){3}\x00")
_UTF16_BE = re.compile(rb"\xfe\xff|\x00[>;](\x00[^\x00]){3}")
_OTHER_FORMATS = {
    "is SAM": (rb"@(HD|SQ|RG|PG)\t", "samtools fasta"),
    "is FASTQ": (rb"@[^\r\n]*+[\r\n]++[^>]*?[\r\n]\+|@[^>]*+\Z", "seqtk seq -A"),
    "is GenBank": (rb"LOCUS {2}|GB\w+\.SEQ {2}", "any2fasta"),
    "is EMBL": (rb"ID {3}\S", "any2fasta"),
    "is GFF": (rb"##gff-version", "any2fasta"),
    "is GFA": (rb"(#.*\n)*+[HS]\t[!-~]+[\t\r\n]", "gfatools gfa2fa"),
    "is 2bit": (rb"\x43\x27\x41\x1a|\x1a\x41\x27\x43", "twoBitToFa"),
    "is BAM or CRAM": (rb"BAM\x01|CRAM[\x01-\x04]", "samtools fasta"),
}
_OTHER_PACKINGS = {
    "is a tar file": rb"(?s)(?=.{0,256}\0).{257}ustar",
    "is a zip file": rb"PK\x03\x04",
    "is a 7z file": rb"7z\xbc\xaf\x27\x1c",
    "is a RAR file": rb"Rar!\x1a\x07",
    "is compressed with lz4": rb"\x04\x22\x4d\x18",
    "is compressed with lzip": rb"LZIP\x01",
    "is compressed with lzma": rb"\x5d\0\0",
    "is compressed with `compress`": rb"\x1f\x9d",
}
_FASTA_NAME = re.compile(r"\.(fa|fasta|fna|faa|ffn|frn|fas|fsa|fsa_nt|fsa_aa|mfa|mpfa|afa)\Z", re.I)
_DOCUMENT_NAME = re.compile(
    r"(\A|/)readme[^/]*\Z|\.(md|markdown|rst|html?|log|gff3?|gtf|py|sh|pl|r)\Z", re.I
)
# Formats that can be nearly all sequence: alignments, variants, graphs, and ASN.1 (.sqn).
_HOLDS_SEQUENCE = re.compile(
    rb"\s*+(CLUSTAL|MUSCLE |# STOCKHOLM|#NEXUS|##maf|##fileformat|[HS]\t|\d+ +\d+\s*\n"
    rb"|[\w-]+ ::= )"
)
_GFF_SEQUENCE_MARK = b"##FASTA"
_NOT_GRAPHIC = bytes(range(33)) + bytes(range(127, 256))
_CONTROL = bytes(range(9)) + bytes(range(14, 26)) + bytes(range(27, 32))
_NUCLEOTIDES = b"ACGTUNacgtun"
_PROTEIN_ONLY = b"EFILPQefilpq"
_NOT_PROTEIN_ONLY = bytes(range(256)).translate(None, _PROTEIN_ONLY)
_TELLING = re.compile(b"[^%s]" % re.escape(_NOT_GRAPHIC + _UNTELLING))
_LETTERS = string.ascii_letters.encode()
# Shares of the sampled bytes. Real proteins have about 35% EFILPQ, which no DNA code uses.
_MIN_PROTEIN_ONLY_SHARE = 0.1
_MAX_NUCLEOTIDE_SHARE_IN_PROTEIN = 0.75
_MAX_NUCLEOTIDE_SHARE_IN_TITLE = 0.9
_MIN_BARE_LETTER_SHARE = 0.75
_MAX_CONTROL_SHARE = 0.02


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 in either byte order, with or without a byte-order mark."""
    if _UTF16_LE.match(head):
        return "utf-16-le"
    if _UTF16_BE.match(head):
        return "utf-16-be"
    return None


def check_magic(head: bytes, shown: str) -> None:
    """Refuse the formats that their first bytes give away."""
    if head.startswith(b">") and head.find(b"\0", 0, _TAR_MAGIC_AT) < 0:  # or a tar's first name
        return
    start = head.removeprefix(_BYTE_ORDER_MARK).lstrip()
    if not start.startswith(b">"):
        for verdict, (pattern, converter) in _OTHER_FORMATS.items():
            if re.match(pattern, start):
                raise InputError(f"{shown}: {verdict}, not FASTA; convert it with `{converter}`")
    if head.startswith(_HDF5_MAGIC):
        raise InputError(f"{shown}: is HDF5, not FASTA; `hpcfcm repack` takes archives as inputs")
    for verdict, pattern in _OTHER_PACKINGS.items():
        if re.match(pattern, head):
            raise InputError(f"{shown}: {verdict}, not FASTA; unpack it and give what it holds")


def check_format(head: bytes, shown: str) -> None:
    """Refuse whatever is neither FASTA nor bare sequence."""
    check_magic(head, shown)
    if head.startswith(b">"):
        return
    header = _first_header(head)
    preamble = head[: header.start() if header else _SAMPLE_BYTES]
    if share(preamble, _CONTROL) > _MAX_CONTROL_SHARE:
        raise InputError(f"{shown}: is a binary file, not FASTA; give FASTA or bare sequence")
    if title_bytes(head) or not (bare := _sequence_bytes(preamble)):
        return
    if share(bare, _LETTERS + b"*-") < _MIN_BARE_LETTER_SHARE or not (header or _is_bare(head)):
        raise InputError(f"{shown}: has no '>' header and is not bare sequence; give FASTA")


def _is_bare(head: bytes) -> bool:
    """Tables, graphs and prose are mostly letters too."""
    if _HOLDS_SEQUENCE.match(head):
        return False
    lines = _telling_sample(head.removeprefix(_BYTE_ORDER_MARK))
    return is_one_word(lines) or reads_as_sequence(lines, under_header=False)


def promises_fasta(name: str) -> bool:
    is_attributes = name.rpartition("/")[2].startswith(MAC_PREFIX)
    return not is_attributes and bool(_FASTA_NAME.search(without_compression_suffix(name)))


def is_sequence_file(name: str, head: bytes) -> bool:
    """Whether a file found in a folder is to be read as sequence, or kept as a companion.

    One whose name promises FASTA counts as sequence, so that `check_format` names a bad one.
    """
    if promises_fasta(name):
        return True
    try:
        check_format(head, name)
    except InputError:
        return False
    if head.startswith(b">"):
        glance = _without_text_lines(head[:_GLANCE_BYTES])
        if len(glance) > _GLANCE_BYTES // 2 and reads_as_sequence(glance, under_header=True):
            return True
    title = head[: title_bytes(head)]
    if title.strip() and _DOCUMENT_NAME.search(without_compression_suffix(name)):
        return False
    under_header = bool(_first_header(head))
    if _GFF_SEQUENCE_MARK in title or (not under_header and _HOLDS_SEQUENCE.match(head)):
        return False
    return reads_as_sequence(_telling_sample(head), under_header=under_header)


def title_bytes(head: bytes) -> int:
    """How much text stands above the first header. Nucleotides there are sequence instead."""
    header = _first_header(head)
    if not header or not header.start():
        return 0
    above = _sequence_bytes(head[: header.start()])
    return header.start() if share(above, _NUCLEOTIDES) < _MAX_NUCLEOTIDE_SHARE_IN_TITLE else 0


def guess_alphabet(head: bytes) -> Alphabet | None:
    """None if there are no letters to judge by."""
    sample = _telling_sample(head)
    protein_only = len(sample.translate(None, _NOT_PROTEIN_ONLY))
    if not protein_only:
        return DNA if _TELLING.search(sample) else None
    letters = sample.translate(None, _NOT_GRAPHIC + _UNTELLING)
    is_protein = (
        1 - (len(letters) - protein_only) / len(letters) >= _MIN_PROTEIN_ONLY_SHARE
        and share(letters, _NUCLEOTIDES) < _MAX_NUCLEOTIDE_SHARE_IN_PROTEIN
    )
    return PROTEIN if is_protein else DNA


def _telling_sample(head: bytes) -> bytes:
    """The first lines of sequence, or all of them if the first say nothing of the alphabet."""
    start = title_bytes(head)
    sample = _without_text_lines(head[start : start + _SAMPLE_BYTES])
    if _TELLING.search(sample):
        return sample
    return _without_text_lines(head[start : start + HEAD_BYTES])


def _first_header(head: bytes) -> re.Match[bytes] | None:
    return _FIRST_HEADER.search(head, 0, head.rfind(b">", 0, _MAX_TITLE_BYTES) + 1)


def _without_text_lines(text: bytes) -> bytes:
    """Drop headers and comments. A search for one byte is far quicker than the pattern."""
    text = b"\n" + text.replace(b"\r", b"\n")
    end = text.find(b"\n", max(text.rfind(b">"), text.rfind(b";"), 0))
    if end < 0:
        end = len(text)
    return _TEXT_LINE.sub(b"", text[:end]) + text[end:]


def _sequence_bytes(text: bytes) -> bytes:
    return _without_text_lines(text).translate(None, _NOT_GRAPHIC)
