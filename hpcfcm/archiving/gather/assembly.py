"""Making the archive of finished parts. One process lays it out, and all copy the bytes in."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.tables import Tables, pack_tables
from hpcfcm.archive.units import PAYLOADS, Payload, StoredUnit
from hpcfcm.archive.writer import write_archive
from hpcfcm.archiving.encode.parts import DamagedPart, Part
from hpcfcm.archiving.gather.copying import Copy, copy_all
from hpcfcm.archiving.gather.records import GatheredRecords
from hpcfcm.archiving.gather.tracks import GatheredTracks
from hpcfcm.archiving.plan.plan import Job, Plan
from hpcfcm.codecs.base import NO_VALUE
from hpcfcm.errors import HpcfcmError
from hpcfcm.files import new_file
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.version import VERSION


class MissingParts(HpcfcmError):
    """Some units are not done, or their parts are damaged."""


class _Gathered(NamedTuple):
    unit: StoredUnit
    signature: bytes
    seconds: float
    job: Job | None = None  # None for a unit that is copied from the earlier archive
    part: Part | None = None


def gather(
    plan: Plan,
    workspace: Workspace,
    runner: Runner,
    reporter: Reporter,
    *,
    force: bool,
    earlier: Reader | None = None,
) -> None:
    """With `earlier`, the new archive holds all of that one too."""
    plan.check_unchanged()
    try:
        units = _list_units(plan, workspace, earlier)
        codecs = _distinct([gathered.unit.codec for gathered in units])
        tables = _tables(plan, units, codecs, earlier.tables if earlier else Tables.empty())
        parts = [gathered.part for gathered in units if gathered.part]
        models = _legend(parts, earlier)
        manifest = _manifest(plan, units, models, list(map(json.loads, codecs)))
        records, end = GatheredRecords(tables, models, earlier), 0
        for unit, _, _, job, part in units:
            end += len(unit.segments)
            if job and part:
                records.add(job, part, slice(end - len(job.segments), end))
        thorough = plan.options.thorough
        packed = pack_tables(tables, thorough=thorough), records.accounts().pack(thorough=thorough)
        bin_size = plan.options.profile_bin
        tracks = GatheredTracks(records, bin_size, earlier, runner) if bin_size else None
        with new_file(workspace.archive, force=force, via=workspace.parts) as partial:
            with write_archive(partial) as writer:
                places = writer.begin(manifest, *packed, tables.units)
                copies = tracks.write(writer) if tracks else []
            copies += [Copy(g.part, 0, own) for g, own in zip(units, places, strict=True) if g.part]
            with reporter.progress("gathering", sum(copy.size for copy in copies)) as advance:
                copy_all(partial, copies, runner, advance)
            if earlier:
                _copy_earlier(partial, units, places, earlier)
                shutil.copymode(earlier.path, partial)
    except DamagedPart:
        raise MissingParts(
            f"{workspace.parts}: a part is missing or damaged; run the same command again"
        ) from None


def _copy_earlier(
    path: Path, units: Sequence[_Gathered], places: Sequence[Sequence[int]], earlier: Reader
) -> None:
    with path.open("r+b") as file:
        for gathered, own in zip(units, places, strict=True):
            for kind, place in zip(PAYLOADS, own, strict=True) if gathered.part is None else ():
                file.seek(place)
                file.write(earlier.store.payload(gathered.unit, kind))


def _list_units(plan: Plan, workspace: Workspace, earlier: Reader | None) -> list[_Gathered]:
    """A unit that has been extended keeps its place."""
    units = []
    if earlier:
        timed = earlier.manifest.get("unit_seconds")
        seconds = timed if type(timed) is list and len(timed) == earlier.unit_count else None
        for index, signature in enumerate(earlier.tables.signatures):
            units.append(
                _Gathered(earlier.unit(index), signature, seconds[index] if seconds else 0)
            )
    for job in plan.jobs():
        part = Part(workspace.parts, job.key)
        if plan.options.verify and not part.facts.verified:
            raise DamagedPart
        unit = replace(
            job.stored_unit(len(earlier.files) if earlier else 0),
            codec=part.facts.codec,
            layout=Payload(0, *part.facts.layout),
            stream=Payload(0, *part.facts.stream),
        )
        signature = plan.signatures.get(job.unit, b"")
        gathered = _Gathered(unit, signature, round(part.facts.seconds, 3), job, part)
        if job.extends:
            units[job.extends.index] = gathered
        else:
            units.append(gathered)
    return units


def _distinct(codecs: Sequence[dict[str, Any] | None]) -> dict[str, int]:
    texts = dict.fromkeys(json.dumps(codec) for codec in codecs if codec)
    return {text: index for index, text in enumerate(texts)}


def _tables(plan: Plan, units: Sequence[_Gathered], codecs: dict[str, int], old: Tables) -> Tables:
    stored = [gathered.unit for gathered in units]
    rows = [
        (
            len(unit.digests),
            codecs.get(json.dumps(unit.codec), schema.NO_CODEC),
            *(unit.stream.size, unit.layout.size, unit.stream.crc32, unit.layout.crc32),
        )
        for unit in stored
    ]
    known = set(old.folder_names)
    fresh = [index for index, name in enumerate(plan.folder_names) if name not in known]
    return Tables(
        names=old.names + [file.name for file in plan.files],
        given_names=old.given_names + [file.given_name for file in plan.files],
        files=np.concatenate((old.files, plan.rows)),
        folder_names=old.folder_names + [plan.folder_names[index] for index in fresh],
        folders=np.concatenate((old.folders, plan.folders[fresh])),
        units=np.array(rows, schema.UNIT),
        signatures=[gathered.signature for gathered in units],
        frame_segments=np.concatenate(
            [old.frame_segments[:0], *(np.diff(u.frame_edges) for u in stored)]
        ),
        digests=np.concatenate([old.digests[:0], *(unit.digests for unit in stored)]),
        segments=np.concatenate([old.segments[:0], *(unit.segments for unit in stored)]),
    )


def _legend(parts: Sequence[Part], earlier: Reader | None) -> list[str]:
    """All units' model names, with orders first and ascending. Earlier ones keep their numbers."""
    known = earlier.models if earlier else []
    names = dict.fromkeys(name for part in parts for name in part.facts.models if name not in known)
    return known + sorted(names, key=lambda name: schema.order_of(name, default=NO_VALUE))


def _manifest(
    plan: Plan, units: Sequence[_Gathered], models: list[str], codecs: list[Any]
) -> dict[str, object]:
    return {
        "software": f"hpcfcm {VERSION}",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "options": asdict(plan.options),
        "unit_seconds": [gathered.seconds for gathered in units],
        "bin": plan.options.profile_bin,
        "models": models,
        "codecs": codecs,
    }
