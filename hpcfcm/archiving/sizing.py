"""Estimating what a run will need from the names and sizes of its inputs, without reading them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from hpcfcm.archiving.options import Options
from hpcfcm.names import without_compression_suffix
from hpcfcm.sources.containers import is_named_as_container

_FILES_MEASURED = 2000  # of more, so many stand for the rest, as a cluster's stat is slow
_COMPRESSION = 4  # DNA under gzip
_BYTES_A_MEMBER = 200_000  # of a tar or zip; between a virus and a bacterium
# docs/benchmarks-scale.md has what is measured. These leave room, and give a bacterium 20 kB.
_MEMORY_A_FILE, _BYTES_A_BYTE_OF_MEMORY = 7000, 400
_UNITS_A_TASK, _GROUPS_A_TASK = 4, 16  # about a minute's work
_MOST_TASKS = 1000  # SLURM's default MaxArraySize is 1,001


class Estimate(NamedTuple):
    files: int
    size: int  # once unpacked

    @property
    def memory(self) -> int:
        """For the tables that grow with the inputs. Every step loads the plan."""
        return self.files * _MEMORY_A_FILE + self.size // _BYTES_A_BYTE_OF_MEMORY

    def tasks(self, options: Options) -> int:
        share = options.usual_group_size * (_GROUPS_A_TASK if options.group_size else _UNITS_A_TASK)
        return min(self.size // share + 1, _MOST_TASKS)


def estimate(given: Sequence[str]) -> Estimate:
    paths = list(_files_in(given))
    measured = paths[:: len(paths) // _FILES_MEASURED + 1]
    files = size = 0
    for path in measured:
        with suppress(OSError):
            is_packed = without_compression_suffix(path) != path or path.endswith((".zip", ".tgz"))
            own = os.path.getsize(path) * (_COMPRESSION if is_packed else 1)
            files += own // _BYTES_A_MEMBER + 1 if is_named_as_container(path) else 1
            size += own
    return Estimate(*(total * len(paths) // max(len(measured), 1) for total in (files, size)))


def _files_in(given: Sequence[str]) -> Iterator[str]:
    seen = set()  # links may form a loop
    for path in given:
        if not os.path.isdir(path):
            yield path
        for folder, inner, names in os.walk(path, followlinks=True):
            status = os.stat(folder)
            if (identity := (status.st_dev, status.st_ino)) in seen:
                inner.clear()
            else:
                seen.add(identity)
                inner.sort()
                yield from (os.path.join(folder, name) for name in sorted(names))
