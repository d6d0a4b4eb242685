"""A part: one finished unit in a file of its own, which is what a rerun resumes from.

| chapters | JSON trailer | trailer's size | trailer's digest |

A chapter is a row of named sections that are read together. The trailer holds its digest, and
the key of the job that wrote it.
"""

import json
import struct
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import xxhash

_FOOTER = struct.Struct("<Q16s")
_READ_BYTES = 1 << 20
Sections = defaultdict[str, list[memoryview]]


class DamagedPart(Exception):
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

    @property
    def largest_chapter(self) -> int:
        return max(stop - start for start, stop in zip(self._edges, self._edges[1:], strict=False))

    def check(self) -> None:
        with self.path.open("rb") as file:
            for (expected, _), stop in zip(self._chapters, self._edges[1:], strict=True):
                digest = xxhash.xxh3_128()
                while data := file.read(min(_READ_BYTES, stop - file.tell())):
                    digest.update(data)
                if digest.hexdigest() != expected:
                    raise DamagedPart

    def read(self, chapter: int, buffer: bytearray) -> Sections:
        """A chapter's sections, checked, as views of a buffer that is large enough."""
        chapter %= len(self._chapters)
        (expected, listed), (start, stop) = self._chapters[chapter], self._edges[chapter:][:2]
        data = memoryview(buffer)[: stop - start]
        try:
            with self.path.open("rb") as file:
                file.seek(start)
                is_whole = file.readinto(data) == len(data)
        except FileNotFoundError as error:
            raise DamagedPart from error
        if not is_whole or xxhash.xxh3_128_hexdigest(data) != expected:
            raise DamagedPart
        sections: Sections = defaultdict(list)
        at = 0
        for name, size in listed:
            sections[name].append(data[at : (at := at + size)])
        return sections


def finished_part(folder: Path, key: str, verified: bool) -> Part | None:
    """The part, if it is intact and has been verified where that is asked for."""
    try:
        part = Part(folder, key)
        part.check()
    except (DamagedPart, FileNotFoundError):
        return None
    return part if part.facts.verified or not verified else None
