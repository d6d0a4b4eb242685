"""The tables of files, folders, units, frames and segments: docs/format.md, "Tables"."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypeVar

from reference.columns import unpack_numbers, unpack_texts
from reference.range_coder import varint

T = TypeVar("T")
DNA, PROTEIN, TEXT = range(3)
SAMPLES = 1  # the accounting of a file whose records are samples
ENCODINGS = (None, "utf-16-le", "utf-16-be")


class Derived(NamedTuple):
    form: int
    size: int
    sources: list[int]
    digest: bytes


@dataclass
class Entry:
    """A file or a folder."""

    name: bytes
    mtime: int | None = None  # in nanoseconds
    mode: int = -1
    encoding: str | None = None
    accounting: int = 0
    is_link: bool = False
    derived: Derived | None = None
    data: bytes | None = None  # None for a folder


@dataclass
class Segment:
    file: int
    offset: int
    size: int
    positions: int
    residues: int
    headers: int
    lead: int
    kind: int
    data: bytearray = field(default_factory=bytearray)


class Frame(NamedTuple):
    segments: list[Segment]
    digest: bytes


@dataclass
class Unit:
    frames: list[Frame]
    codec: int
    stream: bytes
    layout: bytes
    parent: "Unit | None" = None
    ending: object = None  # the state in which `pan` ended, once the unit is decoded

    @property
    def segments(self) -> list[Segment]:
        return [segment for frame in self.frames for segment in frame.segments]


class Tables(NamedTuple):
    files: list[Entry]
    folders: list[Entry]
    units: list[Unit]


def fields(data: bytes) -> Iterator[bytes]:
    source = io.BytesIO(data)
    while source.tell() < len(data):
        yield source.read(varint(source))


def take(values: Iterator[T], count: int) -> list[T]:
    return list(islice(values, count))


def read_tables(version: int, data: bytes, streams: bytes, layouts: bytes) -> Tables:
    rest = fields(data)

    def numbers(count: int, columns: int) -> list[list[int]]:
        return [unpack_numbers(next(rest), count) for _ in range(columns)]

    def entries(names: list[bytes]) -> list[Entry]:
        rows = zip(names, *numbers(len(names), 3), strict=True)
        return [Entry(name, mtime if timed else None, mode) for name, timed, mtime, mode in rows]

    file_count, folder_count, unit_count, frame_count, count = unpack_numbers(next(rest), 5)
    names, _given_names = (unpack_texts(next(rest), file_count) for _ in range(2))
    folder_names = unpack_texts(next(rest), folder_count)
    files = entries(names)
    kinds, encodings, _compressions, accountings = numbers(file_count, 4)
    for file, encoding, accounting in zip(files, encodings, accountings, strict=True):
        file.encoding, file.accounting = ENCODINGS[encoding], accounting
    folders = entries(folder_names)
    unit_frames, codecs, stream_sizes, layout_sizes, _, _ = numbers(unit_count, 6)
    _signatures = next(rest)
    frame_sizes, digests = unpack_numbers(next(rest), frame_count), io.BytesIO(next(rest))

    steps, skips, positions = numbers(count, 3)
    sizes = unpack_numbers(next(rest), count, like=positions)
    segments, file, end = [], 0, 0
    for row in zip(steps, skips, sizes, positions, *numbers(count, 3), strict=True):
        step, skip, size, length, uncoded, headers, lead = row
        file, offset = file + step, skip + (0 if step else end)
        end, lead = offset + size, lead if headers else length
        residues = length - uncoded
        segments.append(Segment(file, offset, size, length, residues, headers, lead, kinds[file]))

    next_segments = iter(segments)
    frames = (Frame(take(next_segments, size), digests.read(16)) for size in frame_sizes)
    own_streams = map(io.BytesIO(streams).read, stream_sizes)
    own_layouts = map(io.BytesIO(layouts).read, layout_sizes)
    rows = zip(unit_frames, codecs, own_streams, own_layouts, strict=True)
    tables = Tables(files, folders, [Unit(take(frames, n), *row) for n, *row in rows])
    if version >= 3:
        _read_format_3(rest, tables)
    return tables


def _read_format_3(rest: Iterator[bytes], tables: Tables) -> None:
    def numbers(count: int) -> list[int]:
        return unpack_numbers(next(rest), count)

    files, _, units = tables
    _origins = next(rest)
    for file, link in zip(files, numbers(len(files)), strict=True):
        file.is_link = bool(link)
    for unit, kind, parent in zip(units, numbers(len(units)), numbers(len(units)), strict=True):
        unit.parent = units[parent - 1] if parent else None
        for segment in unit.segments:
            segment.kind = kind
    forms = {index: form for index, form in enumerate(numbers(len(files))) if form}
    sizes, _records, _positions, counts = (numbers(len(forms)) for _ in range(4))
    steps, digests = iter(numbers(sum(counts))), io.BytesIO(next(rest))
    for (index, form), size, count in zip(forms.items(), sizes, counts, strict=True):
        sources = [index + step for step in take(steps, count)]
        files[index].derived = Derived(form, size, sources, digests.read(16))
