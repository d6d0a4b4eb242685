"""Handing out parts of many units in the order asked for, while decoding each unit once.

A unit is decoded by a worker, which carries its parts to this process, or here. One that is
decoded here stays open for as long as much of it is yet to be asked for and memory allows.
Whatever else comes before its turn waits on a shelf.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.schema import NO_PARENT
from hpcfcm.archive.units import StoredUnit
from hpcfcm.errors import ArchiveError
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.shelf import Shelf, packed
from hpcfcm.restoring.unit_work import for_each_unit
from hpcfcm.runners.runner import Runner

# Original bytes that workers decode at once. They wait here at a third the size.
_WINDOW_BYTES_A_WORKER, _MAX_WINDOW_BYTES = 1 << 26, 1 << 29
_WORTH_HOLDING_BYTES = 1 << 22  # yet to be asked of a unit; fewer are cheaper than its decoder
_HELD_BYTES = 1 << 30  # of open decoders, beside the one at work


class Part(NamedTuple):
    """Bytes or letters of a unit; which, is for the `Read` to say."""

    unit: int
    start: int
    stop: int
    size: int  # of what it gives
    is_digested: bool = False  # it gives a checksum in place of its contents


Decoded = Iterator[tuple[Part, Iterable[Any]]]
# Gives each of a unit's parts once. They are listed as they are needed, but may come in any order.
Read = Callable[[UnitDecoder, Sequence[Part], Advance], Decoded]


class _Task(NamedTuple):
    unit: StoredUnit
    parts: list[Part]


def in_asked_order(
    reader: Reader, asked: Sequence[Part], read: Read, runner: Runner, advance: Advance
) -> Iterator[Iterable[Any]]:
    """The chunks of each part, which must be used up before the next is taken."""
    uses = Counter(asked)
    with closing(Shelf()) as shelf:
        units = _Units(reader, asked, read, runner, advance, shelf)
        for part in asked:
            uses[part] -= 1
            chunks = None if part in shelf else units.decode(part)
            if chunks is not None and uses[part]:
                shelf.put(part, packed(chunks))
            yield shelf.take(part, keep=uses[part] > 0) if part in shelf else chunks or ()


def work_of(reader: Reader, parts: Iterable[Part]) -> int:
    """What progress counts, at most."""
    return sum(reader.unit(unit).work for unit in {part.unit for part in parts})


class _Units:
    def __init__(
        self,
        reader: Reader,
        asked: Sequence[Part],
        read: Read,
        runner: Runner,
        advance: Advance,
        shelf: Shelf,
    ) -> None:
        self._reader, self._read, self._runner = reader, read, runner
        self._advance, self._shelf = advance, shelf
        self._waiting: dict[int, list[Part]] = {}  # as they are first needed
        self._left: Counter[int] = Counter()  # bytes that are yet to be decoded
        for part in dict.fromkeys(asked):
            self._waiting.setdefault(part.unit, []).append(part)
            self._left[part.unit] += part.size
        # Workers would decode a parent again for each window, so its family has one or none.
        parents = reader.tables.units["parent"].tolist()
        related = {own for pair in enumerate(parents) if pair[1] != NO_PARENT for own in pair}
        self._related = related.intersection(self._waiting)
        self._carries_related = sum(self._left[own] for own in self._related) <= _MAX_WINDOW_BYTES
        self._open: dict[int, tuple[UnitDecoder, Decoded]] = {}
        self._latest: int | None = None
        self._damage: dict[int, ArchiveError] = {}

    def decode(self, part: Part) -> Iterable[Any] | None:
        """Its chunks, or None if they were put on the shelf."""
        if self._latest in self._open and self._latest != part.unit:
            self._leave(self._latest, needs_room=part.unit in self._waiting)
        if part.unit in self._waiting:
            self._start(part.unit)
        self._latest = part.unit
        chunks = self._shelve_until(part.unit, part) if part.unit in self._open else None
        if chunks is None and part not in self._shelf:
            raise self._damage[part.unit]
        return chunks

    def _leave(self, unit: int, *, needs_room: bool) -> None:
        """Keep it open for later, or else shelve what is left of it."""
        if self._left[unit] >= _WORTH_HOLDING_BYTES:
            self._open[unit][0].settle()
            held = (decoder.held_bytes for decoder, _ in self._open.values())
            if not needs_room or sum(held) <= _HELD_BYTES:
                return
        self._shelve_until(unit, None)

    def _shelve_until(self, unit: int, wanted: Part | None) -> Iterable[Any] | None:
        """Damage is raised only when the first part that it spoils is asked for."""
        try:
            for part, chunks in self._open[unit][1]:
                self._left[unit] -= part.size
                if part == wanted:
                    return chunks
                self._shelf.put(part, packed(chunks))
        except ArchiveError as error:
            self._damage[unit] = error
        del self._open[unit]
        return None

    def _start(self, unit: int) -> None:
        tasks = [
            _Task(self._reader.unit(own), self._waiting.pop(own)) for own in self._window(unit)
        ]
        if len(tasks) == 1:
            decoder = UnitDecoder.read(tasks[0].unit, self._reader.store)
            self._open[unit] = decoder, self._read(decoder, tasks[0].parts, self._advance)
            return
        outcomes = for_each_unit(partial(_carry, self._read), tasks, self._runner, self._advance)
        for task, outcome in zip(tasks, outcomes, strict=True):
            if isinstance(outcome, ArchiveError):
                self._damage[task.unit.index] = outcome
                continue
            for part, chunks in outcome:
                self._shelf.put(part, chunks)

    def _window(self, first: int) -> list[int]:
        """The units to decode together with this one. One that is alone is decoded here."""
        workers = self._runner.capacity
        if first in self._related and workers > 1 and self._carries_related:
            return [unit for unit in self._waiting if unit in self._related]
        if workers == 1 or not self._fits_any_window(first):
            return [first]
        window, room = [], min(workers * _WINDOW_BYTES_A_WORKER, _MAX_WINDOW_BYTES)
        for unit in filter(self._fits_any_window, self._waiting):
            window.append(unit)
            if (room := room - self._left[unit]) <= 0:
                break
        return window

    def _fits_any_window(self, unit: int) -> bool:
        return self._left[unit] <= _MAX_WINDOW_BYTES and unit not in self._related


def _carry(read: Read, task: _Task, advance: Advance) -> list[tuple[Part, list[bytes]]]:
    decoded = read(UnitDecoder.read(task.unit), sorted(task.parts), advance)
    return [(part, packed(chunks)) for part, chunks in decoded]
