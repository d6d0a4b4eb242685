"""Comparing an input with a file in an archive, by the digest of each segment."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.units import segment_hasher
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.errors import InputError, explain
from hpcfcm.names import without_compression_suffix
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.sources.compression import decompressed
from hpcfcm.sources.source import transcode

_READ_BYTES = 1 << 20
_FILES_AT_ONCE = 64


class _Stored(NamedTuple):
    """What an archive restores for a file."""

    name: str
    is_link: bool
    is_unpacked: bool
    encoding: str | None
    sizes: list[int]
    digests: list[bytes | None]  # None where damaged; a derived file counts as one segment
    format_version: int


def may_be_equal(scanned: Input, reader: Reader, file: int) -> bool:
    """By their sizes, which spares decoding."""
    sizes = reader.segments["size"][reader.placement.segments_of(np.array([file]))]
    derived = reader.tables.derived.get(file)
    return (derived.size if derived else int(sizes.sum())) in (scanned.size, scanned.raw.size)


def is_compared_unpacked(given: Input, reader: Reader, file: int) -> bool:
    """Whether the archive stands for what the input holds, should that be compressed."""
    lost_suffix = not _has_suffix(reader.names[file]) and _has_suffix(given.name)
    return bool(reader.alphabet(file) or reader.files["compression"][file] or lost_suffix)


def compare(
    pairs: Sequence[tuple[Input, int]],
    reader: Reader,
    digests: Mapping[int, bytes],
    runner: Runner,
    reporter: Reporter,
) -> list[str | None]:
    """For each, None if the stored file has the input's bytes, and otherwise what is wrong.

    `digests` has those of the segments that were decoded and found intact.
    """
    tasks = [(given, _stored(given, reader, file, digests)) for given, file in pairs]
    step = max(min(_FILES_AT_ONCE, len(tasks) // (4 * runner.capacity)), 1)
    batches = [tasks[at : at + step] for at in range(0, len(tasks), step)]
    sizes = [sum(given.raw.size for given, _ in batch) for batch in batches]
    with reporter.progress("comparing", sum(sizes)) as advance:
        done = runner.run(Work(_compare_batch, batches, sizes), advance)
    return [difference for own in done for difference in own]


def _has_suffix(name: str) -> bool:
    return without_compression_suffix(name) != name


def _stored(given: Input, reader: Reader, file: int, digests: Mapping[int, bytes]) -> _Stored:
    segments = reader.placement.segments_of(np.array([file]))
    sizes, own = (
        reader.segments["size"][segments].tolist(),
        list(map(digests.get, segments.tolist())),
    )
    if (derived := reader.tables.derived.get(file)) and None not in own:
        sizes, own = [derived.size], [derived.digest]
    return _Stored(
        reader.names[file],
        bool(reader.files["link"][file]),
        is_compared_unpacked(given, reader, file),
        reader.encoding(file),
        sizes,
        own,
        reader.store.format_version,
    )


def _compare_batch(batch: Sequence[tuple[Input, _Stored]], advance: Advance) -> list[str | None]:
    differences = []
    for given, stored in batch:
        differences.append(_difference(given, stored))
        advance(given.raw.size)
    return differences


def _difference(given: Input, stored: _Stored) -> str | None:
    if None in stored.digests:
        return f"{given.shown}: its copy in the archive is damaged"
    try:
        if given.is_link == stored.is_link and _is_same(given, stored):
            return None
    except InputError as error:
        return str(error)
    except OSError as error:
        return explain(OSError(error.errno, error.strerror, given.shown))
    except UnicodeError:
        pass
    return f"{given.shown}: differs from {stored.name} in the archive"


def _is_same(given: Input, stored: _Stored) -> bool:
    with (
        given.raw.open() as raw,
        decompressed(raw, given.shown) if stored.is_unpacked else nullcontext(raw) as stream,
    ):
        chunks: Iterable[bytes] = iter(lambda: stream.read(_READ_BYTES), b"")
        if stored.encoding:
            chunks = transcode(chunks, stored.encoding, "utf-8")
        return _has_digests(iter(chunks), stored)


def _has_digests(chunks: Iterator[bytes], stored: _Stored) -> bool:
    rest = memoryview(b"")
    for size, expected in zip(stored.sizes, stored.digests, strict=True):
        digest = segment_hasher(stored.format_version)
        while size:
            rest = rest or memoryview(next(filter(None, chunks), b""))
            if not rest:
                return False
            digest.update(taken := rest[:size])
            rest, size = rest[size:], size - len(taken)
        if not (expected and digest.digest().startswith(expected)):
            return False
    return not rest and not any(chunks)
