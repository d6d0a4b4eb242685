"""Doing something with each of many units, on all workers, whatever damage some of them have."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Protocol

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.units import StoredUnit
from hpcfcm.codecs import companions
from hpcfcm.errors import ArchiveError, HpcfcmError
from hpcfcm.names import NAMES_SHOWN
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import restore_codec
from hpcfcm.restoring.endings import run_by_family
from hpcfcm.runners.runner import Reporter, Runner, Work, weight_of


class UnitTask(Protocol):
    @property
    def unit(self) -> StoredUnit: ...


def for_each_unit(
    action: Callable[[Any, Advance], Any],
    tasks: Sequence[UnitTask],
    runner: Runner,
    advance: Advance,
) -> list[Any]:
    """Each task's result, or the ArchiveError that it gave."""
    units = [task.unit for task in tasks]
    weights = [weight_of(unit.total("residues"), unit.total("size")) for unit in units]
    memory = max(map(_memory, units), default=0)
    work = Work(partial(_despite_damage, action), tasks, weights, memory)
    return run_by_family(runner, work, [unit.lineage for unit in units], advance)


def name_the_lost(reader: Reader, files: Iterable[int], reporter: Reporter) -> None:
    """An error about a unit lists only its first few files."""
    lost = sorted(files)
    for file in lost if len(lost) > NAMES_SHOWN else ():
        reporter.warn(f"lost: {reader.names[file]}")


def raise_last(problems: Sequence[HpcfcmError], reporter: Reporter, note: str = "") -> None:
    for problem in problems[:-1]:
        reporter.warn(str(problem))
    if problems:
        raise type(problems[-1])(f"{problems[-1]}{note}")


def _despite_damage(action: Callable[[Any, Advance], Any], task: Any, advance: Advance) -> Any:
    try:
        return action(task, advance)
    except ArchiveError as error:
        return ArchiveError(str(error))  # without the traceback, which holds the unit's arrays


def _memory(unit: StoredUnit) -> int:
    try:
        codec = restore_codec(unit)
    except ArchiveError:
        return 0
    return codec.memory if codec else companions.WORKING_BYTES
