"""The plan: which bytes of which inputs make each unit. It never depends on who will run it."""

import base64
import hashlib
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive import schema
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.listing import Origin
from hpcfcm.archiving.scan.segments import PLANNED, frame_digests, frame_edges, stored_columns
from hpcfcm.arrays import Array
from hpcfcm.errors import HpcfcmError
from hpcfcm.files import new_file
from hpcfcm.runners.runner import weight_of
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.extents import Extent
from hpcfcm.text import encode_name
from hpcfcm.version import VERSION

_ARRAYS = {"rows": schema.FILE, "folders": schema.FOLDER, "segments": PLANNED}
_PLACE_IN_PLAN = ("file", "unit")  # numbers that change when another input is left out


class PlannedFile(NamedTuple):
    name: str
    given_name: str
    origin: Origin
    extents: Sequence[Extent]  # where its plain bytes are


class Job(NamedTuple):
    """A unit with all that a worker needs to encode it."""

    key: str  # names its part: a SHA-256 of the options, and of its segments and their digests
    unit: int  # in the plan
    alphabet: Alphabet | None
    segments: Array
    files: list[PlannedFile]  # of each segment
    by_sample: Array
    frame_edges: Array
    extends: StoredUnit | None  # what `add` puts before the segments

    def total(self, column: str) -> int:
        earlier = self.extends.total(column) if self.extends else 0
        return earlier + int(self.segments[column].sum())

    @property
    def work(self) -> int:
        return self.total("residues" if self.alphabet else "size")

    @property
    def weight(self) -> int:
        return weight_of(self.total("residues"), self.total("size"))

    def stored_unit(self, first_file: int | None = None) -> StoredUnit:
        """As it will be stored, but for its codec. Its digests come from the scan alone."""
        names, segments = [file.name for file in self.files], stored_columns(self.segments)
        digests, old = frame_digests(self.segments, names, self.frame_edges), self.extends
        if first_file is None:
            first_file = int(old.segments["file"][-1]) + 1 if old else 0
        segments["file"] += first_file
        own = (segments, names, self.by_sample, self.frame_edges, digests)
        unit = StoredUnit(Path(), self.unit, schema.FORMAT_VERSION, self.alphabet, None, *own)
        if old is None:
            return unit
        return replace(
            unit,
            segments=np.concatenate((old.segments, segments)),
            names=old.names + names,
            by_sample=np.concatenate((old.by_sample, self.by_sample)),
            frame_edges=np.concatenate(
                (old.frame_edges[:-1], self.frame_edges + len(old.segments))
            ),
            digests=np.concatenate((old.digests, digests)),
        )


@dataclass(frozen=True)
class Plan:
    options: Options
    files: list[PlannedFile]
    rows: Array  # of the table of files
    folder_names: list[str]
    folders: Array
    segments: Array  # in the order of their units
    signatures: dict[int, bytes]  # of some units
    skipped: list[str]  # why each input that --keep-going left out was refused
    left_out: int  # hidden files and indexes
    extends: dict[int, StoredUnit] = field(default_factory=dict)
    tasks: int = 1
    force: bool = False  # gather may replace an archive

    @property
    def unit_count(self) -> int:
        return len(np.unique(self.segments["unit"]))

    def jobs(self) -> Iterator[Job]:
        options = self.options
        settings = repr((VERSION, options.codec, options.profile_bin)).encode()
        # Each frame costs a digest, which a collection's few bytes a genome make worth saving.
        is_pan = options.codec.codec == "pan"
        frame_bytes = schema.MAX_FRAME_BYTES if is_pan else schema.MAX_SEGMENT_BYTES
        edges = np.flatnonzero(np.diff(self.segments["unit"], prepend=-1, append=-1))
        for first, last in pairwise(edges.tolist()):
            segments = self.segments[first:last]
            unit, rows = int(segments["unit"][0]), self.rows[segments["file"]]
            files = [self.files[file] for file in segments["file"].tolist()]
            by_sample, extends = rows["accounting"] == schema.BY_SAMPLE, self.extends.get(unit)
            placeless = segments.copy()
            for name in _PLACE_IN_PLAN:
                placeless[name] = 0
            names = encode_name("\0".join(file.name for file in files))
            identity = [
                settings,
                names,
                *(a.tobytes() for a in (rows["kind"], by_sample, placeless)),
            ]
            key = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in identity))
            if extends:
                key.update(extends.digests.tobytes())
            alphabet, frames = schema.KINDS[rows["kind"][0]], frame_edges(segments, frame_bytes)
            yield Job(key.hexdigest(), unit, alphabet, segments, files, by_sample, frames, extends)

    def without(self, files: Collection[int]) -> Self:
        kept = np.ones(len(self.files), bool)
        kept[list(files)] = False
        segments = self.segments[kept[self.segments["file"]]]
        segments["file"] = kept.cumsum()[segments["file"]] - 1
        listed = [file for file, is_kept in zip(self.files, kept, strict=True) if is_kept]
        return replace(self, files=listed, rows=self.rows[kept], segments=segments)

    def check_unchanged(self) -> None:
        for origin in dict.fromkeys(file.origin for file in self.files):
            origin.check_unchanged()

    def save(self, workspace: Workspace) -> None:
        saved = vars(self) | {
            "version": VERSION,
            "options": asdict(self.options),
            "signatures": [(unit, data.hex()) for unit, data in self.signatures.items()],
            **{name: base64.b64encode(getattr(self, name).tobytes()).decode() for name in _ARRAYS},
        }
        body = json.dumps(saved)
        with new_file(workspace.plan, force=True, via=workspace.spool) as partial:
            partial.write_text(f"{_PREFIX % _digest(body.encode())}{body}}}")


_PREFIX = '{"sha256": "%s", "plan": '


def load_plan(workspace: Workspace) -> Plan:
    try:
        text = workspace.plan.read_bytes()
    except FileNotFoundError:
        raise HpcfcmError(f"{workspace.archive}: has no plan; run `hpcfcm plan` first") from None
    body = text[len(_PREFIX % _digest(b"")) : -1]
    is_intact = text.startswith((_PREFIX % _digest(body)).encode()) and text.endswith(b"}")
    saved = json.loads(body) if is_intact else None
    if not isinstance(saved, dict) or saved.pop("version", None) != VERSION:
        raise HpcfcmError(
            f"{workspace.plan}: is unfinished, damaged or from another release; plan again"
        )
    saved["options"] = Options.from_json(saved["options"])
    saved["signatures"] = {unit: bytes.fromhex(data) for unit, data in saved["signatures"]}
    saved["files"] = [
        PlannedFile(name, given, Origin(path, tuple(stamp)), [Extent(*row) for row in extents])
        for name, given, (path, stamp), extents in saved["files"]
    ]
    for name, row in _ARRAYS.items():
        saved[name] = np.frombuffer(bytearray(base64.b64decode(saved[name])), row)
    return Plan(**saved)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
