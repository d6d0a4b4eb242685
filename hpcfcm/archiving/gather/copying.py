"""Moving the parts' bytes into the room that a new archive has left, on all workers."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hpcfcm.archiving.encode.parts import Part
from hpcfcm.archiving.gather.kept import KeptPayloads
from hpcfcm.errors import HpcfcmError
from hpcfcm.files import drop_cache, release_pages
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Runner, Work

WORTH_SHARING = 1 << 26  # bytes; fewer are copied before another process could start
_BUFFER_BYTES = 1 << 20
_RELEASE_BYTES = 1 << 22


class Copy(NamedTuple):
    part: Part | KeptPayloads
    chapter: int
    places: Sequence[int | None]  # for each section, its offset in the archive if it is copied

    @property
    def size(self) -> int:
        return sum(self.part.sizes(self.chapter))


def share_out(
    function: Callable[[Any, Advance], Any],
    items: Sequence[Any],
    sizes: Sequence[int],
    runner: Runner,
    advance: Advance,
) -> list[Any]:
    if sum(sizes) < WORTH_SHARING:
        return [function(item, advance) for item in items]
    return runner.run(Work(function, items, sizes), advance)


def copy_all(path: Path, copies: Sequence[Copy], runner: Runner, advance: Advance) -> None:
    sizes = [copy.size for copy in copies]
    share_out(partial(_write, path), copies, sizes, runner, advance)
    if runner.spans_hosts and sum(sizes) >= WORTH_SHARING:
        # NFS may lose bytes where two hosts write to the same page, so look at what arrived.
        check = partial(_has_arrived, path)
        if not all(share_out(check, copies, sizes, runner, advance)):
            for copy in copies:
                _write(path, copy, advance)
            if not all(check(copy, advance) for copy in copies):
                raise HpcfcmError(f"{path.parent}: does not keep what is written; use another disk")


def _placed(copy: Copy) -> Iterator[tuple[int, bytes]]:
    for (_, data), place in zip(copy.part.sections(copy.chapter), copy.places, strict=True):
        if place is not None and data:
            yield place, data


def _write(path: Path, copy: Copy, advance: Advance) -> None:
    with path.open("r+b", _BUFFER_BYTES) as file:
        end = 0
        for place, data in _placed(copy):
            if place != end:
                file.seek(place)
            end = place + file.write(data)
        if copy.size >= _RELEASE_BYTES:
            file.flush()
            os.fsync(file.fileno())  # or one process would wait for all of it at the end
            release_pages(file.fileno())
    advance(copy.size)


def _has_arrived(path: Path, copy: Copy, _advance: Advance) -> bool:
    with path.open("rb") as file:
        drop_cache(file.fileno())
        return all(os.pread(file.fileno(), len(data), at) == data for at, data in _placed(copy))
