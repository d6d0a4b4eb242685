"""Looking an input's path up among the names that an archive has."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from hpcfcm.archive.selection import endings
from hpcfcm.archive.tables import Tables
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.names import all_folders, folders_above, without_compression_suffix

_TWIN_NUMBER = re.compile(r"-\d+(?=(\.[^./]*)?$)")


class Match(NamedTuple):
    """A stored file whose name is the end of an input's path."""

    file: int
    depth: int  # how many more folders the stored name has than the input's own
    same_origin: bool  # it came from a folder named like the next one up that path


class StoredNames:
    def __init__(self, tables: Tables, format_version: int) -> None:
        self.tables, self._format_version = tables, format_version
        self.files = {name: file for file, name in enumerate(tables.names)}

    def matches(self, given: Input) -> Iterator[Match]:
        """The longest names first. Compression suffixes do not count."""
        path = without_compression_suffix(given.path)
        for ending in endings(path.lstrip("/")):
            for file in self._by_plain_name.get(ending, ()):
                above = path[: -len(ending) - 1].rpartition("/")[2]
                depth = ending.count("/") - given.name.count("/")
                yield Match(file, depth, bool(above) and self.tables.origins[file] == above)

    def ending_in(self, name: str) -> list[int]:
        """The files that have this name, in any folder."""
        return self._by_ending.get(without_compression_suffix(name), [])

    def came_from_elsewhere(self, file: int, given: Input) -> bool:
        """Whether a file of the input's name came from a folder of another name.

        Formats 1 and 2 name no folder, and then another time is the only sign.
        """
        if origin := self.tables.origins[file]:
            return bool(given.origin) and origin != given.origin
        timed, mtime = self.tables.files[["timed", "mtime"]][file].tolist()
        return bool(timed and given.attributes[0]) and mtime != given.attributes[1]

    def blocks(self, name: str) -> bool:
        """Whether a new file of this name would be a folder too, or lie below a file."""
        return name in self.folders or any(above in self.files for above in folders_above(name))

    def nearest(self, path: str) -> int | None:
        """The file whose name is the longest end of a path."""
        names = endings(path) if self.files else ()
        return next((self.files[name] for name in names if name in self.files), None)

    def has_file(self, path: str) -> bool:
        return self.nearest(path) is not None or self.has_unpacked(path)

    def has_unpacked(self, path: str) -> bool:
        """Whether it has what a compressed file of this name held, and no such file itself."""
        file = self.nearest(without_compression_suffix(path))
        is_unpacked = file is not None and self.tables.files["compression"][file]
        return bool(is_unpacked) and self.nearest(path) is None

    def has_link(self, path: str) -> bool:
        return (file := self.nearest(path)) is not None and bool(self.tables.files["link"][file])

    def has_folder(self, path: str) -> bool:
        return any(ending in self.folders for ending in endings(path))

    @cached_property
    def folders(self) -> set[str]:
        listed = self.tables.folder_names
        return all_folders([*self.files, *listed]).union(listed)

    @cached_property
    def _by_plain_name(self) -> dict[str, list[int]]:
        """A file that was numbered, as its name was taken, is under that name too."""
        files = defaultdict(list)
        for file, (name, given) in enumerate(
            zip(self.tables.names, self.tables.given_names, strict=True)
        ):
            if self._format_version == 1 and _TWIN_NUMBER.sub("", name) in self.files:
                given = _TWIN_NUMBER.sub("", name)
            for plain in set(map(without_compression_suffix, (name, given or name))):
                files[plain].append(file)
        return dict(files)

    @cached_property
    def _by_ending(self) -> dict[str, list[int]]:
        files: dict[str, list[int]] = defaultdict(list)
        for name, own in self._by_plain_name.items():
            for ending in endings(name):
                files[ending] += own
        return dict(files)


NO_NAMES = StoredNames(Tables.empty(), 0)
