"""Derived files, whose segments hold a script. They are rebuilt from decoded segments that wait in
temporary files, and are checked against their own digests."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
from blake3 import blake3

from hpcfcm.annotation.rebuild.files import Rebuilder, Spelling
from hpcfcm.annotation.spool import Room
from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import ignore_progress, require
from hpcfcm.errors import RESTORE, ArchiveError
from hpcfcm.progress import Advance
from hpcfcm.sources.extents import Extent

_TASK_BYTES = 1 << 25  # of rebuilt files; those of one genome stay together


class Expected(NamedTuple):
    shown: str
    size: int
    digest: bytes


class Scripts(NamedTuple):
    """All that rebuilding some files takes, but for the segments' bytes."""

    expected: dict[int, Expected]  # by file
    spellings: dict[int, Spelling]  # of their sources too; the parts are segments

    @classmethod
    def of(cls, reader: Reader, files: Iterable[int]) -> "Scripts":
        """Of those among the files that are derived."""
        derived, scripts = reader.tables.derived, cls({}, {})
        for file in filter(derived.__contains__, files):
            shown, own = f"{reader.path}: {reader.names[file]}", derived[file]
            scripts.expected[file] = Expected(shown, own.size, own.digest)
            for script in {file, own.table_source} - {None}:
                assert script is not None
                scripts.spellings[script] = _spelling(reader, script)
                for source in set(derived[script].letter_sources) - scripts.spellings.keys():
                    scripts.spellings[source] = Spelling(_spelling(reader, source).fasta)
        return scripts

    def segments(self, file: int | None = None) -> list[int]:
        """Those that one of the files needs, or that any does."""
        if file is None:
            return sorted({own for file in self.expected for own in self.segments(file)})
        own = self.spellings[file]
        table = [] if own.table_source is None else self.segments(own.table_source)
        letters = (part for f in (*own.letter_sources, file) for part in self.spellings[f].fasta)
        return [*letters, *table, *own.script]

    def table_sources(self) -> set[int | None]:
        return {own.table_source for own in self.spellings.values()}


def _spelling(reader: Reader, file: int) -> Spelling:
    segments = reader.placement.segments_of(np.array([file]))
    is_text = reader.segments["kind"][segments] == schema.COMPANION
    own = reader.tables.derived.get(file)
    sources = (own.letter_sources, own.table_source) if own else ()
    return Spelling(segments[~is_text].tolist(), segments[is_text].tolist(), *sources)


class Rebuilding:
    def __init__(
        self, scripts: Scripts, read: Callable[[int], bytes], folder: Path | None = None
    ) -> None:
        """What is too large for memory goes into `folder`, or else among the temporary files."""
        self._scripts, self._sources = scripts, scripts.table_sources()
        self._rebuilder = Rebuilder(scripts.spellings, read, Room(folder=folder))

    def chunks(self, file: int, advance: Advance = ignore_progress) -> Iterator[bytes]:
        """The last is held back until the digest has matched."""
        shown, left, expected = self._scripts.expected[file]
        digest, held = blake3(), b""
        try:
            for chunk in self._rebuilder.chunks(file, is_source=file in self._sources):
                require((left := left - len(chunk)) >= 0, "it is too long")
                digest.update(chunk)
                advance(len(chunk))
                yield held
                held = chunk
            require(not left and digest.digest(len(expected)) == expected, "it fails its checksum")
        except ValueError as error:
            raise ArchiveError(f"{shown} cannot be rebuilt ({error}); {RESTORE}") from error
        yield held


class Waiting(NamedTuple):
    """Where a worker that decodes a unit leaves the segments that scripts need."""

    path: str
    segments: frozenset[int]  # of the unit

    def copy(self, parts: Iterable[tuple[int, Bytes]]) -> Iterator[tuple[int, Bytes]]:
        with open(self.path, "wb", buffering=0) if self.segments else nullcontext() as out:
            for segment, data in parts:
                rest = data.data if segment in self.segments else b""
                while out and len(rest):
                    rest = rest[out.write(rest) :]
                yield segment, data


NOTHING_WAITS = Waiting("", frozenset())


class RebuildTask(NamedTuple):
    scripts: Scripts
    extents: dict[int, Extent]  # by segment

    @property
    def size(self) -> int:
        return sum(own.size for own in self.scripts.expected.values())

    def each_file(
        self, action: Callable[[int, Iterator[bytes]], object], advance: Advance
    ) -> dict[int, ArchiveError | None]:
        """Hand `action` the bytes of each, and return what kept any from being rebuilt."""
        folder = next((Path(own.path).parent for own in self.extents.values()), None)
        rebuilding = Rebuilding(self.scripts, self._read, folder)
        outcomes: dict[int, ArchiveError | None] = dict.fromkeys(self.scripts.expected)
        for file in self.scripts.expected:
            try:
                action(file, rebuilding.chunks(file, advance))
            except ArchiveError as error:
                outcomes[file] = ArchiveError(str(error))
        return outcomes

    def _read(self, segment: int) -> bytes:
        with self.extents[segment].open() as file:
            return file.read()


class Staging:
    """Plans where the segments wait that some files are rebuilt from."""

    def __init__(self, reader: Reader, files: Iterable[int], prefix: str) -> None:
        """The paths of its files start with `prefix`."""
        self._reader, self.scripts = reader, Scripts.of(reader, files)
        self._extents: dict[int, Extent] = {}
        self.waiting: dict[int, Waiting] = {}  # by unit
        by_unit = defaultdict(list)
        for segment in self.scripts.segments():
            by_unit[int(reader.segment_units[segment])].append(segment)
        for unit, segments in by_unit.items():
            path, first, at = f"{prefix}{unit}", int(reader.unit_edges[unit]), 0
            self.waiting[unit] = Waiting(path, frozenset(own - first for own in segments))
            for segment, size in zip(segments, reader.segments["size"][segments], strict=True):
                self._extents[segment], at = Extent(path, at, int(size)), at + int(size)

    def tasks(self) -> list[RebuildTask]:
        """For those of the files whose segments have all arrived."""
        paths = (own.path for own in self.waiting.values())
        sizes = {path: os.path.getsize(path) if os.path.exists(path) else 0 for path in paths}
        arrived = {
            n for n, own in self._extents.items() if own.offset + own.size <= sizes[own.path]
        }
        files = self.scripts.expected
        ready = [file for file in files if arrived.issuperset(self.scripts.segments(file))]
        tasks = []
        for batch in _batches(ready, self.scripts.spellings, self.scripts.expected):
            scripts = Scripts.of(self._reader, batch)
            tasks.append(RebuildTask(scripts, {n: self._extents[n] for n in scripts.segments()}))
        return tasks

    def clear(self) -> None:
        for own in self.waiting.values():
            Path(own.path).unlink(missing_ok=True)


def _batches(
    files: Sequence[int], spellings: Mapping[int, Spelling], expected: Mapping[int, Expected]
) -> Iterator[list[int]]:
    """A table comes just before the files that are rebuilt from it."""

    def place(file: int) -> tuple[int, bool]:
        table = spellings[file].table_source
        return file if table is None else table, table is not None

    def genome(file: int) -> int:
        return next(iter(spellings[file].letter_sources), file)

    batch: list[int] = []
    size = 0
    for file in sorted(files, key=lambda file: (genome(place(file)[0]), place(file))):
        if size >= _TASK_BYTES and genome(place(file)[0]) != genome(place(batch[-1])[0]):
            yield batch
            batch, size = [], 0
        batch.append(file)
        size += expected[file].size
    if batch:
        yield batch
