"""One unit as bytes of its own, as `hpcfcm.compress` returns them. docs/format.md specifies it."""

import json
import struct
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcfcm.alphabet import ALPHABETS
from hpcfcm.archive import schema
from hpcfcm.archive.placement import Placement
from hpcfcm.archive.tables import Tables, pack_tables, unpack_tables
from hpcfcm.archive.units import StoredUnit
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs.base import require
from hpcfcm.errors import ArchiveError
from hpcfcm.fields import join_fields, split_fields

NAME = "the data"
_MAGIC = b"HFCM"
_HEADER = struct.Struct("<4sBI")  # magic, version, bytes of deflated JSON
_MAX_JSON_BYTES = 1 << 16


def pack_unit(unit: StoredUnit, layout: bytes, stream: bytes, *, is_text: bool) -> bytes:
    files = np.zeros(1, schema.FILE)
    files["kind"], units = (
        schema.KINDS.index(unit.alphabet),
        np.zeros(len(unit.names[:1]), schema.UNIT),
    )
    units["frames"], units["parent"] = len(unit.digests), schema.NO_PARENT
    tables = replace(
        Tables.empty(),
        names=[NAME],
        given_names=[""],
        origins=[""],
        files=files,
        units=units,
        signatures=[b""] * len(units),
        frame_segments=np.diff(unit.frame_edges),
        digests=unit.digests,
        segments=unit.segments,
    )
    payload = join_fields([pack_tables(tables, thorough=False), layout, stream])
    facts = {"codec": unit.codec, "str": is_text, "crc32": zlib.crc32(payload)}
    packed = zlib.compress(json.dumps(facts, separators=(",", ":")).encode(), 9)
    return b"".join((_HEADER.pack(_MAGIC, schema.FORMAT_VERSION, len(packed)), packed, payload))


def unpack_unit(data: bytes) -> tuple[StoredUnit, bytes, bytes, bool]:
    """The unit, its layout and its stream, and whether it was given as text."""
    if len(data) < _HEADER.size or data[: len(_MAGIC)] != _MAGIC:
        raise ArchiveError("these bytes do not come from hpcfcm.compress")
    _, version, size = _HEADER.unpack_from(data)
    if version > schema.FORMAT_VERSION:
        raise ArchiveError("these bytes come from a newer release; upgrade hpcfcm")
    packed, payload = data[_HEADER.size : _HEADER.size + size], data[_HEADER.size + size :]
    try:
        inflater = zlib.decompressobj()
        facts = json.loads(inflater.decompress(packed, _MAX_JSON_BYTES))
        require(inflater.eof, "it is cut short")
        if version == 1:
            return *_unpack_format1(facts, payload), facts["str"]
        return *_unpack(version, facts, payload), facts["str"]
    except (zlib.error, LookupError, TypeError, ValueError, OverflowError) as error:
        raise ArchiveError("the compressed bytes are damaged or cut short") from error


def _unpack(
    version: int, facts: Mapping[str, Any], payload: bytes
) -> tuple[StoredUnit, bytes, bytes]:
    require(zlib.crc32(payload) == facts["crc32"], "it fails its checksum")
    packed, layout, stream = map(bytes, split_fields(payload, 3))
    tables = unpack_tables(packed, version)
    require(len(tables.files) == 1 >= len(tables.units), "it is not one unit")
    require(Placement(tables.segments, 1).is_seamless(), "it has a gap")
    kind, frames = schema.KINDS[tables.files["kind"][0]], edges_of(tables.frame_segments)
    unit = _unit(version, kind, facts["codec"], tables.segments, frames, tables.digests)
    return unit, layout, stream


def _unpack_format1(facts: Mapping[str, Any], payload: bytes) -> tuple[StoredUnit, bytes, bytes]:
    row, segments = facts["unit"], np.zeros(1, schema.SEGMENT)
    layout, stream = payload[: row["layout_bytes"]], payload[row["layout_bytes"] :]
    checksums = zlib.crc32(layout), zlib.crc32(stream)
    require(checksums == (row["layout_crc32"], row["stream_crc32"]), "it fails its checksum")
    for name in ("size", "positions", "residues"):
        segments[name] = row[name]
    digests = np.frombuffer(bytes.fromhex(row["sha256"]), np.uint8)[None]
    unit = _unit(1, ALPHABETS[facts["alphabet"]], row["codec"], segments, np.arange(2), digests)
    return unit, layout, stream


def _unit(
    version: int, alphabet: Any, codec: Any, segments: Array, frames: Array, digests: Array
) -> StoredUnit:
    names, by_sample = [NAME] * len(segments), np.zeros(len(segments), bool)
    return StoredUnit(
        Path("memory"), 0, version, alphabet, codec, segments, names, by_sample, frames, digests
    )
