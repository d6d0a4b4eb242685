"""The new archive's tables, from the plan, its parts and what is kept of an old archive."""

import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.tables import Tables, renumbered
from hpcfcm.archive.units import Payload, StoredUnit
from hpcfcm.archiving.encode.parts import DamagedPart, Part
from hpcfcm.archiving.gather.kept import Kept
from hpcfcm.archiving.plan.plan import Job, Plan
from hpcfcm.arrays import Array
from hpcfcm.runners.workspace import Workspace


class GatheredUnit(NamedTuple):
    stored: StoredUnit  # with the new numbers of its files
    parent: int
    signature: bytes
    seconds: float
    job: Job | None = None  # None for a unit that is kept
    part: Part | None = None


class Gathered(NamedTuple):
    tables: Tables
    units: list[GatheredUnit]  # the kept ones first
    codecs: list[dict[str, Any]]
    kept_files: Array  # their new numbers


def gather_tables(plan: Plan, workspace: Workspace, kept: Kept | None) -> Gathered:
    files = Tables.empty()
    planned, kept_files = np.arange(len(plan.files)), np.zeros(0, np.int64)
    units: list[GatheredUnit] = []
    if kept:
        kept_files, planned = kept.numbers([file.name for file in plan.files])
        numbers = np.zeros(len(kept.names), np.int64)
        numbers[kept.files] = kept_files
        files, units = _kept_files(kept, numbers), _kept_units(kept, numbers)
    units += _planned_units(plan, workspace, planned, kept.units if kept else [])
    codecs = list(dict.fromkeys(json.dumps(u.stored.codec) for u in units if u.stored.codec))
    tables = _with_planned_files(files, plan, kept_files, planned)
    tables = _with_units(tables, units, {text: index for index, text in enumerate(codecs)})
    return Gathered(tables, units, list(map(json.loads, codecs)), kept_files)


def _kept_files(kept: Kept, numbers: Array) -> Tables:
    old, files = kept.reader.tables, kept.files.tolist()

    def unless_renamed(texts: list[str]) -> list[str]:
        return [texts[file] if kept.names[file] == old.names[file] else "" for file in files]

    return replace(
        Tables.empty(),
        names=[kept.names[file] for file in files],
        given_names=unless_renamed(old.given_names),
        origins=unless_renamed(old.origins),
        files=old.files[kept.files],
        folder_names=list(kept.folders),
        folders=np.array(list(kept.folders.values()), schema.FOLDER),
        derived=renumbered({f: old.derived[f] for f in files if f in old.derived}, numbers),
    )


def _with_planned_files(kept: Tables, plan: Plan, kept_files: Array, planned: Array) -> Tables:
    order = np.concatenate((kept_files, planned)).argsort()

    def merged(first: list[str], second: list[str]) -> list[str]:
        return list(map((first + second).__getitem__, order.tolist()))

    known = set(kept.folder_names)
    fresh = [index for index, name in enumerate(plan.folder_names) if name not in known]
    return replace(
        kept,
        names=merged(kept.names, [file.name for file in plan.files]),
        given_names=merged(kept.given_names, [file.given_name for file in plan.files]),
        origins=merged(kept.origins, [file.origin for file in plan.files]),
        files=np.concatenate((kept.files, plan.rows))[order],
        folder_names=kept.folder_names + [plan.folder_names[index] for index in fresh],
        folders=np.concatenate((kept.folders, plan.folders[fresh])),
        derived=kept.derived | renumbered(plan.derived, planned),
    )


def _kept_units(kept: Kept, numbers: Array) -> list[GatheredUnit]:
    reader, timed = kept.reader, kept.reader.manifest.get("unit_seconds")
    if type(timed) is not list or len(timed) != reader.unit_count:
        timed = [0] * reader.unit_count
    places = {unit: place for place, unit in enumerate(kept.units)}
    parents = reader.tables.units["parent"].tolist()
    return [
        GatheredUnit(
            _with_file_numbers(reader.unit(unit), numbers),
            places.get(parents[unit], schema.NO_PARENT),
            reader.tables.signatures[unit],
            timed[unit],
        )
        for unit in kept.units
    ]


def _planned_units(
    plan: Plan, workspace: Workspace, numbers: Array, kept_units: list[int]
) -> list[GatheredUnit]:
    units: list[GatheredUnit] = []
    kept_places = {unit: place for place, unit in enumerate(kept_units)}
    places: dict[int, int] = {}  # a planned unit whose files were all left out has none
    seen: dict[str, Part] = {}
    for job in plan.jobs():
        part = Part(workspace.parts, job.key)
        if plan.options.verify and not part.facts.verified:
            raise DamagedPart
        _check_fingerprints(part, seen)
        stored = replace(
            _with_file_numbers(job._replace(parent=None).stored_unit(), numbers),
            codec=part.facts.codec,
            layout=Payload(0, *part.facts.layout),
            stream=Payload(0, *part.facts.stream),
        )
        parent = schema.NO_PARENT
        if isinstance(job.parent, Job):
            parent = places[job.parent.unit]
        elif job.parent:
            parent = kept_places[job.parent.index]
        places[job.unit] = len(kept_units) + len(units)
        signature, seconds = plan.signatures.get(job.unit, b""), round(part.facts.seconds, 3)
        units.append(GatheredUnit(stored, parent, signature, seconds, job, part))
    return units


def _check_fingerprints(part: Part, earlier: dict[str, Part]) -> None:
    """A worker whose replay of a parent went another way has written what nobody can decode."""
    earlier[part.facts.key] = part
    for key, fingerprint in part.facts.fingerprints.items():
        if earlier[key].facts.fingerprints[key] != fingerprint:
            for suspect in (part, earlier[key]):
                suspect.path.unlink(missing_ok=True)
            raise DamagedPart


def _with_file_numbers(unit: StoredUnit, numbers: Array) -> StoredUnit:
    segments = unit.segments.copy()
    segments["file"] = numbers[segments["file"]]
    return replace(unit, segments=segments, parent=None)


def _with_units(tables: Tables, units: list[GatheredUnit], codecs: dict[str, int]) -> Tables:
    stored = [unit.stored for unit in units]
    rows = [
        (
            len(unit.digests),
            codecs.get(json.dumps(unit.codec), schema.NO_CODEC),
            *(unit.stream.size, unit.layout.size, unit.stream.crc32, unit.layout.crc32),
            parent,
        )
        for unit, parent, *_ in units
    ]
    frames = (np.diff(unit.frame_edges) for unit in stored)
    return replace(
        tables,
        units=np.array(rows, schema.UNIT),
        signatures=[unit.signature for unit in units],
        frame_segments=np.concatenate([tables.frame_segments, *frames]),
        digests=np.concatenate([tables.digests, *(unit.digests for unit in stored)]),
        segments=np.concatenate([tables.segments, *(unit.segments for unit in stored)]),
    )
