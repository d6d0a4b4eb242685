"""Telling whether the user's files still have the bytes that were scanned."""

from collections.abc import Mapping
from functools import lru_cache

from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.segments import is_as_scanned
from hpcfcm.arrays import Array
from hpcfcm.sources.extents import Extent, ExtentReader
from hpcfcm.sources.hashing import XXH3, Hashes


def with_digest(file: Input, hashes: Hashes | None = None) -> Input:
    """For a file whose segments do not hold its own bytes, and so cannot vouch for them."""
    if file.original.xxh3 or not file.original.stamp:
        return file
    xxh3 = (hashes or Hashes(file.raw, ())).value(XXH3)
    return file._replace(original=file.original._replace(xxh3=xxh3))


def first_changed(files: Mapping[int, Input], segments: Array) -> int | None:
    """Only bytes count, so a file with another stamp is read again, as far as `segments` go."""
    stamps = {own: own.stamp_now() for own in {file.original for file in files.values()}}
    touched = [n for n, file in files.items() if stamps[file.original] != file.original.stamp]
    by_file = segments[segments["file"].argsort(kind="stable")] if touched else segments
    owners = by_file["file"].copy()
    for number in touched:
        file, stamp = files[number], stamps[files[number].original]
        own = by_file[slice(*owners.searchsorted([number, number + 1]))]
        if stamp[0] != file.original.stamp[0] or not _has_same_bytes(file, stamp, own):
            return number
    return None


def _has_same_bytes(file: Input, stamp: tuple[int, ...], segments: Array) -> bool:
    if file.original.xxh3:
        return _digest(file.original.path, stamp) == file.original.xxh3
    with ExtentReader() as reader:
        for offset, size, xxh3 in segments[["offset", "size", "xxh3"]].tolist():
            data = memoryview(bytearray(size))
            if not (reader.fill(data, [file.raw], offset) and is_as_scanned(data, xxh3)):
                return False
    return True


@lru_cache(maxsize=64)
def _digest(path: str, stamp: tuple[int, ...]) -> str:
    """Cached, since a tar file is asked about for each of its members."""
    return Hashes(Extent(path, 0, stamp[0]), ()).value(XXH3)
