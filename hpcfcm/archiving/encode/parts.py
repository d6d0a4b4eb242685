"""A part: one finished unit in a file of its own, which is what a rerun resumes from.

| chapters | JSON trailer | trailer's size | trailer's digest |

A chapter is a row of named sections that are read together. The trailer holds its digest, and
the key of the job that wrote it.
"""

import json
import os
import struct
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import xxhash
from isal import isal_zlib

from hpcfcm.errors import HpcfcmError

_FOOTER = struct.Struct("<Q16s")
_INFLATE_ERROR: Any = isal_zlib.error
Sections = defaultdict[str, list[bytes]]


class DamagedPart(HpcfcmError):
    """It is missing, cut short, altered or another unit's. The unit must be encoded again."""


@dataclass(frozen=True)
class PartFacts:
    key: str
    codec: dict[str, Any] | None
    layout: tuple[int, int]  # size and CRC-32
    stream: tuple[int, int]
    models: list[str]
    totals: dict[str, int]  # what it adds to each profile track's checksum
    seconds: float
    verified: bool
    fingerprints: dict[str, str]  # by key: its own, and its planned ancestors' as it saw them


class PartWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._chapters: list[tuple[str, list[tuple[str, int]]]] = []
        self._sections: list[tuple[str, int]] = []
        self._digest = xxhash.xxh3_128()

    def add(self, name: str, data: bytes) -> None:
        """A name may be given many sections, which keep their order."""
        self._sections.append((name, len(data)))
        self._file.write(data)
        self._digest.update(data)

    def end_chapter(self) -> None:
        self._chapters.append((self._digest.hexdigest(), self._sections))
        self._sections, self._digest = [], xxhash.xxh3_128()

    def finish(self, facts: PartFacts) -> None:
        trailer = json.dumps([asdict(facts), self._chapters]).encode()
        self._file.write(trailer + _FOOTER.pack(len(trailer), xxhash.xxh3_128_digest(trailer)))


class Part:
    def __init__(self, folder: Path, key: str) -> None:
        """Reads only the trailer."""
        self.path = folder / key
        try:
            with self.path.open("rb") as file:
                end = file.seek(-_FOOTER.size, 2)
                size, digest = _FOOTER.unpack(file.read())
                trailer = file.read(end - file.seek(max(end - size, 0)))
        except PermissionError:
            raise
        except OSError as error:
            raise DamagedPart from error
        if xxhash.xxh3_128_digest(trailer) != digest:
            raise DamagedPart
        facts, self._chapters = json.loads(trailer)
        self.facts = PartFacts(**facts)
        if self.facts.key != key:
            raise DamagedPart
        self._edges = [0]
        for _, sections in self._chapters:
            self._edges.append(self._edges[-1] + sum(size for _, size in sections))

    def contents(self, chapter: int) -> list[tuple[str, int]]:
        """The name and size of each section."""
        return self._chapters[chapter][1]

    def sizes(self, chapter: int) -> list[int]:
        return [size for _, size in self.contents(chapter)]

    def check(self) -> None:
        for chapter in range(len(self._chapters)):
            deque(self.sections(chapter), 0)

    def sections(self, chapter: int) -> Iterator[tuple[str, bytes]]:
        """They are good only if the iteration ends without an error."""
        digest = xxhash.xxh3_128()
        with self._open(chapter) as file:
            for name, size in self.contents(chapter):
                digest.update(data := file.read(size))
                yield name, data
        if digest.hexdigest() != self._chapters[chapter][0]:
            raise DamagedPart

    def read(self, chapter: int) -> Sections:
        sections: Sections = defaultdict(list)
        for name, data in self.sections(chapter):
            sections[name].append(data)
        return sections

    def section(self, chapter: int, number: int) -> bytes:
        """One that is a zlib stream, whose own checksum must do until the chapter is read."""
        *before, size = self.sizes(chapter)[: number + 1]
        with self._open(chapter) as file:
            file.seek(sum(before), os.SEEK_CUR)
            data = file.read(size)
        try:
            isal_zlib.decompress(data)
        except _INFLATE_ERROR as error:
            raise DamagedPart from error
        return data

    def _open(self, chapter: int) -> BinaryIO:
        try:
            file = self.path.open("rb")
        except FileNotFoundError as error:
            raise DamagedPart from error
        file.seek(self._edges[:-1][chapter])
        return file


def finished_part(folder: Path, key: str, verified: bool) -> Part | None:
    """The part, if it is intact and has been verified where that is asked for."""
    try:
        part = Part(folder, key)
        part.check()
    except (DamagedPart, FileNotFoundError):
        return None
    return part if part.facts.verified or not verified else None
