"""What an archive holds and weighs, as plain data. Its keys are those of `info --json`."""

from collections.abc import Iterator, Sequence
from typing import Any

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader, StoredFile

_BATCH = 1 << 14


def summarise(reader: Reader) -> dict[str, Any]:
    units, store = reader.units, reader.store
    bases, stream_bytes = int(units["residues"].sum()), int(units["stream_bytes"].sum())
    profile_bytes = sum(
        store.stored_bytes(t.path) for t in schema.profile_tracks(reader.profile_bin)
    )
    track_bytes = sum(store.stored_bytes(t.path) for t in schema.all_tracks(reader.profile_bin))
    with store.reading("its manifest"):
        codecs = sorted({str(codec["name"]) for codec in reader.manifest["codecs"]})
    return {
        "format_version": store.format_version,
        "software": reader.manifest.get("software"),
        "created": reader.manifest.get("created"),
        "options": reader.manifest.get("options"),
        "codecs": codecs,
        "profile": {0: "none", 1: "base"}.get(reader.profile_bin, reader.profile_bin),
        "bases": bases,
        "stream_bytes": stream_bytes,
        "bits_per_base": _ratio(8 * stream_bytes, bases),
        "input_bytes": int(units["size"].sum()),
        "layout_bytes": int(units["layout_bytes"].sum()),
        "profile_bytes": profile_bytes,
        "model_track_bytes": track_bytes - profile_bytes,
        "archive_bytes": store.size,
        "units": reader.unit_count,
        "record_count": reader.record_count,
        "files": [_describe_file(reader, file) for file in reader.files],
    }


def describe_records(reader: Reader, file: StoredFile) -> Iterator[dict[str, Any]]:
    columns = [reader.record_column(name) for name in ("length", "uncoded", "bits")]
    for first in file.records[::_BATCH]:
        rows = slice(first, min(first + _BATCH, file.records.stop))
        batch = (column[rows].tolist() for column in (*columns, reader.model_blocks))
        for name, length, uncoded, bits, blocks in zip(reader.names[rows], *batch, strict=True):
            yield {
                "name": name,
                "length": length,
                "bases": length - uncoded,
                "bits_per_base": _ratio(bits, length - uncoded),
                "models": _shares(reader.models, blocks),
            }


def _describe_file(reader: Reader, file: StoredFile) -> dict[str, Any]:
    size, length, bases, stream_bytes = (
        int(reader.units[name][file.units.start : file.units.stop].sum())
        for name in ("size", "positions", "residues", "stream_bytes")
    )
    blocks = reader.model_blocks[file.records.start : file.records.stop].sum(axis=0)
    return {
        "name": file.name,
        "alphabet": file.alphabet.name,
        "input_bytes": size,
        "units": len(file.units),
        "record_count": len(file.records),
        "length": length,
        "bases": bases,
        "stream_bytes": stream_bytes,
        "bits_per_base": _ratio(8 * stream_bytes, bases),
        "models": _shares(reader.models, blocks.tolist()),
    }


def _shares(models: Sequence[str], blocks: Sequence[int]) -> dict[str, float]:
    total = sum(blocks)
    return {model: count / total for model, count in zip(models, blocks, strict=True) if count}


def _ratio(bits: int, bases: int) -> float:
    return bits / bases if bases else 0.0
