"""From what the user typed to a list of files, each with the name it will have in the archive."""

import os
import stat
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from hpcfcm.errors import InputError, UsageError
from hpcfcm.files import refuse_to_replace_input
from hpcfcm.names import without_compression_suffix
from hpcfcm.sources.source import read_lines

STDIN = "-"
_INDEX_SUFFIXES = (".fai", ".gzi")


@dataclass(frozen=True)
class Input:
    given: str
    name: str

    @property
    def is_pipe(self) -> bool:
        try:
            mode = 0 if self.given == STDIN else os.stat(self.given).st_mode
        except OSError:
            return False
        return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def read_manifest(manifest: Path) -> list[str]:
    """A path a line. One that is not found from here is taken from the manifest's folder."""
    paths = []
    for line in read_lines(manifest):
        if b"\0" in line or line.startswith(b">"):
            raise InputError(f"{manifest}: is not a manifest, which lists one path a line")
        if line.strip() and not line.startswith(b"#"):
            text, stripped = os.fsdecode(line), os.fsdecode(line.strip())
            tried = (text, stripped, os.path.join(manifest.parent, stripped))
            paths.append(next(filter(os.path.lexists, tried), stripped))
    return paths


def default_archive(given: Sequence[str]) -> Path:
    if len(given) != 1 or given[0] == STDIN or given[0].startswith(("/dev/", "/proc/")):
        raise UsageError("name the archive with -o")
    name = without_compression_suffix(os.path.basename(os.path.abspath(given[0])))
    return Path(f"{name if os.path.isdir(given[0]) else Path(name).stem}.h5")


def list_inputs(given: Sequence[str], archive: Path, work: Path) -> list[Input]:
    """Walk folders, drop files that are given twice, and keep equal names apart."""
    found: dict[str, tuple[str, int]] = {}  # full path: as given, and how much of it is the name
    for text in given:
        if text != STDIN and os.path.isdir(text):
            paths = list(_walk(text, {os.path.realpath(archive), os.path.realpath(work)}))
            if not paths:
                raise InputError(f"{text}: the folder holds no files")
            for path in paths:
                depth = len(Path(path).relative_to(text).parts)
                found.setdefault(os.path.abspath(path), (path, depth))
        else:
            refuse_to_replace_input(archive, text)
            found.setdefault(_full_path(text), (text, 1))
    if not found:
        raise UsageError("no input was given")
    names = _distinct_names({path: depth for path, (_, depth) in found.items()})
    return [Input(text, name) for (text, _), name in zip(found.values(), names, strict=True)]


def _full_path(text: str) -> str:
    if text in (STDIN, "/dev/stdin"):
        return "/stdin.fa"
    if text.startswith(("/dev/fd/", "/proc/self/fd/")):
        return f"/pipe-{os.path.basename(text)}.fa"
    return os.path.abspath(text)


def _walk(folder: str, skipped: set[str]) -> Iterator[str]:
    """Links are followed, as pipelines stage inputs that way; `skipped` also ends their loops."""
    skipped = skipped | {os.path.realpath(folder)}
    with os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        if entry.name.startswith(".") or os.path.realpath(entry.path) in skipped:
            continue
        if entry.is_dir():
            yield from _walk(entry.path, skipped)
        elif not entry.name.endswith(_INDEX_SUFFIXES):
            yield entry.path


def _distinct_names(depths: dict[str, int]) -> list[str]:
    """Equal names take in their folders until they differ, and are numbered if they never do."""
    parts = {path: Path(without_compression_suffix(path)).parts[1:] for path in depths}
    while True:
        names = {path: "/".join(parts[path][-depth:]) for path, depth in depths.items()}
        owners = Counter(name for name, _ in {(names[path], parts[path]) for path in names})
        growing = [p for p in names if owners[names[p]] > 1 and depths[p] < len(parts[p])]
        if not growing:
            break
        depths = depths | {path: depths[path] + 1 for path in growing}
    taken = {str(folder) for name in names.values() for folder in PurePosixPath(name).parents}
    distinct = []
    for name in names.values():
        path, number = PurePosixPath(name), 1
        while name in taken:
            number += 1
            name = str(path.with_name(f"{path.stem}-{number}{path.suffix}"))
        taken.add(name)
        distinct.append(name)
    return distinct
