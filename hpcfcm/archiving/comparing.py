"""Comparing files on disk with those in an archive, by the digest of each segment."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import endings
from hpcfcm.archive.units import segment_hasher
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.listing import list_inputs
from hpcfcm.archiving.scan.naming import name_inputs
from hpcfcm.errors import ArchiveError, HpcfcmError, InputError, explain
from hpcfcm.names import without_compression_suffix
from hpcfcm.progress import Advance
from hpcfcm.restoring.unit_work import raise_last
from hpcfcm.restoring.verify import check_archive
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.sources.compression import decompressed
from hpcfcm.sources.source import Form, transcode
from hpcfcm.sources.window import open_window
from hpcfcm.text import counted

_READ_BYTES = 1 << 20
_MAX_CANDIDATES = 8
_FILES_AT_ONCE = 64


class Stored(NamedTuple):
    """What an archive restores for a file."""

    name: str
    is_sequence: bool
    encoding: str | None
    sizes: list[int]
    digests: list[bytes | None]  # None for a segment that is damaged
    format_version: int


class Comparison(NamedTuple):
    found: Input
    candidates: list[Stored]


class Compared(NamedTuple):
    inputs: int
    left_out: int
    problems: list[HpcfcmError]


def stored_file(reader: Reader, file: int, digests: Mapping[int, bytes]) -> Stored:
    segments = reader.placement.segments_of(np.array([file]))
    return Stored(
        reader.names[file],
        reader.alphabet(file) is not None,
        reader.encoding(file),
        reader.segments["size"][segments].tolist(),
        list(map(digests.get, segments.tolist())),
        reader.store.format_version,
    )


def verify_archive(
    reader: Reader, against: Sequence[str], runner: Runner, reporter: Reporter
) -> Compared:
    """Raise if the archive is damaged, or does not restore one of the inputs."""
    damage, digests = check_archive(reader, runner, reporter)
    compared = Compared(0, 0, [])
    if against:
        compared = _compare_with_inputs(reader, digests, against, runner, reporter)
    problems = [*compared.problems, *damage]
    if len(compared.problems) > 1 and not damage:
        count = counted(len(compared.problems), "input")
        problems.append(ArchiveError(f"{reader.path}: does not restore {count}, as named above"))
    raise_last(problems, reporter)
    return compared


def _compare_with_inputs(
    reader: Reader,
    digests: Mapping[int, bytes],
    given: Sequence[str],
    runner: Runner,
    reporter: Reporter,
) -> Compared:
    """Name each input that the archive lacks, or would restore otherwise."""
    with _scratch(reader.path, runner) as spool:
        listing = list_inputs(given, reader.path, Path(spool), reporter.progress)
        inputs, by_name = listing.inputs, {name: file for file, name in enumerate(reader.names)}
        names = name_inputs(
            [i._replace(form=Form(True)) for i in inputs], listing.folders, lambda _: None
        )
        comparisons = []
        for found, named in zip(inputs, names, strict=True):
            files = _candidates(reader, by_name, found, named.name)
            comparisons.append(Comparison(found, [stored_file(reader, f, digests) for f in files]))
        differences = compare(comparisons, runner, reporter)
    problems = [ArchiveError(text) for text in differences if text]
    return Compared(len(inputs), listing.left_out, [*listing.refusals, *problems])


def compare(
    comparisons: Sequence[Comparison], runner: Runner, reporter: Reporter
) -> list[str | None]:
    """For each, None if a candidate has the input's bytes, and otherwise what is wrong."""
    step = max(min(_FILES_AT_ONCE, len(comparisons) // (4 * runner.capacity)), 1)
    batches = [comparisons[at : at + step] for at in range(0, len(comparisons), step)]
    sizes = [sum(own.found.raw.size for own in batch) for batch in batches]
    with reporter.progress("comparing", sum(sizes)) as advance:
        return [
            text
            for own in runner.run(Work(_compare_batch, batches, sizes), advance)
            for text in own
        ]


def _scratch(archive: Path, runner: Runner) -> tempfile.TemporaryDirectory[str]:
    """For what is piped or unpacked. Other hosts see the archive's folder, but not our own."""
    try:
        beside = archive.absolute().parent if runner.spans_hosts else None
        return tempfile.TemporaryDirectory(prefix=".hpcfcm-", dir=beside)
    except OSError:
        return tempfile.TemporaryDirectory(prefix=".hpcfcm-")


def _candidates(reader: Reader, by_name: Mapping[str, int], found: Input, name: str) -> list[int]:
    """The file named as `run` would name it, and those that share most of its path."""
    files = [by_name[name]] if name in by_name else []
    for ending in endings(found.path.lstrip("/")):
        plain = without_compression_suffix(ending)
        if others := reader.selector.ending_in(ending) + reader.selector.ending_in(plain):
            files += others[:_MAX_CANDIDATES]
            break
    return list(dict.fromkeys(files))


def _compare_batch(batch: Sequence[Comparison], advance: Advance) -> list[str | None]:
    differences = []
    for found, candidates in batch:
        differences.append(_difference(found, candidates))
        advance(found.raw.size)
    return differences


def _difference(found: Input, candidates: Sequence[Stored]) -> str | None:
    if not candidates:
        return f"{found.shown}: is missing from the archive"
    problem = f"{found.shown}: differs from {candidates[0].name} in the archive"
    for stored in candidates:
        try:
            if _is_same(found, stored):
                return None
        except InputError as error:
            problem = str(error)
        except OSError as error:
            return explain(OSError(error.errno, error.strerror, found.shown))
        except UnicodeError:
            continue
    if None in candidates[0].digests:
        return f"{found.shown}: its copy in the archive is damaged"
    return problem


def _is_same(found: Input, stored: Stored) -> bool:
    with (
        open_window(*found.raw) as raw,
        decompressed(raw, found.shown) if stored.is_sequence else nullcontext(raw) as stream,
    ):
        chunks: Iterable[bytes] = iter(lambda: stream.read(_READ_BYTES), b"")
        if stored.encoding:
            chunks = transcode(chunks, stored.encoding, "utf-8")
        return _has_digests(iter(chunks), stored)


def _has_digests(chunks: Iterator[bytes], stored: Stored) -> bool:
    rest = memoryview(b"")
    for size, expected in zip(stored.sizes, stored.digests, strict=True):
        digest = segment_hasher(stored.format_version)
        while size:
            rest = rest or memoryview(next(filter(None, chunks), b""))
            if not rest:
                return False
            digest.update(taken := rest[:size])
            rest, size = rest[size:], size - len(taken)
        if digest.digest() != expected:
            return False
    return not rest and not any(chunks)
