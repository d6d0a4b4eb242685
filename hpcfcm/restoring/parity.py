"""Writing and checking an archive's parity on all workers, and repairing an archive by it."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from hpcfcm.archive.parity import writing
from hpcfcm.archive.parity.checking import Condition, examine
from hpcfcm.archive.parity.label import Label, find_label
from hpcfcm.archive.parity.strips import Strip, Sweep, strips_of
from hpcfcm.errors import RESTORE, ArchiveError, HpcfcmError
from hpcfcm.files import check_target, new_file, refuse_to_replace_input
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Reporter, Runner, Work

_BYTES_A_WORKER = 1 << 24  # fewer are done before another process could start


def append_parity(path: Path, percent: float, runner: Runner, reporter: Reporter) -> None:
    """To a finished HDF5 file."""
    if percent:
        label = Label.for_share(path.stat().st_size, percent)
        writing.append(path, label, _sweep("adding parity", runner, reporter))


def check_parity(path: Path, runner: Runner, reporter: Reporter) -> Condition | None:
    """None if the archive has none."""
    label = find_label(path)
    return label and examine(path, label, _sweep("checking parity", runner, reporter))


def repair_archive(
    archive: Path, output: Path, runner: Runner, reporter: Reporter, *, force: bool
) -> Condition:
    """Write the archive as it first was, and return the condition that it was found in."""
    refuse_to_replace_input(output, archive)
    check_target(output, force=force)
    if archive.exists() and not archive.is_file():
        raise ArchiveError(f"{archive}: is not a plain file, so not an archive")
    label = find_label(archive)
    if label is None:
        raise ArchiveError(f"{archive}: has no parity; if it is damaged, {RESTORE}")
    condition = examine(archive, label, _sweep("checking parity", runner, reporter))
    if not (condition.is_in_reach or condition.data_is_intact):
        raise ArchiveError(
            f"{archive}: has more damage than its parity can mend; {RESTORE}, "
            "or `hpcfcm extract` its intact files"
        )
    like_the_archive = partial(os.open, mode=archive.stat().st_mode & 0o666 | 0o600)
    with new_file(output, force=force) as copy:
        with open(copy, "xb", opener=like_the_archive) as file:
            mend = condition.is_in_reach and not condition.is_intact
            writing.copy_data(archive, label, file, mend=mend)
        if writing.append(copy, label, _sweep("adding parity", runner, reporter)) != label:
            raise HpcfcmError(f"{archive}: reads differently each time; repair a copy of it")
    return condition


def _sweep(step: str, runner: Runner, reporter: Reporter) -> Sweep:
    def sweep(function: Callable[[Strip], Any], label: Label) -> Iterator[tuple[Strip, Any]]:
        workers = min(max(label.data_bytes // _BYTES_A_WORKER, 1), runner.capacity)
        strips = strips_of(label, workers)
        with reporter.progress(step, label.width * label.rows) as advance:
            # A strip for each worker at a time, so that the results take little memory.
            while some := list(islice(strips, workers)):
                work = Work(partial(_with_progress, function), some, [1] * len(some))
                yield from zip(some, runner.run(work, advance), strict=True)

    return sweep


def _with_progress(function: Callable[[Strip], Any], strip: Strip, advance: Advance) -> Any:
    result = function(strip)
    advance(strip.width * strip.label.rows)
    return result
