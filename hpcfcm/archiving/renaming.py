"""What an archive's files and folders are called after `remove` and `rename`."""

import re
from collections.abc import Sequence

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.errors import UsageError
from hpcfcm.names import all_folders, folders_above, name_problems, some_of


class Names:
    def __init__(self, reader: Reader) -> None:
        self._reader, tables = reader, reader.tables
        self.files = list(reader.names)  # empty for a file that is removed
        self.folders = dict(zip(tables.folder_names, tables.folders.tolist(), strict=True))

    def are_unchanged(self) -> bool:
        tables = self._reader.tables
        return self.files == tables.names and list(self.folders) == tables.folder_names

    def remove(self, chosen: Selection) -> list[str]:
        """Return the names of the files, and of the empty folders, that go."""
        tables = self._reader.tables
        if len(chosen.files) == len(self.files):
            raise UsageError(f"{self._reader.path}: would be left empty; delete it instead")
        files = [tables.names[file] for file in sorted(chosen.files)]
        folders = [tables.folder_names[folder] for folder in sorted(chosen.folders)]
        for file in chosen.files:
            self.files[file] = ""
        for folder in folders:
            del self.folders[folder]
        self._drop_emptied([*files, *folders])
        holding = all_folders([*files, *folders])
        return files + [f"{folder}/" for folder in folders if folder not in holding]

    def rename(self, pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
        """All at once, so that names may be swapped. Return each file's old and new name."""
        if not pairs:
            return []
        old, known = self._reader.names, all_folders(self.files).union(self.folders)
        moves = self._moves(pairs, known)
        self.files = [_moved(name, moves) for name in old]
        before = list(self.folders)
        self.folders = {_moved(name, moves): row for name, row in self.folders.items()}
        self._drop_emptied([name for name in (*old, *before) if _moved(name, moves) != name])
        was_bad = set(name_problems(old, before).values())
        for problem in name_problems(self.files, list(self.folders)).values():
            if problem not in was_bad:
                raise UsageError(f"{self._reader.path}: {problem}; choose another")
        return [pair for pair in zip(old, self.files, strict=True) if pair[0] != pair[1]]

    def _moves(self, pairs: Sequence[tuple[str, str]], folders: set[str]) -> dict[str, str]:
        """A new name that ends in a slash is a folder to move into."""
        moves: dict[str, str] = {}
        for text, new in pairs:
            name = self._one_name(text, folders)
            if not new:
                raise UsageError(f"{self._reader.path}: {text!r} is given no new name")
            if new.endswith("/"):
                new += name.rpartition("/")[2]
            new = re.sub(r"^(\./+)+", "", new)
            if moves.setdefault(name, new) != new:
                raise UsageError(f"{self._reader.path}: {name!r} is given two new names")
        return moves

    def _one_name(self, text: str, folders: set[str]) -> str:
        if (name := re.sub(r"^(\./+)+|/+$", "", text)) in folders:
            return name
        names = [self._reader.names[file] for file in self._reader.selector.select([text]).files]
        ending = [f for f in folders_above(names[0] if names else "") if f.endswith(f"/{name}")]
        if ending and all(own.startswith(f"{ending[0]}/") for own in names):
            return ending[0]
        if len(names) != 1:
            raise UsageError(
                f"{self._reader.path}: {text!r} stands for {some_of(names) or 'several folders'}; "
                "rename takes one file or folder, or a --table of many"
            )
        return names[0]

    def _drop_emptied(self, gone: Sequence[str]) -> None:
        """A folder goes with the last thing in it, as its name may be a sample's."""
        emptied = all_folders(gone)
        left = [name for name in (*self.files, *self.folders) if name not in emptied]
        for folder in emptied - all_folders(left):
            self.folders.pop(folder, None)


def _moved(name: str, moves: dict[str, str]) -> str:
    for start in (name, *folders_above(name)):
        if start in moves:
            return moves[start] + name[len(start) :]
    return name
