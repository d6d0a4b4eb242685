"""What the start of a file says about it: encoding, format, title and alphabet."""

import re
import string

from hpcfcm.alphabet import DNA, PROTEIN, Alphabet
from hpcfcm.errors import InputError

HEAD_BYTES = 1 << 20
_MAX_TITLE_BYTES = 1 << 16
_SAMPLE_BYTES = 1 << 15
_UNTELLING = b"X*-.0123456789"
_BLANK = rb"[^!-~\r\n]"
_FIRST_HEADER = re.compile(rb"(?:\A|[\r\n])" + _BLANK + rb"*+>")
_TEXT_LINE = re.compile(rb"[\r\n]" + _BLANK + rb"*+[>;][^\r\n]*+")
_OTHER_FORMATS = {
    "is SAM": (rb"@(HD|SQ|RG|PG)\t", "samtools fasta"),
    "is FASTQ": (rb"@[^\r\n]*+[\r\n]++[^>]*?[\r\n]\+|@[^>]*+\Z", "seqtk seq -A"),
    "is GenBank": (rb"LOCUS {2}|GB\w+\.SEQ {2}", "any2fasta"),
    "is EMBL": (rb"ID {3}\S", "any2fasta"),
    "is GFF": (rb"##gff-version", "any2fasta"),
    "is 2bit": (rb"\x43\x27\x41\x1a|\x1a\x41\x27\x43", "twoBitToFa"),
    "is BAM or CRAM": (rb"BAM\x01|CRAM[\x01-\x04]", "samtools fasta"),
}
_NOT_GRAPHIC = bytes(range(33)) + bytes(range(127, 256))
_CONTROL = bytes(range(9)) + bytes(range(14, 26)) + bytes(range(27, 32))
_LETTERS = string.ascii_letters.encode()
# Shares of the sampled bytes. Real proteins have about 35% EFILPQ, which no DNA code uses.
_MIN_PROTEIN_ONLY_SHARE = 0.1
_MAX_NUCLEOTIDE_SHARE_IN_PROTEIN = 0.75
_MAX_NUCLEOTIDE_SHARE_IN_TITLE = 0.9
_MIN_BARE_LETTER_SHARE = 0.75
_MAX_CONTROL_SHARE = 0.02


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 in either byte order, with or without a byte-order mark."""
    if re.match(rb"\xff\xfe(?!\x00\x00)|[>;](\x00[^\x00]){3}\x00", head):
        return "utf-16-le"
    if re.match(rb"\xfe\xff|\x00[>;](\x00[^\x00]){3}", head):
        return "utf-16-be"
    return None


def check_magic(head: bytes, shown: str) -> None:
    """Refuse the formats that their first bytes give away."""
    start = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    for verdict, (pattern, converter) in _OTHER_FORMATS.items():
        if re.match(pattern, start):
            raise InputError(f"{shown}: {verdict}, not FASTA; convert it with `{converter}`")
    if head[257:262] == b"ustar" and b"\0" in head[:257]:
        raise InputError(f"{shown}: is a tar file, not FASTA; unpack it and give the folder")


def check_format(head: bytes, shown: str) -> None:
    """Refuse whatever is neither FASTA nor bare sequence."""
    check_magic(head, shown)
    header = _first_header(head)
    preamble = head[: header.start() if header else _SAMPLE_BYTES]
    if _share(preamble, _CONTROL) > _MAX_CONTROL_SHARE:
        raise InputError(f"{shown}: is a binary file, not FASTA; give FASTA or bare sequence")
    bare = b"" if title_bytes(head) else _sequence_bytes(preamble)
    if bare and _share(bare, _LETTERS + b"*-") < _MIN_BARE_LETTER_SHARE:
        raise InputError(f"{shown}: has no '>' header and is not bare sequence; give FASTA")


def title_bytes(head: bytes) -> int:
    """How much text stands above the first header. Nucleotides there are sequence instead."""
    header = _first_header(head)
    if not header:
        return 0
    above = _sequence_bytes(head[: header.start()]).upper()
    return header.start() if _share(above, b"ACGTUN") < _MAX_NUCLEOTIDE_SHARE_IN_TITLE else 0


def guess_alphabet(head: bytes) -> Alphabet | None:
    """None if there are no letters to judge by."""
    body = head[title_bytes(head) :]
    samples = (_sequence_bytes(body[:size]).upper() for size in (_SAMPLE_BYTES, HEAD_BYTES))
    letters = next(filter(None, (sample.translate(None, _UNTELLING) for sample in samples)), b"")
    if not letters:
        return None
    is_protein = (
        _share(letters, b"EFILPQ") >= _MIN_PROTEIN_ONLY_SHARE
        and _share(letters, b"ACGTUN") < _MAX_NUCLEOTIDE_SHARE_IN_PROTEIN
    )
    return PROTEIN if is_protein else DNA


def _first_header(head: bytes) -> re.Match[bytes] | None:
    return _FIRST_HEADER.search(head, 0, head.rfind(b">", 0, _MAX_TITLE_BYTES) + 1)


def _sequence_bytes(text: bytes) -> bytes:
    return _TEXT_LINE.sub(b"", b"\n" + text).translate(None, _NOT_GRAPHIC)


def _share(text: bytes, members: bytes) -> float:
    return 1 - len(text.translate(None, members)) / len(text) if text else 0.0
