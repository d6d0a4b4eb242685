"""Choosing an archive's files by what a user types."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import chain
from pathlib import PurePosixPath
from types import MappingProxyType
from typing import NamedTuple

from hpcfcm.archive import schema
from hpcfcm.archive.tables import Tables
from hpcfcm.errors import RegionError
from hpcfcm.names import folders_above, some_of, suggestion, without_compression_suffix
from hpcfcm.text import printable

_SUFFIXES = {
    "gzip": ("gz", "bgz", "bgzf", "gzip"),
    "bzip2": ("bz2",),
    "xz": ("xz",),
    "zstd": ("zst", "zstd"),
}


class NoSuchFile(RegionError):
    """A text matches no file at all, so it may mean something else."""


class SomeRecords(NamedTuple):
    rows: list[int]  # ascending
    names: list[str]
    prefixes: list[str]  # that chose them


class Selection(NamedTuple):
    files: list[int]
    folders: list[int]
    records: Mapping[int, SomeRecords] = MappingProxyType({})  # of files that are chosen in part


class Selector:
    """The first rule that matches decides, so an exact name always wins."""

    def __init__(self, where: str, tables: Tables, format_version: int) -> None:
        self._where, self._tables, self._names = where, tables, tables.names
        self._records_twins = format_version > 1

    def everything(self) -> Selection:
        return Selection(list(range(len(self._names))), list(range(len(self._tables.folders))))

    def select(self, texts: Iterable[str]) -> Selection:
        found = [self._select(text) for text in texts]
        files = (file for selection in found for file in selection.files)
        folders = (folder for selection in found for folder in selection.folders)
        return Selection(list(dict.fromkeys(files)), list(dict.fromkeys(folders)))

    def ending_in(self, path: str) -> list[int]:
        """The files whose stored or given name is `path`, or ends with it after a slash."""
        return self._by_ending.get(path, [])

    def listed(self, lines: Iterable[str]) -> list[str]:
        """What the lines of a list ask for. The output of `list` serves, escapes and all."""
        texts, seen = [], Counter[str]()
        for line in lines:
            first = line.partition("\t")[0]
            text = next((own for own in (line, first) if own in self._by_printed), first.strip())
            if names := self._by_printed.get(text):
                # A name with a tab is printed just as one with a backslash and a t.
                texts.append(names[seen[text] % len(names)])
                seen[text] += 1
            elif text:
                texts.append(text)
        return texts

    def _select(self, text: str) -> Selection:
        if text in self._by_name:
            return Selection([self._by_name[text]], [])
        name = re.sub(r"^(\./+)+|/+$", "", text)
        if name in self._by_name:
            return Selection([self._by_name[name]], [])
        if name in self._by_folder:
            return self._by_folder[name]
        if files := self._by_path(name) or self._by_sample(name):
            return Selection(files, [])
        if folders := self._folders_by_ending.get(name):
            if len(folders) > 1:
                raise RegionError(
                    f"{self._where}: several folders are named {name!r}; choose from "
                    f"{some_of(folders)}, or give a pattern for all, such as '*/{name}/*'"
                )
            return self._by_folder[folders[0]]
        if files := self._by_pattern(name):
            return Selection(files, [])
        known = (self._by_stem, self._by_folder, self._by_ending)
        hint = suggestion(name, chain(*known)) or f"it holds {some_of(self._names) or 'none'}"
        raise NoSuchFile(f"{self._where}: no file is named {text!r}; {hint}")

    def _by_path(self, name: str) -> list[int]:
        given, plain = self._tables.given_names, without_compression_suffix(name)
        matches = self.ending_in(name)
        matches = [file for file in matches if given[file] == name] or matches
        if not matches and plain != name:
            # A compressed input is stored without its suffix. Twins keep their given names.
            matches = [self._by_name[plain]] if plain in self._by_name else self.ending_in(plain)
            matches = [f for f in matches if not given[f] and self._may_be_unpacked(f)]
            if len(matches) == 1 and not self._records_twins:
                matches = self._twins_compressed_as(matches[0], name)
        return self._unambiguous(name, matches, len(matches))

    def _may_be_unpacked(self, file: int) -> bool:
        return bool(self._tables.files["kind"][file] != schema.COMPANION)

    def _twins_compressed_as(self, file: int, name: str) -> list[int]:
        """Format 1 numbered g.fa and g.fa.gz, and only their compression tells which was which."""
        path = PurePosixPath(self._names[file])
        twins = [file]
        while (twin := f"{path.with_suffix('')}-{len(twins) + 1}{path.suffix}") in self._by_name:
            twins.append(self._by_name[twin])
        if len(twins) == 1:
            return twins
        kinds = (schema.COMPRESSIONS[self._tables.files["compression"][twin]] for twin in twins)
        suffix = name.rpartition(".")[2].lower()
        return [
            t for t, kind in zip(twins, kinds, strict=True) if kind and suffix in _SUFFIXES[kind]
        ]

    def _by_sample(self, name: str) -> list[int]:
        """A sample may have several files, such as its genome and its proteins, in one folder."""
        *_, last = name.rpartition("/")
        candidates = [
            file
            for file in self._by_stem.get(last, ())
            if f"/{self._names[file].rpartition('/')[0]}/{last}".endswith(f"/{name}")
        ]
        dots = [self._names[file].rpartition("/")[2].count(".") for file in candidates]
        matches = [file for file, count in zip(candidates, dots, strict=True) if count == min(dots)]
        stems = {self._names[file].rpartition(".")[0] for file in matches}
        return self._unambiguous(name, matches, len(stems))

    def _by_pattern(self, pattern: str) -> list[int]:
        if not set(pattern) & set("*?["):
            return []
        matches = re.compile(fnmatch.translate(pattern)).match
        return [
            file
            for file, name in enumerate(self._names)
            if matches(name)
            or matches(last := name.rpartition("/")[2])
            or matches(last.rpartition(".")[0])
        ]

    def _unambiguous(self, name: str, matches: list[int], readings: int) -> list[int]:
        if readings > 1:
            raise RegionError(
                f"{self._where}: several files are named {name!r}; choose from "
                f"{some_of([self._names[file] for file in matches])}, or give a pattern for all"
            )
        return matches

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {name: file for file, name in enumerate(self._names)}

    @cached_property
    def _by_folder(self) -> dict[str, Selection]:
        inside: dict[str, Selection] = defaultdict(lambda: Selection([], []))
        for file, name in enumerate(self._names):
            for folder in folders_above(name):
                inside[folder].files.append(file)
        for index, name in enumerate(self._tables.folder_names):
            for folder in folders_above(f"{name}/"):
                inside[folder].folders.append(index)
        return dict(inside)

    @cached_property
    def _by_printed(self) -> dict[str, list[str]]:
        names = {name: [name] for name in self._names}
        for name in self._names:
            if not name.isprintable():
                names.setdefault(printable(name), []).append(name)
        return names

    @cached_property
    def _folders_by_ending(self) -> dict[str, list[str]]:
        folders = defaultdict(list)
        for folder in self._by_folder:
            for ending in endings(folder):
                folders[ending].append(folder)
        return dict(folders)

    @cached_property
    def _by_ending(self) -> dict[str, list[int]]:
        files = defaultdict(list)
        for file, (name, given) in enumerate(
            zip(self._names, self._tables.given_names, strict=True)
        ):
            for ending in {*endings(name), *endings(given)}:
                files[ending].append(file)
        return dict(files)

    @cached_property
    def _by_stem(self) -> dict[str, list[int]]:
        files = defaultdict(list)
        for file, name in enumerate(self._names):
            stem = name.rpartition("/")[2]
            while stem := stem.rpartition(".")[0]:
                files[stem].append(file)
        return dict(files)


def endings(path: str) -> Iterable[str]:
    """The path, and what is left as each folder is taken off its start."""
    while path:
        yield path
        path = path.partition("/")[2]
