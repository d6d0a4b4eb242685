"""`verify --against`: does every input have a file of its own in the archive, with its bytes?

The inputs need not be given as they were to `run` and `add`, so their names are not known. Each
*claims* the stored files whose names its path ends in. The more of the path agrees, the stronger
the claim. Claims are settled from the strongest down, and no stored file answers for two inputs.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import endings
from hpcfcm.archiving.comparing import compare, is_compared_unpacked
from hpcfcm.archiving.options import InputOptions
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.left_out import report_left_out, warn_unless_strict
from hpcfcm.archiving.scan.listing import list_inputs
from hpcfcm.archiving.scan.stored_names import StoredNames
from hpcfcm.errors import ArchiveError, HpcfcmError
from hpcfcm.names import some_of, without_compression_suffix
from hpcfcm.restoring.unit_work import raise_last
from hpcfcm.restoring.verify import check_archive, scratch_folder
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.sources.compression import compression_of
from hpcfcm.sources.decoders import MAGIC_BYTES
from hpcfcm.text import counted

_NAMESAKES_TRIED = 100


class Compared(NamedTuple):
    inputs: int = 0
    unpacked: int = 0  # of them are compressed, or in a tar or zip
    left_out: int = 0
    problems: Sequence[HpcfcmError] = ()


class _Claim(NamedTuple):
    strength: int  # how many parts of the input's path agree with the stored name and its origin
    input: int
    file: int
    is_doubtful: bool = False  # the stored file came from a folder of another name


def verify_archive(
    reader: Reader,
    against: Sequence[str],
    options: InputOptions,
    runner: Runner,
    reporter: Reporter,
) -> Compared:
    """Raise if the archive is damaged, or does not restore one of the inputs."""
    damage, digests = check_archive(reader, runner, reporter)
    compared = Compared()
    if against:
        compared = _compare_with_inputs(reader, digests, against, options, runner, reporter)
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
    options: InputOptions,
    runner: Runner,
    reporter: Reporter,
) -> Compared:
    stored = StoredNames(reader.tables, reader.store.format_version)
    with scratch_folder(reader.path, runner) as spool:
        listing = list_inputs(given, reader.path, Path(spool), options, reporter.progress, stored)
        inputs = listing.inputs
        claims = [
            claim for n, own in enumerate(inputs) for claim in _claims(n, own, options, stored)
        ]
        granted, differences = _settle(claims, inputs, reader, digests, runner, reporter)
        owners = {claim.file: inputs[number] for number, claim in granted.items()}
        unpacked = sum(_was_unpacked(own, reader, file) for file, own in owners.items())
    problems = [
        ArchiveError(differences.get(number) or _why_missing(own, options, stored, owners))
        for number, own in enumerate(inputs)
        if number not in granted
    ]
    refusals = report_left_out(listing.left_out, reporter, strict=options.strict)
    doubtful = [(inputs[n], granted[n].file) for n in sorted(granted) if granted[n].is_doubtful]
    for doubt, has_kept_times in _doubts(doubtful, reader):
        if has_kept_times and not options.strict:
            reporter.note(doubt)
        else:
            refusals += warn_unless_strict([doubt], reporter, strict=options.strict)
    left_out = sum(own.files for own in listing.left_out)
    return Compared(len(inputs), unpacked, left_out, [*listing.refusals, *refusals, *problems])


def _claims(number: int, given: Input, options: InputOptions, stored: StoredNames) -> list[_Claim]:
    claims, length = [], given.name.count("/") + 1
    for file, depth, same_origin in stored.matches(given):
        origin = stored.tables.origins[file]
        if options.root:
            claims += [_Claim(length, number, file)] if depth == 0 else []
        elif same_origin or depth > 0:
            claims.append(_Claim(length + depth + same_origin, number, file))
        elif not origin or (depth == 0 and not _are_numbered_alike(origin, given.origin)):
            is_doubtful = stored.came_from_elsewhere(file, given)
            claims.append(_Claim(length + depth, number, file, is_doubtful))
    return claims or ([] if options.root else _claim_as_moved(number, given, stored))


def _claim_as_moved(number: int, given: Input, stored: StoredNames) -> list[_Claim]:
    """The one stored file, if there is but one, that has the input's name in some other folder."""
    ending = next(filter(stored.ending_in, endings(given.path.lstrip("/"))), "")
    files = set(stored.ending_in(ending))
    if len(files) != 1 or ending.count("/") < given.name.count("/"):
        return []
    file, count = files.pop(), ending.count("/") + 1
    paths = f"{stored.tables.origins[file]}/{stored.tables.names[file]}", given.path
    if _are_numbered_alike(*(path.rsplit("/", count)[0].rpartition("/")[2] for path in paths)):
        return []
    return [_Claim(0, number, file, is_doubtful=True)]


def _are_numbered_alike(first: str, second: str) -> bool:
    """The folders s1 and s3 are two samples, whereas genomes and backup may be one."""
    return first != second and re.sub(r"\d+", "0", first) == re.sub(r"\d+", "0", second)


def _settle(
    claims: Sequence[_Claim],
    inputs: Sequence[Input],
    reader: Reader,
    digests: Mapping[int, bytes],
    runner: Runner,
    reporter: Reporter,
) -> tuple[dict[int, _Claim], dict[int, str]]:
    """By input, the claim that was granted, or else what differs."""

    def precedence(claim: _Claim) -> tuple[int, bool, bool]:
        name, given = reader.names[claim.file], inputs[claim.input]
        is_as_old = reader.files["mtime"][claim.file] == given.attributes[1]
        return -name.count("/"), not given.path.endswith(name), not is_as_old

    granted: dict[int, _Claim] = {}
    differences: dict[int, str] = {}
    taken: set[int] = set()
    by_strength = defaultdict(list)
    for claim in claims:
        by_strength[claim.strength].append(claim)
    for strength in sorted(by_strength, reverse=True):
        pending = [
            claim
            for claim in sorted(by_strength[strength], key=precedence)
            if not (claim.file in taken or claim.input in granted or claim.input in differences)
        ]
        pairs = [(inputs[claim.input], claim.file) for claim in pending]
        found = list(zip(pending, compare(pairs, reader, digests, runner, reporter), strict=True))
        for claim, difference in found:
            if not (difference or claim.file in taken or claim.input in granted):
                granted[claim.input] = claim
                taken.add(claim.file)
        # What is left over is a changed file's own, and must not answer for a weaker claim.
        changed = [
            (c, own) for c, own in found if own and c.input not in granted and c.file not in taken
        ]
        for claim, difference in changed:
            differences.setdefault(claim.input, difference)
            taken.add(claim.file)
    return granted, differences


def _why_missing(
    given: Input, options: InputOptions, stored: StoredNames, owners: Mapping[int, Input]
) -> str:
    missing = f"{given.shown}: is missing from the archive"
    namesakes = stored.ending_in(given.name.rpartition("/")[2])[:_NAMESAKES_TRIED]
    if free := [stored.tables.names[file] for file in namesakes if file not in owners]:
        if options.root:
            return f"{missing}, which has no {given.name} but {some_of(free)}"
        return (
            f"{missing}, or was moved and its name is ambiguous: {some_of(free)} came from "
            "another folder; --root says where its name starts"
        )
    for file, *_ in stored.matches(given):
        if file in owners:
            return f"{missing}, whose {stored.tables.names[file]} stands for {owners[file].shown}"
    return missing


def _doubts(pairs: Sequence[tuple[Input, int]], reader: Reader) -> Iterator[tuple[str, bool]]:
    """For each argument; and whether its files have the stored times, as a moved copy would."""
    for _, group in groupby(pairs, lambda pair: pair[0].argument):
        own = list(group)
        doubt = (
            f"{some_of([given.shown for given, _ in own])}: the archive has the same name and "
            "bytes, but from another folder; if this is another sample, add it with --root"
        )
        yield doubt, all(reader.files["mtime"][file] == given.attributes[1] for given, file in own)


def _was_unpacked(given: Input, reader: Reader, file: int) -> bool:
    if given.share is not None:  # a member of a tar or zip
        return True
    may_be = (
        without_compression_suffix(given.name) != given.name or reader.files["compression"][file]
    )
    if not (may_be and is_compared_unpacked(given, reader, file)):
        return False
    with given.raw.open() as raw:
        return bool(compression_of(raw.read(MAGIC_BYTES)))
