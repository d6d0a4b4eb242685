"""Where restored files go: their folders, temporary names, times and permissions."""

import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.errors import HpcfcmError
from hpcfcm.files import PARTIAL_PREFIX, already_exists, check_target, refuse_to_replace_input

_NEW_FILE, _NEW_FOLDER = 0o666, 0o777
_MAX_TARGET_BYTES = 4096


class Attributes(NamedTuple):
    timed: int = 0
    mtime: int = 0
    mode: int = schema.NO_MODE

    def first_mode(self, usual: int) -> int:
        """What to create it with, so that the umask applies and we can still write it."""
        return usual if self.mode == schema.NO_MODE else self.mode | usual & stat.S_IRWXU

    def apply(self, path: str) -> None:
        with suppress(PermissionError):  # some file systems keep neither
            if self.mode != schema.NO_MODE and self.mode & stat.S_IRWXU != stat.S_IRWXU:
                current = stat.S_IMODE(os.stat(path).st_mode)
                if unwanted := current & ~self.mode & stat.S_IRWXU:
                    os.chmod(path, current ^ unwanted)
            if self.timed:
                os.utime(path, ns=(self.mtime, self.mtime))


class Target(NamedTuple):
    path: str
    partial: str
    attributes: Attributes
    force: bool
    is_link: bool = False  # its bytes are then its target, which wait for `publish_link`

    @contextmanager
    def writing(self, partial: str | None = None) -> Iterator[BinaryIO]:
        """Open the temporary file without cutting it, as several workers may write to it."""
        mode = self.attributes.first_mode(_NEW_FILE)
        try:
            descriptor = os.open(partial or self.partial, os.O_WRONLY | os.O_CREAT, mode)
            with open(descriptor, "wb") as file:
                yield file
        except OSError as error:
            if error.errno and error.filename in (None, self.partial):
                raise OSError(error.errno, error.strerror, self.path) from error
            raise

    def publish(self) -> None:
        if not self.is_link:
            self.attributes.apply(self.partial)
            self._rename()

    def publish_link(self) -> None:
        with open(self.partial, "rb") as file:
            target = file.read(_MAX_TARGET_BYTES)
        os.unlink(self.partial)
        try:
            os.symlink(target, self.partial)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "its target is no path"
            raise HpcfcmError(f"{self.path}: cannot be made a symbolic link ({cause})") from error
        if self.attributes.timed:
            with suppress(OSError, NotImplementedError):
                os.utime(self.partial, ns=(self.attributes.mtime,) * 2, follow_symlinks=False)
        self._rename()

    def _rename(self) -> None:
        if not self.force and os.path.lexists(self.path):
            raise already_exists(self.path)
        os.replace(self.partial, self.path)


class Destination:
    """The folder that is extracted into."""

    def __init__(self, reader: Reader, folder: Path, inputs: Sequence[Path], force: bool) -> None:
        self._folder, self._inputs, self._force = folder, (reader.path, *inputs), force
        self._root = os.path.realpath(folder)
        self._token = f"{PARTIAL_PREFIX}{os.urandom(8).hex()}-"
        self.scratch_prefix = os.path.join(self._root, f"{self._token}unit-")
        rows = reader.tables.folders.tolist()
        self._attributes = dict(zip(reader.tables.folder_names, rows, strict=True))
        self._usable: dict[str, bool] = {}
        self._made: list[str] = []
        self._paths: set[str] = set()

    def has_folder(self, name: str) -> bool:
        """Make a folder, unless a link on the way to it leads outside."""
        if name not in self._usable:
            path = os.path.join(self._root, name)
            if not name:
                self._folder.mkdir(parents=True, exist_ok=True)
                usable = True
            elif not self.has_folder(name.rpartition("/")[0]):
                usable = False
            elif os.path.lexists(path):
                usable = Path(os.path.realpath(path)).is_relative_to(self._root)
                if usable and not os.path.isdir(path):
                    raise HpcfcmError(f"{self._folder / name}: is in the way of a folder; move it")
            else:
                os.mkdir(path, self._attributes_of(name).first_mode(_NEW_FOLDER))
                self._made.append(name)
                usable = True
            self._usable[name] = usable
        return self._usable[name]

    def target(self, name: str, attributes: Attributes, *, is_link: bool = False) -> Target:
        """Refuses, before any work, a file that could not be written."""
        path = os.path.join(self._root, name)
        if path in self._paths:
            raise HpcfcmError(f"{self._folder / name}: would be written twice; choose fewer files")
        self._paths.add(path)
        if os.path.lexists(path):
            for source in self._inputs:
                refuse_to_replace_input(self._folder / name, source)
            if not (is_link and self._force and os.path.islink(path)):
                check_target(self._folder / name, force=self._force)
        partial = os.path.join(os.path.dirname(path), f"{self._token}{len(self._paths)}")
        return Target(path, partial, attributes, self._force, is_link)

    def remove_partials(self) -> None:
        for name in filter(self._usable.get, self._usable):
            with suppress(OSError), os.scandir(os.path.join(self._root, name)) as entries:
                for entry in entries:
                    if entry.name.startswith(self._token):
                        os.unlink(entry.path)

    def finish(self) -> None:
        """Folders get their times last, as writing into one changes its time."""
        for name in reversed(self._made):
            self._attributes_of(name).apply(os.path.join(self._root, name))

    def _attributes_of(self, folder: str) -> Attributes:
        return Attributes(*self._attributes.get(folder, ()))
