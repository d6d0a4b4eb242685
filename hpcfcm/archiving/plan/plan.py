"""The plan: which bytes of which inputs make each unit. It never depends on who will run it."""

import base64
import hashlib
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archive import schema
from hpcfcm.archive.tables import Derived, renumbered
from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.originals import first_changed
from hpcfcm.archiving.scan.segments import PLANNED, frame_digests, frame_edges, stored_columns
from hpcfcm.arrays import Array
from hpcfcm.errors import HpcfcmError
from hpcfcm.files import new_file
from hpcfcm.runners.runner import weight_of
from hpcfcm.runners.workspace import Workspace
from hpcfcm.text import encode_name
from hpcfcm.version import VERSION

_ARRAYS = {"rows": schema.FILE, "folders": schema.FOLDER, "segments": PLANNED}
_PLACE_IN_PLAN = ("file", "unit")  # numbers that change when another input is left out


class Job(NamedTuple):
    """A unit with all that a worker needs to encode it."""

    key: str  # names its part: a SHA-256 of the options, and of its segments and their digests
    unit: int  # in the plan
    alphabet: Alphabet | None
    segments: Array
    files: list[Input]  # of each segment
    by_sample: Array
    frame_edges: Array
    parent: "Job | StoredUnit | None" = None  # planned too, or in the archive that is changed
    heirs: int = 0  # about the positions of its planned descendants, as a power of two

    def total(self, column: str) -> int:
        return int(self.segments[column].sum())

    @property
    def work(self) -> int:
        return self.total("residues" if self.alphabet else "size")

    @property
    def weight(self) -> int:
        return weight_of(self.total("residues"), self.total("size"))

    def stored_unit(self) -> StoredUnit:
        """As it will be stored, but for its codec. Its digests come from the scan alone."""
        names, segments = [file.name for file in self.files], stored_columns(self.segments)
        digests = frame_digests(self.segments, self.frame_edges)
        own = (segments, names, self.by_sample, self.frame_edges, digests)
        parent = self.parent.stored_unit() if isinstance(self.parent, Job) else self.parent
        return StoredUnit(
            Path(), self.unit, schema.FORMAT_VERSION, self.alphabet, None, *own, parent=parent
        )


@dataclass(frozen=True)
class Plan:
    options: Options
    files: list[Input]
    rows: Array  # of the table of files
    folder_names: list[str]
    folders: Array
    segments: Array  # in the order of their units
    signatures: dict[int, bytes]  # of some units
    skipped: list[str]  # why each input that --keep-going left out was refused
    left_out: int  # hidden files and indexes
    parents: dict[int, int] = field(default_factory=dict)  # by unit; a parent's number is lower
    derived: dict[int, Derived] = field(default_factory=dict)  # by file
    kept: Sequence[StoredUnit] = ()  # of an archive that is changed; they take the first numbers
    joins: Sequence[int] = ()  # kept units that had better be planned again, with these files
    tasks: int = 1
    force: bool = False  # gather may replace an archive

    @property
    def unit_count(self) -> int:
        return len(np.unique(self.segments["unit"]))

    def jobs(self) -> Iterator[Job]:
        options = self.options
        settings = repr((VERSION, options.codec, options.profile_bin)).encode()
        # Each frame costs a digest, which a collection's few bytes a genome make worth saving.
        frame_bytes = schema.MAX_FRAME_BYTES if options.group_size else schema.MAX_SEGMENT_BYTES
        edges = np.flatnonzero(np.diff(self.segments["unit"], prepend=-1, append=-1))
        units: dict[int, Job | StoredUnit] = dict(enumerate(self.kept))
        heirs = self._heirs()
        for first, last in pairwise(edges.tolist()):
            segments = self.segments[first:last]
            unit, rows = int(segments["unit"][0]), self.rows[segments["file"]]
            files = [self.files[file] for file in segments["file"].tolist()]
            by_sample, parent = rows["accounting"] == schema.BY_SAMPLE, self.parents.get(unit)
            while parent is not None and parent not in units:  # all its files were left out
                parent = self.parents.get(parent)
            start = None if parent is None else units[parent]
            placeless = segments.copy()
            for name in _PLACE_IN_PLAN:
                placeless[name] = 0
            names = encode_name("\0".join(file.name for file in files))
            identity = [settings, names, by_sample.tobytes(), placeless.tobytes(), _identity(start)]
            identity.append(b"%d" % heirs[unit])
            key = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in identity))
            alphabet, frames = schema.KINDS[segments["kind"][0]], frame_edges(segments, frame_bytes)
            own = (alphabet, segments, files, by_sample, frames, start, heirs[unit])
            units[unit] = job = Job(key.hexdigest(), unit, *own)
            yield job

    def _heirs(self) -> list[int]:
        """Rounded down, so that leaving out a bad file seldom changes a parent's part."""
        own = np.bincount(self.segments["unit"], self.segments["positions"]).astype(int).tolist()
        below = [0] * len(own)
        for unit in sorted((unit for unit in self.parents if unit < len(own)), reverse=True):
            below[self.parents[unit]] += own[unit] + below[unit]
        return [1 << count.bit_length() >> 1 for count in below]

    def without(self, files: Collection[int]) -> Self:
        kept = np.ones(len(self.files), bool)
        kept[list(files)] = False
        assert not self.dependents(files), "a file is left out with its sources"
        segments = self.segments[kept[self.segments["file"]]]
        numbers = kept.cumsum() - 1
        segments["file"] = numbers[segments["file"]]
        derived = renumbered({f: own for f, own in self.derived.items() if kept[f]}, numbers)
        listed = [file for file, is_kept in zip(self.files, kept, strict=True) if is_kept]
        return replace(self, files=listed, rows=self.rows[kept], segments=segments, derived=derived)

    def dependents(self, files: Collection[int]) -> list[int]:
        """The other files that are rebuilt from any of these."""
        others = ((file, own) for file, own in self.derived.items() if file not in files)
        return [file for file, own in others if any(source in files for source in own.sources)]

    def check_unchanged(self) -> None:
        if (number := first_changed(dict(enumerate(self.files)), self.segments)) is not None:
            raise self.files[number].original.changed()

    def save(self, workspace: Workspace) -> None:
        saved = vars(self) | {
            "version": VERSION,
            "options": self.options.as_json(),
            "files": [file.as_json() for file in self.files],
            "signatures": [(unit, data.hex()) for unit, data in self.signatures.items()],
            "parents": list(self.parents.items()),
            "derived": [
                (file, form, size, digest.hex(), *rest)
                for file, (form, size, digest, *rest) in self.derived.items()
            ],
            **{name: base64.b64encode(getattr(self, name).tobytes()).decode() for name in _ARRAYS},
        }
        body = json.dumps(saved)
        with new_file(workspace.plan, force=True, via=workspace.spool) as partial:
            partial.write_text(f"{_PREFIX % _digest(body.encode())}{body}}}")


def _identity(unit: Job | StoredUnit | None) -> bytes:
    if isinstance(unit, StoredUnit):
        return repr((unit.codec, unit.stream.crc32)).encode() + unit.digests.tobytes()
    return unit.key.encode() if unit else b""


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
    saved["parents"] = dict(saved["parents"])
    saved["derived"] = {
        file: Derived(form, size, bytes.fromhex(digest), tuple(sources), *counts)
        for file, form, size, digest, sources, *counts in saved["derived"]
    }
    saved["files"] = list(map(Input.from_json, saved["files"]))
    for name, row in _ARRAYS.items():
        saved[name] = np.frombuffer(bytearray(base64.b64decode(saved[name])), row)
    return Plan(**saved)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
