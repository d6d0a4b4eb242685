"""Compressing and profiling one sequence in memory, with no archive."""

import hashlib
import json
import struct
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from hpcfcm.alphabet import ALPHABETS
from hpcfcm.analysis.tracks import steps_to_bits
from hpcfcm.api.keywords import CodecKeywords, check_keywords
from hpcfcm.archive.schema import StoredUnit, UnitEntry
from hpcfcm.archiving.options import Options
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import MAX_UNIT_RESIDUES, NO_VALUE, Codec, Tracks, ignore_progress, require
from hpcfcm.errors import ArchiveError, UsageError
from hpcfcm.fasta.layout import FRAME_BYTES, OpenFrame, Parted, part_unit, read_frames
from hpcfcm.fasta.scan import Cursor, scan_block
from hpcfcm.restoring.decoding import DecodedUnit
from hpcfcm.sources import sniff

_MAGIC, _VERSION = b"HFCM", 1
_HEADER = struct.Struct("<4sBI")  # magic, version, bytes of deflated JSON
_MAX_JSON_BYTES = 1 << 16


class _Coded(NamedTuple):
    parted: Parted
    codec: Codec
    tracks: Tracks
    stream: bytes


def compress(sequence: str | bytes, **options: Unpack[CodecKeywords]) -> bytes:
    """Compress letters, or the text of a whole FASTA file, as one unit."""
    data = _as_bytes(sequence)
    parted, codec, _, stream = _code(data, options, with_profile=False)
    description = registry.describe(codec) if len(parted.residues) else None
    entry = UnitEntry.of(len(data), hashlib.sha256(data).hexdigest(), parted, stream, description)
    facts = {
        "unit": asdict(entry),
        "alphabet": codec.alphabet.name,
        "str": isinstance(sequence, str),
    }
    packed = zlib.compress(json.dumps(facts, separators=(",", ":")).encode(), 9)
    return b"".join((_HEADER.pack(_MAGIC, _VERSION, len(packed)), packed, parted.layout, stream))


def decompress(data: bytes) -> str | bytes:
    """Return exactly what `compress` was given, or raise ArchiveError."""
    if len(data) < _HEADER.size or data[: len(_MAGIC)] != _MAGIC:
        raise ArchiveError("these bytes do not come from hpcfcm.compress")
    _, version, size = _HEADER.unpack_from(data)
    if version > _VERSION:
        raise ArchiveError("these bytes come from a newer release; upgrade hpcfcm")
    packed, payload = data[_HEADER.size : _HEADER.size + size], data[_HEADER.size + size :]
    try:
        facts = json.loads(zlib.decompressobj().decompress(packed, _MAX_JSON_BYTES))
        entry, is_text = UnitEntry(**facts["unit"]), facts["str"]
        require(len(payload) == entry.layout_bytes + entry.stream_bytes, "wrong length")
        require(entry.residues <= MAX_UNIT_RESIDUES, "too long")
        unit = StoredUnit(Path("memory"), 0, "the data", ALPHABETS[facts["alphabet"]], entry, 0, 0)
    except (zlib.error, KeyError, TypeError, ValueError) as error:
        raise ArchiveError("the compressed bytes are damaged or cut short") from error
    original = b""
    if entry.size:
        decoded = DecodedUnit(unit, payload[: entry.layout_bytes], payload[entry.layout_bytes :])
        decoded.decode(profile=False)
        original = b"".join(frame.data for frame in decoded.original())
    return original.decode("utf-8", "surrogatepass") if is_text else original


def profile(sequence: str | bytes, **options: Unpack[CodecKeywords]) -> NDArray[np.float32]:
    """The bits that each letter costs; NaN for those outside the alphabet, such as N."""
    parted, _, tracks, _ = _code(_as_bytes(sequence), options, with_profile=True)
    steps = [
        OpenFrame(frame).place(tracks.profile, NO_VALUE) for frame in read_frames(parted.layout)
    ]
    return steps_to_bits(np.concatenate([np.zeros(0, np.uint8), *steps]))


def _as_bytes(sequence: object) -> bytes:
    if isinstance(sequence, bytes | bytearray | memoryview):
        return bytes(sequence)
    # pyfaidx's and Biopython's sequences are their letters when made a str.
    if isinstance(sequence, str) or hasattr(sequence, "complement"):
        return str(sequence).encode("utf-8", "surrogatepass")
    raise TypeError(f"a sequence is str or bytes, not {type(sequence).__name__}")


def _code(data: bytes, given: Any, *, with_profile: bool) -> _Coded:
    check_keywords(given, CodecKeywords)
    options = Options.parse(**given)
    alphabet = options.alphabet_for(sniff.guess_alphabet(data[: sniff.HEAD_BYTES]), "the sequence")
    blocks = [bytearray(data[at : at + FRAME_BYTES]) for at in range(0, len(data), FRAME_BYTES)]
    cursor = Cursor()
    for block in blocks:
        cursor = scan_block(np.frombuffer(block, np.uint8), cursor, alphabet, 0).cursor
    if (count := cursor.residues) > MAX_UNIT_RESIDUES:
        raise UsageError(f"the sequence has over {MAX_UNIT_RESIDUES:,} residues; use an archive")
    parted = part_unit(((block, len(block)) for block in blocks), alphabet, 0, count)
    codec = registry.configure(options.codec, alphabet, max(count, 1))
    codec = codec.fit(parted.residues, ignore_progress) if count else codec
    tracks = Tracks.allocate(count, codec.block, with_profile=with_profile)
    stream = codec.encode(parted.residues, tracks, ignore_progress) if count else b""
    return _Coded(parted, codec, tracks, stream)
