"""Decoding whole units on all workers: to files, to a stream, or only to check them."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import zstandard

from hpcfcm.archive.schema import StoredUnit
from hpcfcm.archive.store import Store
from hpcfcm.arrays import Bytes
from hpcfcm.errors import ArchiveError, HpcfcmError
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoding import DecodedUnit, restore_codec
from hpcfcm.runners.runner import BYTES_PER_RESIDUE, Runner, Work, weight_of

_READ_BYTES = 1 << 22
_TRANSIT_LEVEL = 1


class Placed(NamedTuple):
    unit: StoredUnit
    path: Path | None = None  # the file that its bytes go into
    offset: int = 0


def for_each_unit(
    action: Callable[[Placed, Advance], Any],
    items: Sequence[Placed],
    runner: Runner,
    advance: Advance,
) -> list[Any]:
    """Each unit's result, or the ArchiveError that it gave."""
    entries = [item.unit.entry for item in items]
    weights = [weight_of(entry.residues, entry.size) for entry in entries]
    memory = max((_memory(item.unit) for item in items), default=0)
    return runner.run(Work(partial(_despite_damage, action), items, weights, memory), advance)


def write_unit(item: Placed, advance: Advance) -> None:
    """Decode and check a unit, and write it to its place if it has one."""
    if item.path is None:
        for _ in _original(item.unit, advance):
            pass
        return
    with item.path.open("r+b") as file:
        file.seek(item.offset)
        for data in _original(item.unit, advance):
            file.write(data.data)


def carry_unit(item: Placed, advance: Advance) -> list[bytes]:
    """A unit's checked bytes, lightly compressed for the way to the first process."""
    return [zstandard.compress(data.data, _TRANSIT_LEVEL) for data in _original(item.unit, advance)]


def reread_unit(item: Placed, _advance: Advance) -> None:
    """NFS may lose bytes where two hosts write to the same page, so look at what arrived."""
    digest, size = hashlib.sha256(), item.unit.entry.size
    with open(item.path or os.devnull, "rb") as file:
        file.seek(item.offset)
        for start in range(0, size, _READ_BYTES):
            digest.update(file.read(min(_READ_BYTES, size - start)))
    if digest.hexdigest() != item.unit.entry.sha256:
        raise HpcfcmError(
            f"{item.unit.file}: the file system lost writes made from several hosts; "
            "extract on one host"
        )


def _original(unit: StoredUnit, advance: Advance) -> Iterator[Bytes]:
    with closing(Store(unit.archive)) as store:
        decoded = DecodedUnit(unit, *store.payload(unit))
    decoded.decode(profile=False, progress=advance)
    for data in decoded.original():
        advance(0)
        yield data


def _despite_damage(
    action: Callable[[Placed, Advance], Any], item: Placed, advance: Advance
) -> Any:
    try:
        return action(item, advance)
    except ArchiveError as error:
        return ArchiveError(str(error))  # without the traceback, which holds the unit's arrays


def _memory(unit: StoredUnit) -> int:
    try:
        codec = restore_codec(unit)
    except ArchiveError:
        return 0
    residues = unit.entry.residues
    return BYTES_PER_RESIDUE * residues + (codec.working_bytes(residues) if codec else 0)
