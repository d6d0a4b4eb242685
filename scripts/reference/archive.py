"""From an archive to its files and folders."""

import json
import struct
import warnings
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from reference import format1
from reference.scripts import Table, letters_of, run_script
from reference.tables import TEXT, Entry, Frame, Tables, fields, read_tables
from reference.units import decode_unit

try:
    from blake3 import blake3
except ImportError:  # only the check needs it
    blake3 = None


def read_archive(path: str | Path) -> list[Entry]:
    """Its files, with their bytes, and then its folders."""
    with open(path, "rb") as raw:
        if raw.read(4) == b"HFCM":
            return _read_compressed_bytes(raw)
    with h5py.File(path, "r") as file:
        version = int(file.attrs["format_version"])
        manifest = json.loads(file["manifest"][:].tobytes())
        if version == 1:
            entries = format1.read_files(file, manifest)
        elif version in (2, 3):
            parts = (file[name][:].tobytes() for name in ("tables", "streams", "layouts"))
            entries = _read_entries(version, read_tables(version, *parts), manifest)
        else:
            raise ValueError(f"format {version} is newer than this reader")
    for entry in entries:
        if entry.encoding:
            text = entry.data.decode("utf-8", "surrogatepass")
            entry.data = text.encode(entry.encoding, "surrogatepass")
    return entries


def extract(path: str | Path) -> dict[str, bytes]:
    """Each file's bytes, by name."""
    files = (entry for entry in read_archive(path) if entry.data is not None)
    return {file.name.decode("utf-8", "surrogateescape"): file.data for file in files}


def _read_compressed_bytes(source: BinaryIO) -> list[Entry]:
    """What `hpcfcm.compress` returned, saved as a file."""
    version, size = struct.unpack("<BI", source.read(5))
    facts = json.loads(zlib.decompress(source.read(size)))
    if version == 1:
        row = facts["unit"]
        layout, stream = source.read(row["layout_bytes"]), source.read()
        digest = bytes.fromhex(row["sha256"])
        data = format1.read_unit(row["codec"], stream, layout, row["residues"], digest)
        return [Entry(b"the data", data=data)]
    packed, layout, stream = fields(source.read())
    tables = read_tables(version, packed, b"", b"")
    for unit in tables.units:
        unit.layout, unit.stream = layout, stream
    return _read_entries(version, tables, {"codecs": [facts["codec"]]})


def _read_entries(version: int, tables: Tables, manifest: dict[str, Any]) -> list[Entry]:
    parts = defaultdict(list)
    for unit in tables.units:
        decode_unit(unit, tables, manifest["codecs"])
        for frame in unit.frames:
            _check(version, frame, tables)
        for segment in unit.segments:
            parts[segment.file].append((segment.offset, segment.data, segment.kind))
    for index, file in enumerate(tables.files):
        file.data = b"".join(data for _, data, _ in sorted(parts[index]))
    _rebuild(tables.files, parts)
    return tables.files + tables.folders


def _rebuild(files: list[Entry], parts: dict[int, list[tuple[int, bytes, int]]]) -> None:
    """Derived files, and first those that may be others' table sources."""

    def joined(index: int, of_text: bool) -> bytes:
        return b"".join(data for _, data, kind in sorted(parts[index]) if (kind == TEXT) == of_text)

    derived = {index: file.derived for index, file in enumerate(files) if file.derived}
    left: dict[int, Table] = {}
    for index, (form, size, sources, digest) in sorted(
        derived.items(), key=lambda p: p[1].form & 2
    ):
        letter_sources, source = (sources[:-1], left[sources[-1]]) if form & 2 else (sources, [])
        genome = b"".join(letters_of(joined(own, False)) for own in (*letter_sources, index))
        data, left[index] = run_script(joined(index, True), genome, source)
        if len(data) != size or (blake3 and blake3(data).digest()[:16] != digest):
            raise ValueError("a rebuilt file does not match its digest")
        files[index].data = data


def _check(version: int, frame: Frame, tables: Tables) -> None:
    if blake3 is None:
        warnings.warn("without the blake3 package, the files are not checked", stacklevel=1)
        return
    hashed = blake3()
    for segment in frame.segments:
        name = tables.files[segment.file].name if version == 2 else b""
        hashed.update(name + b"\0" + struct.pack("<Q", segment.offset))
        hashed.update(blake3(segment.data).digest())
    if hashed.digest()[:16] != frame.digest:
        raise ValueError("a frame does not match its digest")
