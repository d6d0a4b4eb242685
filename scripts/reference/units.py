"""From a unit's stream to the bytes of its segments: docs/format.md, "Streams"."""

import io
from typing import Any

import zstandard

from reference import pan
from reference.codecs import parameters_of, residues_of
from reference.layout import Piece, read_layout, spell, write_segments
from reference.tables import SAMPLES, TEXT, Tables, Unit


def decode_unit(unit: Unit, tables: Tables, codecs: list[dict[str, Any]]) -> None:
    """Give each of its segments its bytes."""
    if unit.segments[0].kind == TEXT:
        text = io.BytesIO(zstandard.ZstdDecompressor().decompressobj().decompress(unit.stream))
        for segment in unit.segments:
            segment.data += text.read(segment.size)
        return
    codec = codecs[unit.codec] if unit.codec >= 0 else None
    frames = read_layout(unit.layout, unit.frames)
    if codec and codec["name"] == "pan":
        pieces = [piece for frame in frames for piece in frame.pieces]
        pieces = [piece for piece in pieces if piece.length or piece.header is not None]
        lengths = [piece.length for piece in pieces]
        begins, start = _begins(pieces, tables), unit.parent and unit.parent.ending
        positions, unit.ending = pan.decode_after(
            start, parameters_of(codec), unit.stream, lengths, begins
        )
    else:
        counts = [sum(segment.residues for segment in frame.segments) for frame in unit.frames]
        residues = io.BytesIO(residues_of(codec, unit.stream, sum(counts)))
        pairs = zip(counts, frames, strict=True)
        positions = b"".join(spell(residues.read(n), *frame.spelling) for n, frame in pairs)
    source = io.BytesIO(positions)
    for frame in frames:
        write_segments(frame, source)


def _begins(pieces: list[Piece], tables: Tables) -> list[int]:
    begins = []
    for before, piece in zip([None, *pieces], pieces, strict=False):
        segment = piece.segment
        if before is None or before.segment.file != segment.file:
            begins.append(pan.NEW_SAMPLE)
        elif piece.header is None and before.segment.offset + before.segment.size == segment.offset:
            begins.append(pan.CONTINUES)
        elif tables.files[segment.file].accounting == SAMPLES:
            begins.append(pan.NEW_SAMPLE)
        else:
            begins.append(pan.NEW_RECORD)
    return begins
