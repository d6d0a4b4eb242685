"""From the paths that the user gave to a list of files and folders."""

import os
import stat
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path

from hpcfcm.archive.schema import MAX_FILES, NO_MODE
from hpcfcm.archiving.options import InputOptions
from hpcfcm.archiving.scan import left_out
from hpcfcm.archiving.scan.arguments import (
    SYSTEM_PATHS,
    absolute,
    below,
    full_path,
    is_pipe,
    is_unnamed,
)
from hpcfcm.archiving.scan.inputs import NO_ATTRIBUTES, Folder, Input, Original, stamp_of
from hpcfcm.archiving.scan.left_out import LeftOut, is_unwanted
from hpcfcm.archiving.scan.stored_names import StoredNames
from hpcfcm.errors import HpcfcmError, InputError, UsageError, explain
from hpcfcm.files import is_also_an_input
from hpcfcm.names import all_folders, some_of, without_compression_suffix
from hpcfcm.progress import Steps
from hpcfcm.runners.workspace import work_folder
from hpcfcm.sources import containers
from hpcfcm.sources.extents import Extent
from hpcfcm.sources.hashing import XXH3, Hashes
from hpcfcm.sources.members import Member, MemberRules
from hpcfcm.sources.sniff import promises_fasta
from hpcfcm.sources.source import STDIN, drain_pipe

MAX_NESTING = 3  # tar and zip files, one inside the other
_PERMISSIONS = 0o777
_MAX_TIME = (1 << 63) - 1

_Identity = tuple[int, int]  # of a file: its device and inode


@dataclass
class Listing:
    inputs: list[Input] = field(default_factory=list)
    folders: list[Folder] = field(default_factory=list)
    containers: list[Input] = field(default_factory=list)  # the tar and zip files that were read
    refusals: list[HpcfcmError] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def list_inputs(
    given: Sequence[str],
    archive: Path,
    spool: Path,
    options: InputOptions,
    stored: StoredNames,
    progress: Steps,
) -> Listing:
    """Walk folders, unpack tar and zip, save pipes, and drop what is given twice.

    What `stored` has as a hidden file, as a link or unpacked is taken that way, whatever the
    options. The first process does this, as it alone has the pipes.
    """
    if not given:
        raise UsageError("no input was given")
    lister = _Lister(archive, spool, options, stored, progress)
    for argument, text in enumerate(given):
        lister.add(argument, text)
    return lister.finish()


class _Lister:
    def __init__(
        self,
        archive: Path,
        spool: Path,
        options: InputOptions,
        stored: StoredNames,
        progress: Steps,
    ) -> None:
        self._listing, self._archive, self._spool = Listing(), archive, spool
        self._options, self._stored, self._progress = options, stored, progress
        self._archive_identity = _identity(archive)
        self._own_folders = {_identity(work_folder(archive)), _identity(spool)} - {None}
        self._seen: set[str] = set()
        self._spooled = 0
        self._still_packed: list[str] = []
        self._outward_links: list[str] = []

    def add(self, argument: int, text: str) -> None:
        try:
            if is_pipe(text):
                self._add_pipe(argument, text)
            elif stat.S_ISDIR((status := os.stat(text)).st_mode):
                self._add_folder(argument, text, status)
            else:
                self._add_named(argument, text, status)
        except OSError as error:
            if error.filename != text:
                raise
            self._listing.refusals.append(InputError(explain(error)))
        except InputError as error:
            self._listing.refusals.append(error)

    def finish(self) -> Listing:
        if packed := self._still_packed:
            remedy = "--unpack reads a tar or zip file as a folder"
            if self._options.unpack:
                remedy = f"--unpack opens {MAX_NESTING} tar or zip files inside each other, no more"
            self._listing.warnings.append(
                f"{some_of(packed)}: kept packed, so any genomes inside are neither compressed nor "
                f"listed; {remedy}"
            )
        if links := self._outward_links:
            self._listing.warnings.append(
                f"{some_of(links)}: only the link is kept, and it leads out of its input"
            )
        return self._listing

    def _start_of(self, path: str, text: str, *, is_folder: bool) -> tuple[str, str]:
        """The `folder` and `name` of an argument. Without --root a folder has no name."""
        root = self._options.root
        if root is None or is_unnamed(text):
            folder, _, name = path.rpartition("/")
            return (path.rstrip("/"), "") if is_folder else (folder, name)
        if (relative := below(path, root)) is None:
            raise InputError(f"{text}: is not inside {root}, which --root names")
        return full_path(root).rstrip("/"), relative

    def _is_new(self, path: str) -> bool:
        is_new = path not in self._seen
        self._seen.add(path)
        return is_new

    def _new_spool_file(self) -> Path:
        self._spooled += 1
        return self._spool / f"listed-{self._spooled}"

    def _append(self, file: Input) -> None:
        self._listing.inputs.append(file)
        if max(len(self._listing.inputs), len(self._listing.folders)) > MAX_FILES:
            raise UsageError(f"an archive holds at most {MAX_FILES:,} files; make several")

    # Arguments that are files

    def _add_pipe(self, argument: int, text: str) -> None:
        if text == STDIN and os.isatty(0):
            raise UsageError("`-` reads standard input, which is a terminal; pipe a file into it")
        if self._is_new(path := full_path(text)):
            start = self._start_of(path, text, is_folder=False)
            drain_pipe(text, copy := self._new_spool_file())
            raw = Extent(str(copy), 0, copy.stat().st_size)
            self._add_argument(Input(text, *start, raw, Original(text), argument=argument))

    def _add_named(self, argument: int, text: str, status: os.stat_result) -> None:
        if self._is_new(path := full_path(text)):
            # A redirected file gets a name that other ranks share.
            real = os.path.realpath(text) if text.startswith(SYSTEM_PATHS) else absolute(text)
            start = self._start_of(path, text, is_folder=False)
            self._add_argument(_on_disk(text, *start, real, status)._replace(argument=argument))

    def _add_argument(self, file: Input) -> None:
        if promises_fasta(file.shown) or not _is_container(file):
            self._append(file)
            return
        count, folder, name = len(self._listing.inputs), file.folder, _stem(file.name)
        if self._options.root is None or is_unnamed(file.shown):
            folder, name = f"{folder}/{name}", ""
        refusals, omitted = len(self._listing.refusals), len(self._listing.left_out)
        self._add_members(file, folder, name, nesting=1)
        if (count, refusals) == (len(self._listing.inputs), len(self._listing.refusals)):
            raise self._nothing_in(file.shown, omitted)

    def _nothing_in(self, shown: str, omitted_before: int) -> InputError:
        omitted = [own.shown for own in self._listing.left_out[omitted_before:]]
        del self._listing.left_out[omitted_before:]
        but = f" but {some_of(omitted)}, which only --hidden keeps" if omitted else ""
        return InputError(f"{shown}: holds no files{but}")

    # Folders

    def _add_folder(self, argument: int, text: str, status: os.stat_result) -> None:
        start = self._start_of(full_path(text), text, is_folder=True)
        top = _on_disk(text, *start, absolute(text), status)._replace(argument=argument)
        omitted = len(self._listing.left_out)
        if not self._walk(top, top.raw.path, frozenset({(status.st_dev, status.st_ino)})):
            raise self._nothing_in(text, omitted)

    def _walk(self, folder: Input, top: str, above: frozenset[_Identity]) -> int:
        """Return how many files it holds. Links are followed, as pipelines stage inputs that way,
        and `above` ends their loops."""
        lasts, files, folders = sorted(os.listdir(folder.shown)), 0, self._listing.folders
        at, siblings = len(folders), _Siblings(_joined(folder.name, last) for last in lasts)
        folders.append(Folder(folder.name, folder.attributes, argument=folder.argument))
        for last in lasts:
            try:
                files += self._add_entry(folder, last, siblings, top, above)
            except OSError as error:
                if not error.filename or error.filename.startswith(str(self._spool)):
                    raise  # no fault of the input's
                self._listing.refusals.append(InputError(explain(error)))
            except InputError as error:
                self._listing.refusals.append(error)
        if not files and len(folders) == at + 1 and folder.raw.path != top:
            folders[at] = folders[at]._replace(is_empty=True)
        return files

    def _add_entry(
        self, folder: Input, last: str, siblings: "_Siblings", top: str, above: frozenset[_Identity]
    ) -> int:
        shown, name = os.path.join(folder.shown, last), _joined(folder.name, last)
        path, real = f"{folder.folder}/{name}", f"{folder.raw.path}/{last}"
        may_be_unwanted = is_unwanted(last, is_folder=True) or is_unwanted(last, is_folder=False)
        if may_be_unwanted and self._leaves_out(path, is_folder=os.path.isdir(shown)):
            if self._is_new(path) and _identity(shown) not in self._own_folders:
                self._listing.left_out.append(left_out.describe(shown, left_out.files_below(real)))
            return 0
        status = os.lstat(shown)
        if stat.S_ISLNK(status.st_mode) and not self._keeps_link(path):
            status = os.stat(shown)
        identity = status.st_dev, status.st_ino
        entry = _on_disk(shown, folder.folder, name, real, status)
        entry = entry._replace(was_found=True, argument=folder.argument)
        if identity in self._own_folders:
            return 0
        if identity in above:
            problem = "left out as a link to a folder above it; --keep-links keeps it"
            self._listing.left_out.append(LeftOut(shown, problem, files=0))
            return 0
        if stat.S_ISDIR(status.st_mode):
            return self._walk(entry, top, above | {identity})
        if identity == self._archive_identity:
            self._refuse_unless_an_archive()
            return 0
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode)):
            raise InputError(f"{shown}: is a device, pipe or socket, not a file; move it")
        if self._is_new(path):
            if stat.S_ISLNK(status.st_mode):
                self._add_link(entry, top)
            else:
                self._add_found(entry, siblings, nesting=0)
        return 1

    def _add_link(self, link: Input, top: str) -> None:
        target = os.fsencode(os.readlink(link.raw.path))
        with open(self._spool / "links", "ab") as out:
            raw = Extent(out.name, out.tell(), out.write(target))
        if not Path(os.path.realpath(link.raw.path)).is_relative_to(os.path.realpath(top)):
            self._outward_links.append(link.shown)
        self._append(_as_link(link._replace(raw=raw, original=Original(link.shown))))

    def _refuse_unless_an_archive(self) -> None:
        """An archive may be kept in the folder that it archives, and then it is no input."""
        from hpcfcm.archive.store import is_archive

        if not is_archive(self._archive):
            raise is_also_an_input(self._archive)

    # What is asked of everything in a folder, tar or zip

    def _leaves_out(self, path: str, *, is_folder: bool) -> bool:
        if self._options.hidden or not is_unwanted(path.rpartition("/")[2], is_folder=is_folder):
            return False
        return not (self._stored.has_file(path) or self._stored.has_folder(path))

    def _keeps_link(self, path: str) -> bool:
        return self._options.keep_links or self._stored.has_link(path)

    def _add_found(self, file: Input, siblings: "_Siblings", nesting: int) -> None:
        stored, plain = self._stored, without_compression_suffix(file.name)
        if not containers.is_named_as_container(file.name):
            unpack = plain != file.name and (self._options.unpack or stored.has_unpacked(file.path))
            self._append(file._replace(unpack=True) if unpack else file)
            return
        name = file.name if siblings.share_stem(file.name) else _stem(file.name)
        was_read = stored.nearest(file.path) is None and stored.has_folder(f"{file.folder}/{name}")
        if not _is_container(file):
            self._append(file)
        elif (self._options.unpack or was_read) and nesting < MAX_NESTING:
            self._add_members(file, file.folder, name, nesting + 1)
        else:
            self._still_packed.append(file.shown)
            self._append(file)

    # Tar and zip

    def _add_members(self, container: Input, folder: str, top: str, nesting: int) -> None:
        """They are named as if the container were the folder `top`."""

        def path_of(member: str) -> str:
            return f"{folder}/{_joined(top, member)}"

        def unwanted_start(member: str, is_folder: bool = False) -> str | None:
            parts = member.split("/")
            for count, part in enumerate(parts, 1):
                holds_more = is_folder or count < len(parts)
                if is_unwanted(part, is_folder=holds_more):
                    start = "/".join(parts[:count])
                    if self._leaves_out(path_of(start), is_folder=holds_more):
                        return start
            return None

        rules = MemberRules(
            lambda member: bool(unwanted_start(member)), lambda own: self._keeps_link(path_of(own))
        )
        container, spooled, members, allowed = self._unpack(container, rules)
        kept: list[Member] = []
        for start, own in groupby(members, lambda own: unwanted_start(own.name, own.is_folder)):
            if start is None:
                kept += own
                continue
            found = (
                (member.name[len(start) + 1 :], Extent(spooled, member.offset, member.size))
                for member in own
                if not member.is_folder
            )
            self._listing.left_out.append(left_out.describe(f"{container.shown}/{start}", found))
        self._listing.containers.append(container)
        if container.was_found and not kept:
            self._listing.folders.append(Folder(top, NO_ATTRIBUTES, True, container.argument))
        siblings = _Siblings(_joined(top, member.name) for member in kept)
        packed_bytes = sum(
            member.size for member in kept if containers.is_named_as_packed(member.name)
        )
        for member, following in zip(kept, [*kept[1:], None], strict=False):
            name, mode = _joined(top, member.name), member.mode
            attributes = 1, member.mtime_ns, NO_MODE if mode is None else mode & _PERMISSIONS
            if member.is_folder:
                is_empty = not (following and following.name.startswith(f"{member.name}/"))
                self._listing.folders.append(Folder(name, attributes, is_empty, container.argument))
                continue
            file = Input(
                f"{container.shown}/{member.name}",
                folder,
                name,
                Extent(spooled, member.offset, member.size),
                container.original,
                attributes,
                was_found=True,
                argument=container.argument,
                share=allowed * member.size // max(packed_bytes, 1),
            )
            try:
                if member.is_link:
                    self._append(_as_link(file))
                else:
                    self._add_found(file, siblings, nesting)
            except InputError as error:
                self._listing.refusals.append(error)

    def _unpack(self, container: Input, rules: MemberRules) -> tuple[Input, str, list[Member], int]:
        """The container with its digest, where its members are, those, and its unspent bytes."""
        spooled, original, shown = str(self._new_spool_file()), container.original, container.shown
        with open(spooled, "wb") as out, self._progress("unpacking", container.raw.size) as step:
            hashes = Hashes(container.raw, [XXH3], step)
            with hashes.open() as raw:
                allowance = containers.allowance_of(raw, shown, container.share)
                members = containers.unpack(raw, shown, out, allowance, rules)
            original = original._replace(xxh3=original.xxh3 or hashes.value(XXH3))
        members.sort(key=lambda member: member.name.split("/"))
        return container._replace(original=original), spooled, members, allowance.left


class _Siblings:
    """The names in one folder, tar or zip."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = names

    def share_stem(self, container: str) -> bool:
        """Whether x, or x.zip, stands beside x.tar, which then cannot be read as the folder x."""
        return self._stems[_stem(container)] > 1

    @cached_property
    def _stems(self) -> Counter[str]:
        names = all_folders(listed := list(self._names)).union(listed)
        return Counter(_stem(n) if containers.is_named_as_container(n) else n for n in names)


def _on_disk(shown: str, folder: str, name: str, path: str, status: os.stat_result) -> Input:
    mtime = max(min(status.st_mtime_ns, _MAX_TIME), -_MAX_TIME)
    raw, original = Extent(path, 0, status.st_size), Original(path, stamp_of(status))
    return Input(shown, folder, name, raw, original, (1, mtime, status.st_mode & _PERMISSIONS))


def _as_link(file: Input) -> Input:
    return file._replace(attributes=(*file.attributes[:2], NO_MODE), is_link=True, is_fixed=True)


def _is_container(file: Input) -> bool:
    try:
        with file.raw.open() as raw:
            return bool(containers.container_kind(raw, file.shown))
    except OSError as error:
        raise OSError(error.errno, error.strerror, file.shown) from error


def _stem(name: str) -> str:
    return os.path.splitext(without_compression_suffix(name))[0]


def _joined(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name


def _identity(path: str | Path) -> _Identity | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino
