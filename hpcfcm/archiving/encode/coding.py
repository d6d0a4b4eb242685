"""Coding a job's bytes, from the state in which its parent ended.

A worker makes that state for itself, so no job waits for another. It decodes a parent that is in
an archive already, and replays one that is planned: it codes it again, without the slow part.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from hpcfcm.archive.units import StoredUnit
from hpcfcm.archiving.encode.encoder import Coded, CompanionEncoder, SequenceEncoder
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.plan import Job
from hpcfcm.archiving.scan.segments import is_as_scanned
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.units import Ending
from hpcfcm.errors import InputError, explain
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.endings import ending_for, make_room
from hpcfcm.sources.extents import ExtentReader


class Unreadable(Exception):
    """Its arguments are the file's number and the error."""


@dataclass(frozen=True)
class Start:
    """A parent as its children need it."""

    ending: Ending | None = None
    open_decoder: Callable[[], UnitDecoder | None] = lambda: None
    fingerprints: dict[str, str] = field(default_factory=dict)  # of its planned lineage, by key

    @property
    def held_bytes(self) -> int:
        return self.ending.held_bytes if self.ending else 0


def code_job(job: Job, options: Options, advance: Advance, *, keep: bool) -> tuple[Coded, Start]:
    """Also return the job's start, without the ending. `keep` its own for its children."""
    start = _start_from(job.parent, options, lambda _amount: advance(0))
    coded = _code(job, options, start, advance, keep=keep, replaying=False)
    if coded.done.ending:
        ending_for(job.key, partial(_as_start, job, coded, start))
    return coded, replace(start, ending=None)


def _start_from(parent: Job | StoredUnit | None, options: Options, advance: Advance) -> Start:
    if isinstance(parent, StoredUnit):
        decoder = UnitDecoder.read(parent)
        make_room(decoder.key)
        return Start(decoder.ending(), partial(UnitDecoder.read, parent))
    make_room(parent.key if parent else None)
    return ending_for(parent.key, partial(_replay, parent, options, advance)) if parent else Start()


def _replay(job: Job, options: Options, advance: Advance) -> Start:
    start = _start_from(job.parent, options, advance)
    return _as_start(job, _code(job, options, start, advance, keep=True, replaying=True), start)


def _as_start(job: Job, coded: Coded, start: Start) -> Start:
    unit, open_parent = replace(job.stored_unit(), codec=coded.description), start.open_decoder
    layout, stream = coded.layout, coded.stream
    fingerprints = start.fingerprints | {job.key: coded.done.fingerprint}
    return Start(
        coded.done.ending, lambda: UnitDecoder(unit, layout, stream, open_parent()), fingerprints
    )


def _code(
    job: Job, options: Options, start: Start, advance: Advance, *, keep: bool, replaying: bool
) -> Coded:
    unit = job.stored_unit()
    encoder: CompanionEncoder | SequenceEncoder
    if job.alphabet is None:
        encoder = CompanionEncoder(unit.segments, options, job.files[0].is_script)
    else:
        encoder = SequenceEncoder(unit, options, start.ending, heirs=job.heirs, replaying=replaying)
    buffer = np.empty(unit.largest_frame, np.uint8)
    with ExtentReader() as reader:
        for first, last in pairwise(job.frame_edges.tolist()):
            data = _read_frame(job, slice(first, last), reader, buffer)
            encoder.add(job.segments[first:last], data, advance)
    return encoder.finish(bool(options.profile_bin), advance, keep=keep)


def _read_frame(job: Job, rows: slice, reader: ExtentReader, buffer: Bytes) -> Bytes:
    """Fails unless the bytes are those that were scanned."""
    at, view = 0, buffer.data
    listed = job.segments[rows][["file", "offset", "size", "xxh3"]].tolist()
    for file, (number, offset, size, digest) in zip(job.files[rows], listed, strict=True):
        own = view[at : (at := at + size)]
        try:
            is_intact = reader.fill(own, file.extents, offset) and is_as_scanned(own, digest)
        except OSError as error:
            raise Unreadable(number, InputError(f"{explain(error)}; run or plan again")) from None
        except InputError:  # a small compressed file is unpacked again, and may have changed
            is_intact = False
        if not is_intact:
            raise Unreadable(number, file.original.changed())
    return buffer[:at]
