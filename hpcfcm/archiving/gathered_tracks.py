"""Copying the parts' tracks into the archive, with each record's in one piece."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.chunks import ChunkPacker, inflate
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.schema import CHUNK, RUN_LENGTHS, RUN_MODELS, Track
from hpcfcm.archive.writer import TrackWriter, Writer
from hpcfcm.archiving.gathered_records import GatheredRecords, Passage
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs.base import NO_VALUE
from hpcfcm.text import encode_name

_COLUMNS = ("length", "profile_start", "model_start", "model_stop")


def write_tracks(
    writer: Writer,
    records: GatheredRecords,
    bin_size: int,
    buffer: bytearray,
    earlier: Reader | None,
) -> None:
    """A passage's profile starts a new chunk, unless it goes on with the record before it."""
    passages, profiles = list(_chained(records.passages)), schema.profile_tracks(bin_size)
    end, first_run = (_copied_length(earlier, track) for track in (profiles[0], RUN_LENGTHS))
    starts = []
    for passage in passages:
        into = _into(passage)
        starts.append(end - (1 if into % bin_size else 0) if into else -(-end // CHUNK) * CHUNK)
        end = starts[-1] + int(passage.bins.sum())
    run_starts = first_run + edges_of([int(passage.runs.sum()) for passage in passages])
    outs = {track: _open(writer, track, end, earlier) for track in profiles}
    outs |= {t: _open(writer, t, int(run_starts[-1]), earlier) for t in (RUN_LENGTHS, RUN_MODELS)}
    packers = {track: ChunkPacker(track, outs[track].append) for track in (RUN_LENGTHS, RUN_MODELS)}
    for passage, start in zip(passages, starts, strict=True):
        sections = passage.part.read(passage.chapter, buffer)
        for track in profiles:
            for number, chunk in enumerate(sections[track.path], start // CHUNK):
                outs[track].put(number, chunk)
        legend = np.full(NO_VALUE + 1, NO_VALUE, np.uint8)
        legend[: len(passage.models)] = passage.models
        for track, packer in packers.items():
            for section in sections[track.path]:
                values = inflate(section, track.dtype)
                packer.add(legend.take(values) if track == RUN_MODELS else values)
        writer.pause()
    totals: Counter[str] = Counter()
    for part in {passage.part for passage in passages}:
        totals.update(part.facts.totals)
    for track, packer in packers.items():
        packer.finish()
        totals[track.path] = packer.total
    for track, out in outs.items():
        out.finish(totals[track.path] + (earlier.store.total(track.path) if earlier else 0))
    _write_columns(writer, records, passages, starts, run_starts, earlier)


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


def _copied_length(earlier: Reader | None, track: Track) -> int:
    return earlier.store.chunk_count(track) * CHUNK if earlier else 0


def _open(writer: Writer, track: Track, length: int, earlier: Reader | None) -> TrackWriter:
    out = writer.track(track, length)
    for chunk in earlier.store.packed_chunks(track) if earlier else ():
        out.append(chunk)
        writer.pause()
    return out


def _write_columns(
    writer: Writer,
    records: GatheredRecords,
    passages: Sequence[Passage],
    starts: Sequence[int],
    run_starts: Array,
    earlier: Reader | None,
) -> None:
    """With these, h5py alone can find a record's tracks."""
    columns = {name: np.zeros(records.count, "<i8") for name in _COLUMNS}
    old = Records(earlier) if earlier else None
    if old:
        for name, column in columns.items():
            column[: len(old.lengths)] = old.track_column(name)
    for passage, start, run_start in zip(passages, starts, run_starts, strict=False):
        known = passage.records >= 0
        rows, run_edges = passage.records[known], run_start + edges_of(passage.runs)
        is_first, is_filled = columns["length"][rows] == 0, passage.lengths[known] > 0
        firsts = rows[is_first]
        columns["profile_start"][firsts] = (start + edges_of(passage.bins)[:-1])[known][is_first]
        columns["model_start"][firsts] = run_edges[:-1][known][is_first]
        is_last = is_first | is_filled
        columns["model_stop"][rows[is_last]] = run_edges[1:][known][is_last]
        np.add.at(columns["length"], rows, passage.lengths[known])
    names = "".join(f"{name}\n" for name in records.names(old.stored_names() if old else []))
    writer.column("records/names", np.frombuffer(encode_name(names), np.uint8))
    for name, column in columns.items():
        writer.column(f"records/{name}", column)
