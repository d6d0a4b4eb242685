"""Format 1's tables, read as today's. Each of its units is one segment and has one digest."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hpcfcm.alphabet import ALPHABETS
from hpcfcm.archive import schema
from hpcfcm.archive.store import Store
from hpcfcm.archive.tables import Tables
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs.base import require

_MAX_NUMBER = 1 << 43  # times the most units, still fits 64 bits
_MAX_UNITS = 1_000_000


def read_tables(store: Store, manifest: Mapping[str, Any]) -> Tables:
    entries = manifest["files"]
    names = [entry["name"] for entry in entries]
    counts = [entry[key] for entry in entries for key in ("units", "records")]
    require(all(isinstance(name, str) for name in names), "a file's name")
    require(all(type(count) is int and count >= 0 for count in counts), "a file's counts")
    count = sum(counts[::2])
    require(count <= _MAX_UNITS and sum(counts[1::2]) <= schema.MAX_HELD_RECORDS, "an absurd size")
    unit_counts, record_counts = np.array(counts, np.int64).reshape(-1, 2).T
    files = np.zeros(len(entries), schema.FILE)
    files["mode"] = schema.NO_MODE
    files["kind"] = [schema.KINDS.index(ALPHABETS[entry["alphabet"]]) for entry in entries]
    for key, known in (("encoding", schema.ENCODINGS), ("compression", schema.COMPRESSIONS)):
        require(all(entry[key] in known for entry in entries), f"a file's {key}")
        files[key] = [known.index(entry[key]) for entry in entries]
    units, segments = np.ones(count, schema.UNIT), np.zeros(count, schema.SEGMENT)
    for name in ("stream_bytes", "layout_bytes", "stream_crc32", "layout_crc32"):
        units[name] = read_numbers(store, f"units/{name}", count)
    for name in ("size", "positions", "residues"):
        segments[name] = read_numbers(store, f"units/{name}", count)
    codecs, digests = store.column("units/codec"), store.column("units/sha256")
    require(codecs.shape == (count,) and digests.shape == (count, 32), "uneven columns")
    units["codec"] = np.where(segments["residues"] > 0, codecs, schema.NO_CODEC)
    segments["file"] = np.repeat(np.arange(len(files)), unit_counts)
    units["parent"], segments["kind"] = schema.NO_PARENT, np.repeat(files["kind"], unit_counts)
    ends = edges_of(segments["size"])
    segments["offset"] = ends[:-1] - np.repeat(ends[edges_of(unit_counts)[:-1]], unit_counts)
    return replace(
        Tables.empty(),
        names=names,
        given_names=[""] * len(names),
        origins=[""] * len(names),
        files=files,
        units=units,
        signatures=[b""] * count,
        frame_segments=np.ones(count, np.int64),
        digests=digests,
        segments=segments,
        record_counts=record_counts,
    )


def read_numbers(store: Store, path: str, count: int) -> Array:
    values = store.column(path).astype(np.int64)
    require(bool(((values >= 0) & (values < _MAX_NUMBER)).all()), "an absurd size")
    require(values.shape == (count,), "uneven columns")
    return values
