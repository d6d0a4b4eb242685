"""The tables of files, folders, units, frames and segments, and their packed form."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.schema import DIGEST_BYTES, FILE, FOLDER, SEGMENT, UNIT
from hpcfcm.arrays import Array, edges_of, sums_between
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns import Texts, pack_numbers, pack_texts, unpack_numbers, unpack_texts
from hpcfcm.fields import join_fields, split_fields
from hpcfcm.sorting import distinct
from hpcfcm.text import decode_name, encode_name

_MAX_NAME_BYTES = 4096
_MAX_TEXT_BYTES = 1 << 31
_MAX_SEGMENTS = 50_000_000
_MAX_MODE = 0o777
_COUNTS = 5
_MAX_FILE_BYTES = 1 << 50
_MAX_SOURCES = 1 << 12  # of one file
_SCRIPT, _HAS_TABLE, _HAS_SEQUENCE = 1, 2, 4
# The columns that format 2 has, in their stored order. Format 3 adds fields after all of its.
_COLUMNS = {
    "files": ("timed", "mtime", "mode", "kind", "encoding", "compression", "accounting"),
    "folders": ("timed", "mtime", "mode"),
    "units": ("frames", "codec", "stream_bytes", "layout_bytes", "stream_crc32", "layout_crc32"),
}
_FIELDS = {2: 30, 3: 41}  # by format


class Derived(NamedTuple):
    """A file whose segments hold any FASTA of its own and a script, which rebuilds its bytes."""

    form: int  # the bits below
    size: int  # of the rebuilt bytes
    digest: bytes  # the start of their BLAKE3 hash
    sources: tuple[int, ...]  # the other files that rebuilding reads
    records: int = 0  # if it is FASTA, which is then *predicted*: no segment counts them
    positions: int = 0

    @classmethod
    def of(
        cls, size: int, digest: bytes, letters: Sequence[int], table: int | None, has_sequence: bool
    ) -> Self:
        form = _SCRIPT | _HAS_TABLE * (table is not None) | _HAS_SEQUENCE * has_sequence
        sources = tuple(letters) if table is None else (*letters, table)
        return cls(form, size, digest[:DIGEST_BYTES], sources)

    @property
    def letter_sources(self) -> tuple[int, ...]:
        return self.sources[:-1] if self.form & _HAS_TABLE else self.sources

    @property
    def table_source(self) -> int | None:
        return self.sources[-1] if self.form & _HAS_TABLE else None

    @property
    def has_sequence(self) -> bool:
        """Whether it spells out records as GenBank does, be they its own or a source's."""
        return bool(self.form & _HAS_SEQUENCE)


def renumbered(derived: dict[int, Derived], numbers: Array) -> dict[int, Derived]:
    """`numbers` has each file's new number."""
    return {
        int(numbers[file]): own._replace(sources=tuple(numbers[list(own.sources)].tolist()))
        for file, own in derived.items()
    }


@dataclass(frozen=True)
class Tables:
    """Units own frames in order, and frames own segments."""

    names: list[str]
    given_names: list[str]  # what a file was called, if that is needed to tell it from its twin
    origins: list[str]  # the name of the folder that each file came from; empty if unknown
    files: Array
    folder_names: list[str]
    folders: Array
    units: Array
    signatures: list[bytes]  # for each unit, what `add` finds its relatives by
    frame_segments: Array
    digests: Array
    segments: Array
    derived: dict[int, Derived] = field(default_factory=dict)  # by file
    record_counts: Array | None = None  # only format 1 states them

    @classmethod
    def empty(cls) -> Self:
        files, folders, units, segments = (np.zeros(0, t) for t in (FILE, FOLDER, UNIT, SEGMENT))
        digests = np.zeros((0, DIGEST_BYTES), np.uint8)
        frames = np.zeros(0, np.int64)
        return cls([], [], [], files, [], folders, units, [], frames, digests, segments)

    @property
    def unit_edges(self) -> Array:
        """Where each unit's segments start."""
        return edges_of(self.frame_segments)[edges_of(self.units["frames"])]


def pack_tables(tables: Tables, *, thorough: bool) -> bytes:
    def numbers(values: Array, like: Array | None = None) -> bytes:
        return pack_numbers(np.ascontiguousarray(values), thorough=thorough, like=like)

    def names(texts: list[str]) -> bytes:
        return pack_texts(Texts.of(list(map(encode_name, texts))), thorough=thorough)

    segments = tables.segments
    counted = (tables.files, tables.folders, tables.units, tables.digests, segments)
    positions, parents = np.ascontiguousarray(segments["positions"]), tables.units["parent"]
    return join_fields(
        [
            pack_numbers(np.array(list(map(len, counted))), thorough=False),
            *map(names, (tables.names, tables.given_names, tables.folder_names)),
            *(numbers(getattr(tables, t)[name]) for t, own in _COLUMNS.items() for name in own),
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
            names(tables.origins),
            numbers(tables.files["link"]),
            numbers(segments["kind"][tables.unit_edges[:-1]]),
            numbers(parents + 1),
            *_pack_derived(tables, numbers),
        ]
    )


def _pack_derived(tables: Tables, numbers: Callable[[Array], bytes]) -> list[bytes]:
    files, forms = sorted(tables.derived), np.zeros(len(tables.files), np.int64)
    rows = [tables.derived[file] for file in files]
    forms[files] = [row.form for row in rows]
    columns = (
        [row.size for row in rows],
        [row.records for row in rows],
        [row.positions for row in rows],
        [len(row.sources) for row in rows],
        [source - file for file in files for source in tables.derived[file].sources],
    )
    packed = (numbers(np.array(column, np.int64)) for column in (forms, *columns))
    return [*packed, b"".join(row.digest for row in rows)]


def unpack_tables(data: bytes, format_version: int = schema.FORMAT_VERSION) -> Tables:
    """Raises ValueError unless the bytes are tables that agree with each other."""
    fields = iter(split_fields(data, _FIELDS[format_version]))
    counts = unpack_numbers(next(fields), _COUNTS).tolist()
    files, folders, units, frames, segments = counts
    require(min(counts) >= 0 and max(files, folders) <= schema.MAX_FILES, "an absurd size")
    require(units <= frames <= len(data) // DIGEST_BYTES, "an absurd size")
    require(segments <= min(frames * schema.MAX_FRAME_SEGMENTS, _MAX_SEGMENTS), "an absurd size")

    def numbers(count: int, like: Array | None = None) -> Array:
        return unpack_numbers(next(fields), count, like=like)

    def table(title: str, row: np.dtype, count: int) -> Array:
        rows = np.zeros(count, row)
        for name in _COLUMNS[title]:
            rows[name] = numbers(count)
        return rows

    names, given, folder_names = (_names(fields, count) for count in (files, files, folders))
    file_rows, folder_rows, unit_rows = (
        table("files", FILE, files),
        table("folders", FOLDER, folders),
        table("units", UNIT, units),
    )
    packed = next(fields)
    signatures = list(map(bytes, split_fields(packed, units))) if packed else [b""] * units
    frame_segments = numbers(frames)
    digests = np.frombuffer(bytes(next(fields)), np.uint8).reshape(frames, DIGEST_BYTES)
    rows = _unpack_segments(numbers, segments)
    tables = Tables(
        *(names, given, [""] * files, file_rows, folder_names, folder_rows),
        *(unit_rows, signatures, frame_segments, digests, rows),
    )
    _check_counts(tables)
    if format_version == 2:
        unit_rows["parent"], rows["kind"] = schema.NO_PARENT, file_rows["kind"][rows["file"]]
    else:
        origins, file_rows["link"] = _names(fields, files), numbers(files)
        rows["kind"] = np.repeat(numbers(units), np.diff(tables.unit_edges))
        unit_rows["parent"] = numbers(units) - 1
        tables = replace(tables, origins=origins, derived=_unpack_derived(fields, files))
    _check_rows(tables)
    _check_units(tables)
    _check_derived(tables)
    return tables


def _unpack_derived(fields: Iterator[memoryview], count: int) -> dict[int, Derived]:
    forms = unpack_numbers(next(fields), count)
    files = np.flatnonzero(forms)
    sizes, records, positions, counts = (unpack_numbers(next(fields), len(files)) for _ in range(4))
    require(_within(sizes, 0, _MAX_FILE_BYTES), "an absurd size")
    require(_within(records, 0, schema.MAX_RECORDS) and _within(positions, 0, sizes), "a count")
    require(_within(counts, (forms[files] & _HAS_TABLE) > 0, _MAX_SOURCES), "an absurd size")
    require(bool((forms[files] & ~(_HAS_TABLE | _HAS_SEQUENCE) == _SCRIPT).all()), "a file's form")
    sources = unpack_numbers(next(fields), int(counts.sum())) + np.repeat(files, counts)
    require(_within(sources, 0, count - 1), "a source is no file")
    digests = np.frombuffer(bytes(next(fields)), np.uint8).reshape(len(files), DIGEST_BYTES)
    columns = (files, forms[files], sizes, edges_of(counts)[:-1], counts, records, positions)
    return {
        file: Derived(form, size, digest.tobytes(), tuple(sources[at : at + own].tolist()), *rest)
        for digest, file, form, size, at, own, *rest in zip(
            digests, *(column.tolist() for column in columns), strict=True
        )
    }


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


def _check_counts(tables: Tables) -> None:
    segments, frames = tables.segments, tables.units["frames"]
    require(_within(segments["file"], 0, len(tables.files) - 1), "a segment has no file")
    require(_within(segments["size"], 1, schema.MAX_SEGMENT_BYTES), "an absurd size")
    require(_within(tables.frame_segments, 1, schema.MAX_FRAME_SEGMENTS), "an absurd size")
    require(_within(frames, 1, len(tables.digests)), "an absurd size")
    sums = (tables.frame_segments.sum(), frames.sum())
    require(sums == (len(segments), len(tables.digests)), "the counts do not add up")
    frame_bytes = sums_between(segments["size"], edges_of(tables.frame_segments))
    require(_within(frame_bytes, 1, schema.MAX_FRAME_BYTES), "an absurd size")


def _check_rows(tables: Tables) -> None:
    files, segments = tables.files, tables.segments
    choices = {
        "kind": len(schema.KINDS),
        "encoding": len(schema.ENCODINGS),
        "compression": len(schema.COMPRESSIONS),
        "accounting": schema.AS_WHOLE + 1,
        "link": 2,
    }
    require(all(_within(files[n], 0, count - 1) for n, count in choices.items()), "a file's row")
    sizes = np.bincount(segments["file"], segments["size"], len(files))
    require(_within(sizes[files["link"] == 1], 1, _MAX_NAME_BYTES - 1), "a link's size")
    modes = np.concatenate((files["mode"], tables.folders["mode"]))
    require(_within(modes, schema.NO_MODE, _MAX_MODE), "a mode")
    is_sequence, positions = segments["kind"] != schema.COMPANION, segments["positions"]
    suits = ~is_sequence | (segments["kind"] == files["kind"][segments["file"]])
    require(bool(suits.all()), "a file has records of another kind")
    text = np.where(is_sequence, segments["size"], 0)
    require(_within(positions, 0, text), "an absurd size")
    require(_within(segments["headers"], 0, text - positions), "an absurd size")
    require(all(_within(segments[n], 0, positions) for n in ("residues", "lead")), "an absurd size")
    require(segments["headers"].sum() <= schema.MAX_RECORDS, "too many records")


def _check_derived(tables: Tables) -> None:
    derived, segments = tables.derived, tables.segments
    coded = set(segments["file"][segments["kind"] != schema.COMPANION].tolist()) if derived else ()
    for file, own in derived.items():
        if (table := own.table_source) is not None:
            require(table in derived and derived[table].table_source is None, "a file's source")
        if own.records:
            row = tables.files[file]
            is_whole = row["accounting"] == schema.AS_WHOLE
            require(is_whole and row["kind"] != schema.COMPANION and file not in coded, "a count")
    require(sum(own.records for own in derived.values()) <= schema.MAX_RECORDS, "too many records")


def _check_units(tables: Tables) -> None:
    segments, edges, parents = tables.segments, tables.unit_edges, tables.units["parent"]
    units = np.repeat(np.arange(len(parents)), np.diff(edges))
    kinds, files = segments["kind"][edges[:-1]], segments["file"]
    require(np.array_equal(kinds[units], segments["kind"]), "a unit holds several kinds")
    shares = units * len(tables.files) + files  # a number for each file's share of a unit
    goes_on = np.diff(shares, prepend=-1) == 0
    is_together = len(distinct(shares)) == np.count_nonzero(~goes_on)
    ascends = (np.diff(segments["offset"], prepend=0)[goes_on] > 0).all()
    require(bool(is_together and ascends), "segments are out of order")
    require(_within(parents, schema.NO_PARENT, np.arange(len(parents)) - 1), "a unit's parent")
    ancestors = parents[parents >= 0]
    require(np.array_equal(kinds[ancestors], kinds[parents >= 0]), "a parent of another kind")
    for _ in range(schema.MAX_ANCESTORS):
        ancestors = parents[ancestors][parents[ancestors] >= 0]
    require(not len(ancestors), "a unit has too many ancestors")
