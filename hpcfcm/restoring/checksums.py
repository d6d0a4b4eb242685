"""The MD5 or SHA-256 of restored files, and of records' letters. Each unit is decoded once."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.selection import Selection
from hpcfcm.errors import UsageError
from hpcfcm.fasta.regions import Region
from hpcfcm.progress import Advance
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.ordering import Decoded, Part, Read, in_asked_order, work_of
from hpcfcm.restoring.parts import letter_parts, read_letters, read_segments, segment_parts
from hpcfcm.restoring.recipes import recipes_for, segments_for
from hpcfcm.restoring.streaming import file_contents
from hpcfcm.runners.runner import Reporter, Runner

_KINDS = ("md5", "sha256")
_DIGEST_BYTES = 32


def file_checksums(
    reader: Reader, files: Sequence[int], kind: str, runner: Runner, reporter: Reporter
) -> list[str]:
    """Of the bytes that `extract` writes."""
    new, recipes = _hashing(kind), recipes_for(reader, Selection(list(files), []))
    if any(recipe.steps or file in reader.tables.derived for file, recipe in recipes.items()):
        contents = file_contents(reader, recipes, runner, reporter)
        return [_digest(new, chunks).hex() for chunks in contents]
    segments = segments_for(reader, recipes)
    wholes: dict[int, list[Part]] = {file: [] for file in files}
    owners = reader.segments["file"][segments].tolist()
    for file, part in zip(owners, segment_parts(reader, segments), strict=True):
        wholes[file].append(part)
    return _checksums(reader, list(wholes.values()), _read_runs, new, runner, reporter)


def record_checksums(
    records: Records, rows: Sequence[int], kind: str, runner: Runner, reporter: Reporter
) -> list[str]:
    """Of the letters in upper case, as SAM's M5 tag is defined."""
    new, regions = _hashing(kind), [Region(row, 0, int(records.lengths[row]), "") for row in rows]
    wholes = [letter_parts(records, region) for region in regions]
    sums = _checksums(records.reader, wholes, _read_upper_case, new, runner, reporter)
    return [
        own if parts else _digest(new, [records.predicted_letters(region).upper()]).hex()
        for own, parts, region in zip(sums, wholes, regions, strict=True)
    ]


def _hashing(kind: str) -> Callable[[], Any]:
    if kind not in _KINDS:
        raise UsageError(f"the checksum is {' or '.join(_KINDS)}")
    return partial(_hasher, kind)


def _hasher(kind: str) -> Any:
    return hashlib.new(kind, usedforsecurity=False)


def _checksums(
    reader: Reader,
    wholes: Sequence[list[Part]],
    read: Read,
    new: Callable[[], Any],
    runner: Runner,
    reporter: Reporter,
) -> list[str]:
    """A worker hashes what lies in one unit. The rest is hashed here, as far as it has come."""
    queue = []
    for index, parts in enumerate(wholes):
        if parts and all(a.unit == b.unit and a.stop == b.start for a, b in pairwise(parts)):
            parts = [Part(parts[0].unit, parts[0].start, parts[-1].stop, _DIGEST_BYTES, True)]
        # A part's turn comes with its unit's, or once those before it have had theirs.
        turns = enumerate(accumulate(parts, max))
        queue += [(turn, index, at, parts[at]) for at, turn in turns]
    queue.sort()
    asked = [part for *_, part in queue]
    digests, hashers = [new().digest()] * len(wholes), {}
    with reporter.progress("hashing", work_of(reader, asked)) as advance:
        ordered = in_asked_order(reader, asked, partial(_digesting, read, new), runner, advance)
        for (_, index, _, part), chunks in zip(queue, ordered, strict=True):
            if part.is_digested:
                digests[index] = b"".join(chunks)
                continue
            if index not in hashers:
                hashers[index] = new()
            for chunk in chunks:
                hashers[index].update(chunk)
    for index, hasher in hashers.items():
        digests[index] = hasher.digest()
    return [digest.hex() for digest in digests]


def _digest(new: Callable[[], Any], chunks: Iterable[Any]) -> bytes:
    hasher = new()
    for chunk in chunks:
        hasher.update(chunk)
    return bytes(hasher.digest())


def _digesting(
    read: Read,
    new: Callable[[], Any],
    decoder: UnitDecoder,
    parts: Sequence[Part],
    advance: Advance,
) -> Decoded:
    for part, chunks in read(decoder, parts, advance):
        yield part, [_digest(new, chunks)] if part.is_digested else chunks


def _read_runs(decoder: UnitDecoder, parts: Sequence[Part], advance: Advance) -> Decoded:
    """As `read_segments`, for parts that may be several segments long."""
    parts = sorted(parts)
    singles = [Part(0, at, at + 1, 0) for part in parts for at in range(part.start, part.stop)]
    decoded = read_segments(decoder, singles, advance)
    for part in parts:
        yield part, (chunk for _ in range(part.start, part.stop) for chunk in next(decoded)[1])


def _read_upper_case(decoder: UnitDecoder, parts: Sequence[Part], advance: Advance) -> Decoded:
    for part, chunks in read_letters(decoder, parts, advance):
        yield part, (bytes(chunk).upper() for chunk in chunks)
