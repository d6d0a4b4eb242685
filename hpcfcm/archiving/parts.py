"""A part: one finished unit in a file of its own, which is what a rerun resumes from.

| sections | JSON trailer | trailer's size | CRC-32 of the sections | CRC-32 of the trailer |
"""

import json
import struct
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import BinaryIO

from isal.isal_zlib import crc32

from hpcfcm.archive.schema import UnitEntry

_FOOTER = struct.Struct("<QII")
_READ_BYTES = 1 << 20


class DamagedPart(Exception):
    """It is missing, cut short, altered or another unit's. The unit must be encoded again."""


@dataclass(frozen=True)
class PartFacts:
    key: str
    entry: UnitEntry
    models: list[str]
    counts: dict[str, int]  # how many values it adds to each track
    totals: dict[str, int]
    seconds: float
    verified: bool


class PartWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size, self._crc = file, 0, 0
        self._sections: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)

    def add(self, name: str, data: bytes) -> None:
        """A name may be given many sections, which keep their order."""
        self._sections[name].append((self._size, len(data)))
        self._file.write(data)
        self._size, self._crc = self._size + len(data), crc32(data, self._crc)

    def finish(self, facts: PartFacts) -> None:
        trailer = json.dumps([asdict(facts), self._sections]).encode()
        self._file.write(trailer + _FOOTER.pack(len(trailer), self._crc, crc32(trailer)))


class Part:
    def __init__(self, folder: Path, key: str) -> None:
        """Reads only the trailer."""
        self.path = folder / key
        try:
            with self.path.open("rb") as file:
                end = file.seek(-_FOOTER.size, 2)
                size, self._crc, trailer_crc = _FOOTER.unpack(file.read())
                self.size = file.seek(max(end - size, 0))
                trailer = file.read(end - self.size)
        except PermissionError:
            raise
        except OSError as error:
            raise DamagedPart from error
        if not trailer or crc32(trailer) != trailer_crc:
            raise DamagedPart
        facts, self._sections = json.loads(trailer)
        self.facts = PartFacts(**facts | {"entry": UnitEntry(**facts["entry"])})
        if self.facts.key != key:
            raise DamagedPart

    def check(self) -> None:
        crc = 0
        with self.path.open("rb") as file:
            for start in range(0, self.size, _READ_BYTES):
                crc = crc32(file.read(min(_READ_BYTES, self.size - start)), crc)
        if crc != self._crc:
            raise DamagedPart

    def read(self, buffer: bytearray) -> defaultdict[str, list[memoryview]]:
        """All sections, checked, as views of a buffer of at least `size` bytes."""
        data = memoryview(buffer)[: self.size]
        with self.path.open("rb") as file:
            if file.readinto(data) != self.size or crc32(data) != self._crc:
                raise DamagedPart
        sections: defaultdict[str, list[memoryview]] = defaultdict(list)
        for name, places in self._sections.items():
            sections[name] = [data[start : start + size] for start, size in places]
        return sections


def finished_part(folder: Path, key: str, verified: bool) -> Part | None:
    """The part, if it is intact and has been verified where that is asked for."""
    try:
        part = Part(folder, key)
        part.check()
    except (DamagedPart, FileNotFoundError):
        return None
    return part if part.facts.verified or not verified else None
