"""Compressing and profiling one sequence in memory, with no archive."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from hpcfcm.analysis.tracks import steps_to_bits
from hpcfcm.api.keywords import CodecKeywords, check_keywords
from hpcfcm.archive.in_memory import pack_unit, unpack_unit
from hpcfcm.archiving.in_memory import encode_bytes
from hpcfcm.archiving.options import Options
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.errors import ArchiveError
from hpcfcm.restoring.decoder import UnitDecoder


def compress(sequence: str | bytes, **options: Unpack[CodecKeywords]) -> bytes:
    """Compress letters, or the text of a whole FASTA file, as one unit."""
    unit, coded = encode_bytes(_as_bytes(sequence), _parse(options), with_profile=False)
    return pack_unit(unit, coded.layout, coded.stream, is_text=isinstance(sequence, str))


def decompress(data: bytes) -> str | bytes:
    """Return exactly what `compress` was given, or raise ArchiveError."""
    unit, layout, stream, is_text = unpack_unit(bytes(data))
    original = b""
    if unit.total("size"):
        parts = UnitDecoder(unit, layout, stream).segments(None, ignore_progress)
        original = b"".join([part.tobytes() for _, part in parts])
    try:
        return original.decode("utf-8", "surrogatepass") if is_text else original
    except UnicodeError as error:
        raise ArchiveError("the compressed bytes are damaged") from error


def profile(sequence: str | bytes, **options: Unpack[CodecKeywords]) -> NDArray[np.float32]:
    """The bits that each letter costs; NaN for those outside the alphabet, such as N."""
    unit, coded = encode_bytes(_as_bytes(sequence), _parse(options), with_profile=True)
    steps = [np.zeros(0, np.uint8)]
    if positions := unit.total("positions"):
        steps += map(np.copy, coded.tracked(unit, ignore_progress).track("steps", 0, positions))
    return steps_to_bits(np.concatenate(steps))


def _parse(given: Any) -> Options:
    check_keywords(given, CodecKeywords)
    return Options.parse(**given)


def _as_bytes(sequence: object) -> bytes:
    if isinstance(sequence, bytes | bytearray | memoryview):
        return bytes(sequence)
    # pyfaidx's and Biopython's sequences are their letters when made a str.
    if isinstance(sequence, str) or hasattr(sequence, "complement"):
        return str(sequence).encode("utf-8", "surrogatepass")
    raise TypeError(f"a sequence is str or bytes, not {type(sequence).__name__}")
