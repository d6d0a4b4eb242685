"""Laying out the parts' tracks in the archive, with each record's in one piece."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.chunks import ChunkPacker, inflate
from hpcfcm.archive.records import Records
from hpcfcm.archive.schema import CHUNK, RUN_LENGTHS, RUN_MODELS, Track
from hpcfcm.archive.writer import TrackWriter, Writer
from hpcfcm.archiving.encode.parts import Part
from hpcfcm.archiving.gather.copying import Copy, share_out
from hpcfcm.archiving.gather.kept import Kept, KeptTrack
from hpcfcm.archiving.gather.records import GatheredRecords, Passage
from hpcfcm.arrays import edges_of
from hpcfcm.codecs.base import NO_VALUE, ignore_progress
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Runner
from hpcfcm.text import encode_name

_COLUMNS = ("length", "profile_start", "model_start", "model_stop")
_RUNS = (RUN_LENGTHS, RUN_MODELS)
_BYTES_A_RUN = 50  # packing a run again takes as long as copying so many


class _RunsTask(NamedTuple):
    part: Part
    chapter: int
    models: list[int]
    start: int


class GatheredTracks:
    """A passage's profile starts a new chunk, unless it goes on with the record before it."""

    def __init__(
        self, records: GatheredRecords, bin_size: int, kept: Kept | None, runner: Runner
    ) -> None:
        self._records = records
        self._columns = {name: np.zeros(records.count, "<i8") for name in _COLUMNS}
        self._kept: dict[Track, KeptTrack] = {}
        self._kept_names = np.zeros(0, object)
        self._passages = passages = list(_chained(records.passages))
        self._profiles = schema.profile_tracks(bin_size)
        if kept and kept.units:
            self._keep(kept, bin_size)
        self._starts, self._end = [], self._copied_length(self._profiles[0])
        for passage in passages:
            into, end = _into(passage), self._end
            start = end - (1 if into % bin_size else 0) if into else -(-end // CHUNK) * CHUNK
            self._starts.append(start)
            self._end = start + int(passage.bins.sum())
        counts = [int(passage.runs.sum()) for passage in passages]
        self._run_starts = (self._copied_length(RUN_LENGTHS) + edges_of(counts)).tolist()
        tasks = [
            _RunsTask(passage.part, passage.chapter + 1, passage.models, start)
            for passage, start in zip(passages, self._run_starts, strict=False)
        ]
        weights = [count * _BYTES_A_RUN for count in counts]
        self._runs = share_out(_pack_runs, tasks, weights, runner, ignore_progress)

    def _keep(self, kept: Kept, bin_size: int) -> None:
        old, rows = Records(kept.reader), kept.reader.placement.records_of(kept.files)
        stays = np.zeros(kept.reader.record_count, bool)
        stays[rows] = True
        length, start, first, last = map(old.track_column, _COLUMNS)
        spans = dict.fromkeys(self._profiles, np.column_stack((start, start - -length // bin_size)))
        spans |= dict.fromkeys(_RUNS, np.column_stack((first, last)))
        self._kept = {t: KeptTrack(kept.reader.store, t, own, stays) for t, own in spans.items()}
        start, run = (
            self._kept[self._profiles[0]].moved(start),
            self._kept[RUN_LENGTHS].moved(first),
        )
        places = self._records.placement.records_of(self._records.kept_files)
        for name, column in zip(_COLUMNS, (length, start, run, run + last - first), strict=True):
            self._columns[name][places] = column[rows]
        self._kept_names = np.array(old.stored_names(), object)[rows]

    def write(self, writer: Writer) -> list[Copy]:
        """Return the copies that are to fill the room left for the profile."""
        outs = {track: self._open(writer, track, self._end) for track in self._profiles}
        outs |= {track: self._open(writer, track, self._run_starts[-1]) for track in _RUNS}
        totals: Counter[str] = Counter()
        copies = []
        for number, runs in enumerate(self._runs):
            copies.append(self._place_profile(number, outs))
            for track, (chunks, total) in zip(_RUNS, runs, strict=True):
                for index, chunk in enumerate(chunks, self._run_starts[number] // CHUNK):
                    outs[track].put(index, chunk)
                totals[track.path] += total
            writer.pause()
        for part in {passage.part for passage in self._passages}:
            totals.update(part.facts.totals)
        for track, out in outs.items():
            copied = self._kept[track].total if self._kept else 0
            out.finish(totals[track.path] + copied)
        self._write_columns(writer)
        return copies

    def _place_profile(self, number: int, outs: dict[Track, TrackWriter]) -> Copy:
        """A chunk that two passages share is read here, to be merged."""
        part, chapter = self._passages[number][:2]
        by_name = {track.path: outs[track] for track in self._profiles}
        indices = dict.fromkeys(by_name, self._starts[number] // CHUNK)
        pair = zip(
            self._passages[number : number + 2], self._starts[number : number + 2], strict=True
        )
        shared = {start // CHUNK for passage, start in pair if _into(passage)}
        places: list[int | None] = []
        for section, (name, size) in enumerate(part.contents(chapter)):
            if (index := indices[name]) in shared:
                by_name[name].put(index, part.section(chapter, section))
                places.append(None)
            else:
                places.append(by_name[name].reserve(index, size))
            indices[name] += 1
        return Copy(part, chapter, places)

    def _copied_length(self, track: Track) -> int:
        return self._kept[track].length if self._kept else 0

    def _open(self, writer: Writer, track: Track, length: int) -> TrackWriter:
        out = writer.track(track, length)
        for index, chunk in enumerate(self._kept[track].chunks() if self._kept else ()):
            out.put(index, chunk)
            writer.pause()
        return out

    def _write_columns(self, writer: Writer) -> None:
        """With these, h5py alone can find a record's tracks."""
        columns = self._columns
        for passage, start, run_start in zip(
            self._passages, self._starts, self._run_starts, strict=False
        ):
            known = passage.records >= 0
            rows, run_edges = passage.records[known], run_start + edges_of(passage.runs)
            is_first, is_filled = columns["length"][rows] == 0, passage.lengths[known] > 0
            firsts, is_last = rows[is_first], is_first | is_filled
            columns["profile_start"][firsts] = (start + edges_of(passage.bins)[:-1])[known][
                is_first
            ]
            columns["model_start"][firsts] = run_edges[:-1][known][is_first]
            columns["model_stop"][rows[is_last]] = run_edges[1:][known][is_last]
            np.add.at(columns["length"], rows, passage.lengths[known])
        names = "".join(f"{name}\n" for name in self._records.names(self._kept_names))
        writer.column("records/names", np.frombuffer(encode_name(names), np.uint8))
        for name, column in columns.items():
            writer.column(f"records/{name}", column)


def _pack_runs(task: _RunsTask, _advance: Advance) -> list[tuple[list[bytes], int]]:
    """For each track of the runs, its chunks in the archive's numbers, and their checksum."""
    sections, packed = task.part.read(task.chapter), []
    legend = np.full(NO_VALUE + 1, NO_VALUE, np.uint8)
    legend[: len(task.models)] = task.models
    for track in _RUNS:
        chunks: list[bytes] = []
        packer = ChunkPacker(track, chunks.append, task.start)
        for section in sections[track.path]:
            values = inflate(section, track.dtype)
            packer.add(legend.take(values) if track == RUN_MODELS else values)
        packer.finish()
        packed.append((chunks, packer.total))
    return packed


def _into(passage: Passage) -> int:
    return passage.into if passage.lengths[0] else 0


def _chained(passages: Sequence[Passage]) -> Iterator[Passage]:
    """Those with positions, each followed by the one that goes on with its last record."""
    followers = {(int(p.records[0]), _into(p)): p for p in passages if _into(p)}
    for head in passages:
        passage = head if head.lengths.any() and not _into(head) else None
        while passage:
            yield passage
            last = np.flatnonzero(passage.lengths)[-1]
            reached = int(passage.lengths[last]) + (0 if last else _into(passage))
            passage = followers.pop((int(passage.records[last]), reached), None)
    assert not followers, "every record's tracks are in one piece"
