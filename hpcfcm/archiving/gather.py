"""Copying finished parts into a new archive. This step is serial, so it does little else."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.chunks import ChunkPacker, inflate
from hpcfcm.archive.schema import CHUNK, RUN_LENGTHS, RUN_MODELS, FileEntry
from hpcfcm.archive.writer import Writer, write_archive
from hpcfcm.archiving.parts import DamagedPart, Part, PartFacts
from hpcfcm.archiving.plan import Job, Plan
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import NO_VALUE
from hpcfcm.errors import HpcfcmError
from hpcfcm.files import new_file
from hpcfcm.names import headerless_name
from hpcfcm.runners.runner import Reporter
from hpcfcm.runners.workspace import Workspace
from hpcfcm.text import encode_name
from hpcfcm.version import VERSION

Sections = Mapping[str, list[memoryview]]


class MissingParts(HpcfcmError):
    """Some units are not done, or their parts are damaged."""


def gather(plan: Plan, workspace: Workspace, reporter: Reporter, *, force: bool) -> None:
    jobs = list(plan.jobs())
    for file, _ in plan.files:
        file.check_unchanged()
    try:
        facts, largest = [], 0
        for job in jobs:
            part = Part(workspace.parts, job.key)
            facts.append(part.facts)
            largest = max(largest, part.size)
        buffer = bytearray(largest)  # one for all, since fresh memory is slow to touch
        if plan.options.verify and not all(fact.verified for fact in facts):
            raise DamagedPart
        with (
            new_file(workspace.archive, force=force, via=workspace.parts) as partial,
            write_archive(partial) as writer,
            reporter.progress("gathering", sum(job.unit.residues for job in jobs)) as advance,
        ):
            models = _legend(facts)
            writer.begin(_provenance(plan, facts, models), _files(plan), [f.entry for f in facts])
            records = _Records(sum(file.records for file, _ in plan.files), models)
            tracks = _Tracks(writer, plan.options.profile_bin, jobs, facts)
            for index, job in enumerate(jobs):
                sections = Part(workspace.parts, job.key).read(buffer)
                writer.add_payload(sections["layout"][0], sections["stream"][0])
                columns = [models.index(name) for name in facts[index].models]
                records.add(job, sections, columns, tracks.add(index, sections, columns))
                advance(job.unit.residues)
            tracks.finish()
            records.write(writer, with_tracks=bool(plan.options.profile_bin))
    except DamagedPart:
        raise MissingParts(
            f"{workspace.parts}: a part is missing or damaged; run the same command again"
        ) from None


def _legend(facts: Sequence[PartFacts]) -> list[str]:
    """All units' model names, with orders first and ascending."""
    names = dict.fromkeys(name for fact in facts for name in fact.models)
    return sorted(names, key=lambda name: schema.order_of(name, default=NO_VALUE))


def _provenance(plan: Plan, facts: Sequence[PartFacts], models: list[str]) -> dict[str, object]:
    return {
        "software": f"hpcfcm {VERSION}",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "options": asdict(plan.options),
        "unit_seconds": [round(fact.seconds, 3) for fact in facts],
        "bin": plan.options.profile_bin,
        "models": models,
    }


def _files(plan: Plan) -> list[FileEntry]:
    return [
        FileEntry(f.name, f.alphabet, f.encoding, f.compression, len(units), f.records)
        for f, units in plan.files
    ]


class _Tracks:
    """A unit's profile starts a new chunk, unless it goes on with the record before it."""

    def __init__(
        self, writer: Writer, bin_size: int, jobs: Sequence[Job], facts: Sequence[PartFacts]
    ) -> None:
        self._stored = bool(bin_size)
        if not self._stored:
            return
        self._starts, end = [], 0
        self._totals: Counter[str] = Counter()
        for job, fact in zip(jobs, facts, strict=True):
            into = job.unit.first_position
            self._starts.append(end - bool(into % bin_size) if into else -(-end // CHUNK) * CHUNK)
            end = self._starts[-1] + fact.counts["bins"]
            self._totals.update(fact.totals)
        self._profiles = {t.path: writer.track(t, end) for t in schema.profile_tracks(bin_size)}
        runs = sum(fact.counts["runs"] for fact in facts)
        self._runs = {track: writer.track(track, runs) for track in (RUN_LENGTHS, RUN_MODELS)}
        self._packers = {track: ChunkPacker(track, out.append) for track, out in self._runs.items()}

    def add(self, index: int, sections: Sections, columns: list[int]) -> int:
        """Return where the unit's profile starts."""
        if not self._stored:
            return 0
        for path, out in self._profiles.items():
            for number, chunk in enumerate(sections[path], self._starts[index] // CHUNK):
                out.put(number, chunk)
        legend = np.full(NO_VALUE + 1, NO_VALUE, np.uint8)
        legend[: len(columns)] = columns
        for track, packer in self._packers.items():
            for section in sections[track.path]:
                values = inflate(section, track.dtype)
                packer.add(legend.take(values) if track == RUN_MODELS else values)
        return self._starts[index]

    def finish(self) -> None:
        if self._stored:
            for path, out in self._profiles.items():
                out.finish(self._totals[path])
            for track, packer in self._packers.items():
                packer.finish()
                self._runs[track].finish(packer.total)


class _Records:
    """Adds up the pieces of each record."""

    def __init__(self, count: int, models: list[str]) -> None:
        self._columns: dict[str, Array] = defaultdict(lambda: np.zeros(count, "<i8"))
        self._blocks = np.zeros((count, len(models)), "<u4")
        self._names: list[bytes | memoryview] = []
        self._next = 0

    def add(self, job: Job, sections: Sections, models: list[int], profile_start: int) -> None:
        pieces = {
            name: inflate(sections[name][0], "<i8")
            for name in ("length", "uncoded", "bits", "bins", "runs")
            if sections[name]
        }
        count, continues = len(pieces["length"]), job.unit.first_position > 0
        skipped = int(not continues and pieces["length"][0] == 0)
        if not continues and not skipped:
            self._names.append(encode_name(headerless_name(job.file.name)) + b"\n")
        self._names.append(bytes(sections["names"][0]))
        rows = slice(self._next - continues, self._next - continues + count - skipped)
        self._next = rows.stop
        if "bins" in pieces:
            bins = pieces.pop("bins")
            pieces["profile_start"] = (profile_start + bins.cumsum() - bins) * (not continues)
        for name, values in pieces.items():
            self._columns[name][rows] += values[skipped:]
        if models:
            blocks = inflate(sections["model_blocks"][0], "<u4").reshape(count, -1)[skipped:]
            self._blocks[rows, models] += blocks

    def write(self, writer: Writer, *, with_tracks: bool) -> None:
        writer.column("records/names", np.frombuffer(b"".join(self._names), np.uint8))
        for name in ("length", "uncoded", "bits"):
            writer.column(f"records/{name}", self._columns[name])
        writer.column("records/model_blocks", self._blocks)
        if with_tracks:
            stops = self._columns["runs"].cumsum()
            writer.column("records/profile_start", self._columns["profile_start"])
            writer.column("records/model_start", stops - self._columns["runs"])
            writer.column("records/model_stop", stops)
