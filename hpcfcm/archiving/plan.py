"""The plan: which bytes of which input make each unit. It never depends on who will run it."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import NamedTuple

from hpcfcm.archiving.options import Options
from hpcfcm.errors import HpcfcmError, InputError
from hpcfcm.files import new_file
from hpcfcm.runners.runner import weight_of
from hpcfcm.runners.workspace import Workspace
from hpcfcm.version import VERSION


class Unit(NamedTuple):
    start: int
    stop: int
    residues: int
    first_position: int  # in its record, if the unit goes on with one; else 0
    start_crc: int  # the CRC-32 of the file up to `start`
    stop_crc: int

    @property
    def weight(self) -> int:
        return weight_of(self.residues, self.stop - self.start)


class PlannedFile(NamedTuple):
    name: str
    origin: str  # as the user gave it, made absolute
    stamp: tuple[int, ...]  # the origin's size and time; empty for a pipe
    path: str  # where its plain bytes are
    alphabet: str
    encoding: str | None
    compression: str | None
    title_bytes: int
    records: int

    def changed(self) -> InputError:
        return InputError(f"{self.origin}: changed after it was planned; run or plan again")

    def check_unchanged(self) -> None:
        """An input that is gone has not changed: its spooled copy or its parts still serve."""
        if self.stamp and os.path.exists(self.origin) and stamp_of(self.origin) != self.stamp:
            raise self.changed()


class Job(NamedTuple):
    """A unit with all that a worker needs to encode it."""

    file: PlannedFile
    unit: Unit
    key: str  # names its part, and changes with the unit's bytes and with the options


@dataclass(frozen=True)
class Plan:
    options: Options
    files: list[tuple[PlannedFile, list[Unit]]]
    skipped: list[str]  # why each input that --keep-going left out was refused
    tasks: int = 1
    force: bool = False  # gather may replace an archive

    def jobs(self) -> Iterator[Job]:
        settings = (VERSION, self.options.codec, self.options.profile_bin)
        for file, units in self.files:
            for unit in units:
                identity = repr((settings, file.alphabet, file.title_bytes, unit))
                yield Job(file, unit, hashlib.sha256(identity.encode()).hexdigest()[:32])

    def save(self, workspace: Workspace) -> None:
        body = json.dumps(
            [VERSION, asdict(self.options), self.files, self.skipped, self.tasks, self.force]
        )
        with new_file(workspace.plan, force=True, via=workspace.spool) as partial:
            partial.write_text(json.dumps({"sha256": _digest(body), "plan": json.loads(body)}))


def load_plan(workspace: Workspace) -> Plan:
    try:
        saved = json.loads(workspace.plan.read_bytes())
        intact = _digest(json.dumps(saved["plan"])) == saved["sha256"]
    except FileNotFoundError:
        raise HpcfcmError(f"{workspace.archive}: has no plan; run `hpcfcm plan` first") from None
    except (KeyError, TypeError, ValueError):
        intact = False
    if not intact or saved["plan"][0] != VERSION:
        raise HpcfcmError(
            f"{workspace.plan}: is unfinished, damaged or from another release; plan again"
        )
    _, options, listed, *rest_of_plan = saved["plan"]
    files = [
        (PlannedFile(name, origin, tuple(stamp), *rest), [Unit(*unit) for unit in units])
        for (name, origin, stamp, *rest), units in listed
    ]
    return Plan(Options.from_json(options), files, *rest_of_plan)


def stamp_of(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
