"""From what the user typed to a list of files and folders."""

import os
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hpcfcm.archive.schema import MAX_FILES, NO_MODE
from hpcfcm.archiving.scan.inputs import Folder, Input, Original, stamp_of
from hpcfcm.errors import HpcfcmError, InputError, UsageError, explain
from hpcfcm.files import is_also_an_input, refuse_to_replace_input
from hpcfcm.names import without_compression_suffix
from hpcfcm.progress import Steps
from hpcfcm.sources.extents import Extent
from hpcfcm.sources.sniff import promises_fasta
from hpcfcm.sources.source import STDIN, drain_pipe, read_lines

_INDEX_SUFFIXES = (".fai", ".gzi")
_PERMISSIONS = 0o777
_MAX_TIME = (1 << 63) - 1
_SYSTEM_PATHS = ("/dev/", "/proc/")


@dataclass
class Listing:
    inputs: list[Input] = field(default_factory=list)
    folders: list[Folder] = field(default_factory=list)
    refusals: list[HpcfcmError] = field(default_factory=list)
    left_out: int = 0  # hidden files and indexes


def is_pipe(given: str) -> bool:
    try:
        mode = 0 if given == STDIN else os.stat(given).st_mode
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
    if len(given) != 1 or given[0] == STDIN or given[0].startswith(_SYSTEM_PATHS):
        raise UsageError("name the archive with -o")
    name = without_compression_suffix(os.path.basename(os.path.abspath(given[0])))
    return Path(f"{name if os.path.isdir(given[0]) else Path(name).stem}.h5")


def refuse_to_replace_inputs(archive: Path, given: Sequence[str]) -> None:
    """Those in folders are seen when the folders are listed."""
    work = os.path.realpath(f"{archive}.work")
    for text in given if os.path.lexists(archive) else ():
        refuse_to_replace_input(archive, text)
    for text in given if os.path.lexists(work) else ():
        if Path(os.path.realpath(text)).is_relative_to(work):
            raise InputError(f"{text}: is in the work folder, which is deleted; move it")


def list_inputs(given: Sequence[str], archive: Path, spool: Path, progress: Steps) -> Listing:
    """Walk folders, unpack tar and zip, save pipes, and drop what is given twice.

    The first process does this, as it alone has the pipes.
    """
    if not given:
        raise UsageError("no input was given")
    lister = _Lister(archive, spool, progress)
    for text in given:
        lister.add(text)
    return lister.listing


def _attributes(status: os.stat_result) -> tuple[int, int, int]:
    return 1, max(min(status.st_mtime_ns, _MAX_TIME), -_MAX_TIME), status.st_mode & _PERMISSIONS


def _is_left_out(name: str, *, is_folder: bool) -> bool:
    return name.startswith(".") or (not is_folder and name.endswith(_INDEX_SUFFIXES))


def _identity(path: str | Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


class _Lister:
    def __init__(self, archive: Path, spool: Path, progress: Steps) -> None:
        self.listing = Listing()
        self._archive, self._spool, self._progress = archive, spool, progress
        self._archive_identity = _identity(archive)
        self._skipped_folders = frozenset(
            filter(None, map(_identity, (f"{archive}.work", str(spool))))
        )
        self._seen: set[str] = set()

    def add(self, text: str) -> None:
        try:
            if is_pipe(text):
                self._add_pipe(text)
            elif stat.S_ISDIR((status := os.stat(text)).st_mode):
                self._add_folder(text, status)
            else:
                self._add_named(text, status)
        except OSError as error:
            if error.filename != text:
                raise
            self.listing.refusals.append(InputError(explain(error)))
        except InputError as error:
            self.listing.refusals.append(error)

    def _is_new(self, path: str) -> bool:
        is_new = path not in self._seen
        self._seen.add(path)
        return is_new

    def _append(self, found: Input) -> None:
        self.listing.inputs.append(found)
        if max(len(self.listing.inputs), len(self.listing.folders)) > MAX_FILES:
            raise UsageError(f"an archive holds at most {MAX_FILES:,} files; make several")

    def _add_pipe(self, text: str) -> None:
        if text == STDIN and os.isatty(0):
            raise UsageError("`-` reads standard input, which is a terminal; pipe a file into it")
        if self._is_new(path := _full_path(text)):
            drain_pipe(text, copy := self._spool / f"pipe-{len(self._seen)}")
            extent = Extent(str(copy), 0, copy.stat().st_size)
            self._add_file(Input(text, *_split(path), extent, Original(text)))

    def _add_named(self, text: str, status: os.stat_result) -> None:
        if self._is_new(path := _full_path(text)):
            # A redirected file gets a name that other ranks share.
            real = os.path.realpath(text) if text.startswith(_SYSTEM_PATHS) else _absolute(text)
            extent, origin = Extent(real, 0, status.st_size), Original(real, stamp_of(status))
            self._add_file(Input(text, *_split(path), extent, origin, _attributes(status)))

    def _add_file(self, named: Input) -> None:
        if promises_fasta(named.shown):
            self._append(named)
            return
        from hpcfcm.sources.containers import container_kind

        try:
            kind = container_kind(Path(named.raw.path), named.shown)
        except OSError as error:
            raise OSError(error.errno, error.strerror, named.shown) from error
        self._add_container(named) if kind else self._append(named)

    def _add_container(self, container: Input) -> None:
        from hpcfcm.sources.containers import unpack

        spooled = str(self._spool / f"members-{len(self._seen)}")
        with open(spooled, "wb") as out, self._progress("unpacking", container.raw.size) as step:
            members = unpack(Path(container.raw.path), container.shown, out, step)
        root = os.path.splitext(without_compression_suffix(container.path))[0]
        kept, hidden = [], set()
        for member in sorted(members, key=lambda member: member.name.split("/")):
            parts = member.name.split("/")
            for depth, part in enumerate(parts, 1):
                if _is_left_out(part, is_folder=member.is_folder or depth < len(parts)):
                    hidden.add(tuple(parts[:depth]))
                    break
            else:
                kept.append(member)
        self.listing.left_out += len(hidden)
        if all(member.is_folder for member in kept):
            raise InputError(f"{container.shown}: holds no files")
        for member, following in zip(kept, [*kept[1:], None], strict=True):
            name, offset, size, mtime, mode, is_folder = member
            attributes = 1, mtime, NO_MODE if mode is None else mode & _PERMISSIONS
            if is_folder:
                is_empty = not (following and following.name.startswith(f"{name}/"))
                self.listing.folders.append(Folder(name, attributes, is_empty))
            else:
                shown, extent = f"{container.shown}/{name}", Extent(spooled, offset, size)
                self._append(
                    Input(shown, root, name, extent, container.original, attributes, was_found=True)
                )

    def _add_folder(self, text: str, status: os.stat_result) -> None:
        root, real, count = _full_path(text), _absolute(text), 0
        above = self._skipped_folders | {(status.st_dev, status.st_ino)}
        for name, found in self._walk(text, "", above):
            count += 1
            if self._is_new(f"{root}/{name}"):
                opened = f"{real}/{name}"
                extent, origin = Extent(opened, 0, found.st_size), Original(opened, stamp_of(found))
                shown = os.path.join(text, name)
                self._append(
                    Input(shown, root, name, extent, origin, _attributes(found), was_found=True)
                )
        if not count:
            raise InputError(f"{text}: the folder holds no files")

    def _walk(
        self, top: str, prefix: str, above: frozenset[tuple[int, int]]
    ) -> Iterator[tuple[str, os.stat_result]]:
        """Links are followed, as pipelines stage inputs that way; `above` ends their loops."""
        for last in sorted(os.listdir(os.path.join(top, prefix) if prefix else top)):
            name, shown = prefix + last, os.path.join(top, prefix + last)
            if _is_left_out(
                last, is_folder=last.endswith(_INDEX_SUFFIXES) and os.path.isdir(shown)
            ):
                self.listing.left_out += 1
                continue
            try:
                status = os.stat(shown)
                identity = status.st_dev, status.st_ino
                if stat.S_ISDIR(status.st_mode):
                    if identity not in above:
                        yield from self._walk_into(top, name, status, above | {identity})
                elif identity == self._archive_identity:
                    self._refuse_unless_an_archive()
                elif stat.S_ISREG(status.st_mode):
                    yield name, status
                else:
                    raise InputError(f"{shown}: is a device, pipe or socket, not a file; move it")
            except OSError as error:
                self.listing.refusals.append(InputError(explain(error)))
            except InputError as error:
                self.listing.refusals.append(error)

    def _walk_into(
        self, top: str, name: str, status: os.stat_result, above: frozenset[tuple[int, int]]
    ) -> Iterator[tuple[str, os.stat_result]]:
        folders, files = len(self.listing.folders), 0
        self.listing.folders.append(folder := Folder(name, _attributes(status), False))
        for found in self._walk(top, f"{name}/", above):
            files += 1
            yield found
        if not files and len(self.listing.folders) == folders + 1:
            self.listing.folders[folders] = folder._replace(is_empty=True)

    def _refuse_unless_an_archive(self) -> None:
        """An archive may be kept in the folder that it archives, and then it is no input."""
        from hpcfcm.archive.store import is_archive

        if not is_archive(self._archive):
            raise is_also_an_input(self._archive)


def _split(path: str) -> tuple[str, str]:
    folder, _, name = path.rpartition("/")
    return folder, name


def _absolute(text: str) -> str:
    """Unlike os.path.abspath, this leaves `link/..` its meaning."""
    return text.rstrip("/") if text.startswith("/") else str(Path(text).absolute())


def _full_path(text: str) -> str:
    if text in (STDIN, "/dev/stdin"):
        return "/stdin.fa"
    if text.startswith(("/dev/fd/", "/proc/self/fd/")):
        return f"/pipe-{os.path.basename(text)}.fa"
    if ".." in text.split("/"):
        folder, name = os.path.split(text)
        return os.path.normpath(os.path.join(os.path.realpath(folder), name))
    return os.path.abspath(text)
