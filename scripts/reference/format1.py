"""Format 1, as docs/format-1.md specifies it."""

import bz2
import hashlib
import io
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import h5py
import zstandard

from reference.codecs import residues_of
from reference.layout import spell
from reference.tables import Entry, take


def read_files(file: h5py.File, manifest: dict[str, Any]) -> list[Entry]:
    units, files = _units(file, manifest), []
    for entry in manifest["files"]:
        name = entry["name"].encode("utf-8", "surrogateescape")
        data = b"".join(take(units, entry["units"]))
        files.append(Entry(name, encoding=entry["encoding"], data=data))
    return files


def _units(file: h5py.File, manifest: dict[str, Any]) -> Iterator[bytes]:
    streams, layouts = (io.BytesIO(file[name][:].tobytes()) for name in ("streams", "layouts"))
    names = ("stream_bytes", "layout_bytes", "residues", "codec", "sha256")
    for row in zip(*(file["units"][name][:].tolist() for name in names), strict=True):
        stream_bytes, layout_bytes, length, index, digest = row
        codec = manifest["codecs"][index] if index >= 0 else None
        stream, layout = streams.read(stream_bytes), layouts.read(layout_bytes)
        yield read_unit(codec, stream, layout, length, bytes(digest))


def read_unit(codec: Any, stream: bytes, layout: bytes, length: int, digest: bytes) -> bytes:
    data = b"".join(_rebuild(layout, io.BytesIO(residues_of(codec, stream, length))))
    if hashlib.sha256(data).digest() != digest:
        raise ValueError("a unit does not match its digest")
    return data


def _rebuild(layout: bytes, residues: BinaryIO) -> Iterator[bytes]:
    source = io.BytesIO(layout)
    while header := source.read(16):
        own = residues.read(struct.unpack("<4I", header)[2])
        columns = [_column(source, width) for width in (4, 4, 4, 1, 4, 4, 4, 4, 1)]
        repeats, runs, gaps, text, *spelling = columns
        positions, between = io.BytesIO(spell(own, *spelling)), io.BytesIO(bytes(text))
        for times, run, gap in zip(repeats, runs, map(between.read, gaps), strict=True):
            yield from (positions.read(run) + gap for _ in range(times))


def _column(source: BinaryIO, width: int) -> list[int]:
    values = [0] * struct.unpack("<I", source.read(4))[0]
    for place in range(width if values else 0):
        method, size = struct.unpack("<BI", source.read(5))
        plane = [bytes, bytes, zstandard.decompress, bz2.decompress][method](source.read(size))
        for at, byte in enumerate(plane):
            values[at] |= byte << 8 * place
    return values
