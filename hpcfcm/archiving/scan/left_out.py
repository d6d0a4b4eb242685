"""What a folder holds that an archive goes without: hidden files, and indexes that can be made."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from hpcfcm.errors import HpcfcmError, InputError
from hpcfcm.names import some_of, without_compression_suffix
from hpcfcm.runners.runner import Reporter
from hpcfcm.sources import sniff
from hpcfcm.sources.compression import decompressed
from hpcfcm.sources.extents import Extent
from hpcfcm.text import counted

_INDEX_SUFFIXES = (".fai", ".gzi")
_MAC_FOLDER = "__MACOSX"  # where macOS keeps the attributes of a zip's files
_OTHER_SEQUENCE = re.compile(r"\.(gb|gbk|gbf|gbff|genbank|embl|fq|fastq|2bit)\Z", re.IGNORECASE)
_MOST_COUNTED = 100_000  # a hidden folder may hold snapshots of the whole file system
_MOST_OPENED = 1000
_GLANCE_BYTES = 4096


class LeftOut(NamedTuple):
    shown: str
    problem: str  # what is to be said of it
    files: int
    holds_sequence: bool = False

    def __str__(self) -> str:
        return f"{self.shown}: {self.problem}"


def is_unwanted(last: str, *, is_folder: bool) -> bool:
    """By the last part of its name."""
    if last.startswith("."):
        return True
    return last == _MAC_FOLDER if is_folder else last.endswith(_INDEX_SUFFIXES)


def describe(shown: str, found: Iterable[tuple[str, Extent]]) -> LeftOut:
    """`found` has the files in it by their names below it, or the file itself under no name."""
    names: list[str] = []
    sequence = []
    for name, extent in islice(found, _MOST_COUNTED + 1):
        last = (name or shown).rpartition("/")[2]
        if _holds_sequence(last, extent if len(names) < _MOST_OPENED else None):
            sequence.append(name)
        names.append(name)
    what = "hidden"
    if names != [""]:
        count = counted(min(len(names), _MOST_COUNTED), "file")
        what = f"a hidden folder of {'over ' * (len(names) > _MOST_COUNTED)}{count}"
        if names:
            holds = some_of([f"{shown}/{name}" for name in sequence])
            what += f", with sequence in {holds}" if sequence else f" ({some_of(names)})"
    elif sequence:
        what = "hidden, though it holds sequence"
    elif shown.endswith(_INDEX_SUFFIXES):
        what = "an index"
    return LeftOut(shown, f"left out as {what}; --hidden keeps it", len(names), bool(sequence))


def report_left_out(
    found: Sequence[LeftOut], reporter: Reporter, *, strict: bool
) -> list[HpcfcmError]:
    """Name each, in a warning if it holds sequence. Return the refusals of --strict."""
    for own in () if strict else found:
        (reporter.warn if own.holds_sequence else reporter.note)(str(own))
    return warn_unless_strict(map(str, found), reporter, strict=True) if strict else []


def warn_unless_strict(
    doubts: Iterable[str], reporter: Reporter, *, strict: bool
) -> list[HpcfcmError]:
    """Return the refusals that --strict makes of them."""
    if strict:
        return [InputError(f"{doubt} (refused by --strict)") for doubt in doubts]
    for doubt in doubts:
        reporter.warn(doubt)
    return []


def files_below(path: str) -> Iterator[tuple[str, Extent]]:
    """For `describe`. Only a plain file has bytes to look at."""

    def extent_of(path: str) -> Extent:
        return Extent(path, 0, os.path.getsize(path) if os.path.isfile(path) else 0)

    if not os.path.isdir(path):
        yield "", extent_of(path)
    for folder, folders, files in os.walk(path):
        folders.sort()
        links = [name for name in folders if os.path.islink(os.path.join(folder, name))]
        for name in sorted(files + links):
            yield (full := os.path.join(folder, name))[len(path) + 1 :], extent_of(full)


def _holds_sequence(last: str, extent: Extent | None) -> bool:
    if last.startswith(sniff.MAC_PREFIX):
        return False
    if sniff.promises_fasta(last) or _OTHER_SEQUENCE.search(without_compression_suffix(last)):
        return True
    if not (extent and extent.size):
        return False
    try:
        with extent.open() as raw, decompressed(raw, last) as stream:
            return sniff.is_sequence_file(last, stream.read(_GLANCE_BYTES))
    except (InputError, OSError):
        return False
