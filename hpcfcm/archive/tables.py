"""The tables of files, folders, units, frames and segments, and their packed form."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.schema import DIGEST_BYTES, FILE, FOLDER, SEGMENT, UNIT
from hpcfcm.arrays import Array, edges_of, sums_between
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns import Texts, pack_numbers, pack_texts, unpack_numbers, unpack_texts
from hpcfcm.fields import join_fields, split_fields
from hpcfcm.text import decode_name, encode_name

_MAX_NAME_BYTES = 4096
_MAX_TEXT_BYTES = 1 << 31
_MAX_SEGMENTS = 50_000_000
_MAX_MODE = 0o777
_COUNTS = 5
_FIELDS = 14 + sum(len(row.names or ()) for row in (FILE, FOLDER, UNIT))


@dataclass(frozen=True)
class Tables:
    """Units own frames in order, and frames own segments."""

    names: list[str]
    given_names: list[str]  # what a file was called, if that is needed to tell it from its twin
    files: Array
    folder_names: list[str]
    folders: Array
    units: Array
    signatures: list[bytes]  # for each unit, what `add` finds its relatives by
    frame_segments: Array
    digests: Array
    segments: Array
    record_counts: Array | None = None  # only format 1 states them

    @classmethod
    def empty(cls) -> Self:
        files, folders, units, segments = (np.zeros(0, t) for t in (FILE, FOLDER, UNIT, SEGMENT))
        digests = np.zeros((0, DIGEST_BYTES), np.uint8)
        return cls([], [], files, [], folders, units, [], np.zeros(0, np.int64), digests, segments)


def pack_tables(tables: Tables, *, thorough: bool) -> bytes:
    def numbers(values: Array, like: Array | None = None) -> bytes:
        return pack_numbers(np.ascontiguousarray(values), thorough=thorough, like=like)

    def names(texts: list[str]) -> bytes:
        return pack_texts(Texts.of(list(map(encode_name, texts))), thorough=thorough)

    segments = tables.segments
    counted = (tables.files, tables.folders, tables.units, tables.digests, segments)
    positions = np.ascontiguousarray(segments["positions"])
    return join_fields(
        [
            pack_numbers(np.array(list(map(len, counted))), thorough=False),
            *map(names, (tables.names, tables.given_names, tables.folder_names)),
            *(numbers(table[name]) for table in counted[:3] for name in table.dtype.names or ()),
            join_fields(tables.signatures) if any(tables.signatures) else b"",
            numbers(tables.frame_segments),
            tables.digests.tobytes(),
            numbers(np.diff(segments["file"], prepend=0)),
            numbers(segments["offset"] - _expected_offsets(segments)),
            numbers(positions),
            numbers(segments["size"], like=positions),
            numbers(positions - segments["residues"]),
            numbers(segments["headers"]),
            numbers(np.where(segments["headers"] > 0, segments["lead"], 0)),
        ]
    )


def unpack_tables(data: bytes) -> Tables:
    """Raises ValueError unless the bytes are tables that agree with each other."""
    fields = iter(split_fields(data, _FIELDS))
    counts = unpack_numbers(next(fields), _COUNTS).tolist()
    files, folders, units, frames, segments = counts
    require(min(counts) >= 0 and max(files, folders) <= schema.MAX_FILES, "an absurd size")
    require(units <= frames <= len(data) // DIGEST_BYTES, "an absurd size")
    require(segments <= min(frames * schema.MAX_FRAME_SEGMENTS, _MAX_SEGMENTS), "an absurd size")

    def numbers(count: int, like: Array | None = None) -> Array:
        return unpack_numbers(next(fields), count, like=like)

    def table(row: np.dtype, count: int) -> Array:
        rows = np.zeros(count, row)
        for name in row.names or ():
            rows[name] = numbers(count)
        return rows

    names, given, folder_names = (_names(fields, count) for count in (files, files, folders))
    file_rows, folder_rows, unit_rows = (
        table(FILE, files),
        table(FOLDER, folders),
        table(UNIT, units),
    )
    packed = next(fields)
    signatures = list(map(bytes, split_fields(packed, units))) if packed else [b""] * units
    frame_segments = numbers(frames)
    digests = np.frombuffer(bytes(next(fields)), np.uint8).reshape(frames, DIGEST_BYTES)
    rows = _unpack_segments(numbers, segments)
    tables = Tables(
        *(names, given, file_rows, folder_names, folder_rows),
        *(unit_rows, signatures, frame_segments, digests, rows),
    )
    _check(tables)
    return tables


def _names(fields: Iterator[memoryview], count: int) -> list[str]:
    text, sizes = unpack_texts(next(fields), count, min(count * _MAX_NAME_BYTES, _MAX_TEXT_BYTES))
    require(bool(text.all()), "a name holds a zero byte")
    return decode_name(np.insert(text, sizes.cumsum(), 0).tobytes()).split("\0")[:-1]


def _expected_offsets(segments: Array) -> Array:
    """The end of the segment before, if that is of the same file."""
    ends = np.roll(segments["offset"] + segments["size"], 1)
    return np.where(np.diff(segments["file"], prepend=-1) == 0, ends, 0)


def _unpack_segments(numbers: Callable[..., Array], count: int) -> Array:
    segments = np.zeros(count, SEGMENT)
    segments["file"], skips = numbers(count).cumsum(), numbers(count)
    segments["positions"] = positions = numbers(count)
    segments["size"] = numbers(count, positions)
    segments["residues"] = positions - numbers(count)
    segments["headers"] = numbers(count)
    segments["lead"] = np.where(segments["headers"] > 0, numbers(count), positions)
    reach = edges_of(skips + segments["size"])
    starts_run = np.diff(segments["file"], prepend=-1) != 0
    run_starts = np.maximum.accumulate(np.where(starts_run, np.arange(count), 0))
    segments["offset"] = reach[:-1] - reach[run_starts] + skips
    return segments


def _within(values: Array, least: int | Array, most: int | Array) -> bool:
    return bool(((values >= least) & (values <= most)).all())


def _check(tables: Tables) -> None:
    files, segments, units = tables.files, tables.segments, tables.units
    choices = {
        "kind": len(schema.KINDS),
        "encoding": len(schema.ENCODINGS),
        "compression": len(schema.COMPRESSIONS),
        "accounting": schema.AS_WHOLE + 1,
    }
    require(all(_within(files[n], 0, count - 1) for n, count in choices.items()), "a file's row")
    modes = np.concatenate((files["mode"], tables.folders["mode"]))
    require(_within(modes, schema.NO_MODE, _MAX_MODE), "a mode")
    require(_within(segments["file"], 0, len(files) - 1), "a segment has no file")
    size, positions = segments["size"], segments["positions"]
    require(_within(size, 1, schema.MAX_SEGMENT_BYTES), "an absurd size")
    is_sequence = files["kind"][segments["file"]] != schema.COMPANION
    text = np.where(is_sequence, size, 0)
    require(_within(positions, 0, text), "an absurd size")
    require(_within(segments["headers"], 0, text - positions), "an absurd size")
    require(all(_within(segments[n], 0, positions) for n in ("residues", "lead")), "an absurd size")
    require(segments["headers"].sum() <= schema.MAX_RECORDS, "too many records")
    require(_within(tables.frame_segments, 1, schema.MAX_FRAME_SEGMENTS), "an absurd size")
    require(_within(units["frames"], 1, len(tables.digests)), "an absurd size")
    frame_edges, unit_edges = edges_of(tables.frame_segments), edges_of(units["frames"])
    sums = (frame_edges[-1], unit_edges[-1])
    require(sums == (len(segments), len(tables.digests)), "the counts do not add up")
    require(_within(sums_between(size, frame_edges), 1, schema.MAX_FRAME_BYTES), "an absurd size")
    inside = np.ones(len(segments), bool)
    inside[frame_edges[unit_edges[:-1]]] = False
    steps, advances, changes = (
        np.diff(column, prepend=0)[inside]
        for column in (segments["file"], segments["offset"], files["kind"][segments["file"]])
    )
    require(bool(np.where(steps, steps > 0, advances > 0).all()), "segments are out of order")
    require(not changes.any(), "a unit holds files of several kinds")
