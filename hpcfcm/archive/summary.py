"""What an archive holds and weighs, as plain data. Its keys are those of `info --json`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.parity.label import last_label
from hpcfcm.archive.reader import Reader
from hpcfcm.arrays import Array, sums_between

_COLLECTION_MODELS = ("new", "copied")


def summarise(reader: Reader) -> dict[str, Any]:
    return totals(reader) | {"files": describe_files(reader)}


def totals(reader: Reader) -> dict[str, Any]:
    units, store, segments = reader.tables.units, reader.store, reader.segments
    kinds = segments["kind"][reader.unit_edges[:-1]]
    bases = int(segments["residues"].sum())
    stream_bytes = int(units["stream_bytes"][kinds != schema.COMPANION].sum())
    profile_bytes = sum(
        store.stored_bytes(t.path) for t in schema.profile_tracks(reader.profile_bin)
    )
    track_bytes = sum(store.stored_bytes(t.path) for t in schema.all_tracks(reader.profile_bin))
    label = last_label(reader.path)
    return {
        "format_version": store.format_version,
        "software": reader.manifest.get("software"),
        "created": reader.manifest.get("created"),
        "options": reader.manifest.get("options"),
        "codecs": sorted({str(codec.get("name")) for codec in reader.codecs}),
        "profile": {0: "none", 1: "base"}.get(reader.profile_bin, reader.profile_bin),
        "bases": bases,
        "stream_bytes": stream_bytes,
        "bits_per_base": ratio(8 * stream_bytes, bases),
        "input_bytes": int(_true_figures(reader)[0].sum()),
        "layout_bytes": int(units["layout_bytes"].sum()),
        "companion_bytes": int(units["stream_bytes"].sum()) - stream_bytes,
        "profile_bytes": profile_bytes,
        "model_track_bytes": track_bytes - profile_bytes,
        "parity_bytes": label.file_bytes - label.data_bytes if label else 0,
        "archive_bytes": store.size,
        "units": reader.unit_count,
        "record_count": reader.record_count,
        "file_count": len(reader.files),
        "companion_count": int((reader.files["kind"] == schema.COMPANION).sum()),
    }


def file_columns(reader: Reader) -> dict[str, Array]:
    """A row for each file. `new` is -1 where the codec does not tell."""
    placement, edges = reader.placement, reader.account_edges
    sizes, lengths = _true_figures(reader)
    return {
        "input_bytes": sizes,
        "record_count": np.diff(placement.record_edges),
        "length": lengths,
        "bases": placement.by_file("residues"),
        "bits": sums_between(reader.accounts.bits, edges),
        "new": np.where(reader.in_collection, sums_between(reader.accounts.new, edges), -1),
    }


def _true_figures(reader: Reader) -> tuple[Array, Array]:
    """Each file's bytes and positions. A derived file's segments have others."""
    sizes, lengths = map(reader.placement.by_file, ("size", "positions"))
    for file, own in reader.tables.derived.items():
        sizes[file], lengths[file] = own.size, lengths[file] + own.positions
    return sizes, lengths


def file_shares(reader: Reader, columns: dict[str, Array]) -> Array:
    """For each file, each model's share of its blocks."""
    blocks = np.zeros((len(reader.files), len(reader.models)))
    for model, column in enumerate(reader.accounts.blocks.T):
        blocks[:, model] = sums_between(column, reader.account_edges)
    return model_shares(reader.models, blocks, columns["new"], columns["bases"])


def model_shares(models: Sequence[str], blocks: Array, new: Array, bases: Array) -> Array:
    """`pan` has no blocks; its shares are of the bases."""
    counts = blocks.astype(float)
    for name, column in zip(_COLLECTION_MODELS, (new, (bases - new).clip(0)), strict=True):
        if name in models:
            counts[:, models.index(name)] += np.where(new >= 0, column, 0)
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def named_shares(models: Sequence[str], shares: Array) -> list[dict[str, float]]:
    named: list[dict[str, float]] = [{} for _ in range(len(shares))]
    for model, column in zip(models, shares.T, strict=True):
        rows = np.flatnonzero(column)
        for row, share in zip(rows.tolist(), column[rows].tolist(), strict=True):
            named[row][model] = share
    return named


def describe_files(reader: Reader) -> list[dict[str, Any]]:
    columns, order = file_columns(reader), reader.placement.order
    pairs = np.unique(
        reader.segments["file"][order] * reader.unit_count + reader.segment_units[order]
    )
    units = np.bincount(pairs // max(reader.unit_count, 1), minlength=len(reader.files))
    alphabets = [kind.name if kind else None for kind in schema.KINDS]
    rows = zip(
        reader.names,
        reader.files["kind"].tolist(),
        units.tolist(),
        *(column.tolist() for column in columns.values()),
        named_shares(reader.models, file_shares(reader, columns)),
        strict=True,
    )
    return [
        {
            "name": name,
            "alphabet": alphabets[kind],
            "input_bytes": size,
            "units": units,
            "record_count": records,
            "length": length,
            "bases": bases,
            "stream_bytes": bits // 8,
            "bits_per_base": bits / bases if bases else 0.0,
            "new_bases": new if new >= 0 else None,
            "models": shares,
        }
        for name, kind, units, size, records, length, bases, bits, new, shares in rows
    ]


def ratio(bits: int, bases: int) -> float:
    return bits / bases if bases else 0.0
