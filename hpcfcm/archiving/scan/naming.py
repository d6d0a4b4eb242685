"""The names that inputs get in an archive, for `run` and `add` alike.

A file is named by its path below the folder, tar or zip that the user gave. The files of one such
*argument* stay together: if any name is taken, they all go under the argument's own name, and if
that is not enough, under the folder above it too. That number of folders is its *depth*.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import NamedTuple

from hpcfcm.archiving.options import InputOptions
from hpcfcm.archiving.scan.inputs import Folder, Input
from hpcfcm.archiving.scan.stored_names import NO_NAMES, Match, StoredNames
from hpcfcm.names import all_folders, without_compression_suffix

Pair = tuple[int, int]  # an input, and a stored file


class Naming(NamedTuple):
    files: list[Input]
    folders: list[Folder]
    held: dict[int, Match]  # the inputs that the archive has already
    numbered: list[int]  # the inputs that are told from a twin by a number
    moved: dict[int, str]  # the arguments that the archive's names drove into a folder, and which


@dataclass(slots=True)
class _Overlap:
    """What the archive has of an argument's names at one depth."""

    held: dict[int, Match] = field(default_factory=dict)  # with the same bytes, by input
    taken: set[int] = field(default_factory=set)  # their stored files
    differs: bool = False  # it has one for other bytes
    same_origin: bool = False  # one came from this place, for all that is known


@dataclass(slots=True, eq=False)
class _Argument:
    folder: str  # the path that its names start from
    is_one_file: bool
    names: list[str] = field(default_factory=list)
    empty_folders: list[str] = field(default_factory=list)
    overlaps: dict[int, _Overlap] = field(default_factory=dict)  # by depth
    depth: int = 0
    was_moved: bool = False

    @property
    def start(self) -> str:
        """The path that its names start from at this depth."""
        return self.folder.rsplit("/", self.depth)[0]

    @property
    def prefix(self) -> str:
        return f"{self.folder}/"[len(self.start) + 1 :]

    def files(self) -> list[str]:
        prefix = self.prefix
        return [prefix + name for name in self.names]

    def folders(self) -> set[str]:
        empty = [self.prefix + name for name in self.empty_folders]
        return all_folders([*self.files(), *empty]).union(empty)

    def named(self, file: Input) -> Input:
        start, prefix = self.start, self.prefix
        given = file.given_name and prefix + file.given_name
        if prefix and file.folder != self.folder:  # its folder got a number
            given = file.path[len(start) + 1 :]
        return file._replace(folder=start, name=prefix + _own_name(file), given_name=given)


def name_inputs(
    files: Sequence[Input],
    folders: Sequence[Folder],
    options: InputOptions,
    stored: StoredNames = NO_NAMES,
    same: Collection[Pair] = (),
    *,
    replace: bool = False,
) -> Naming:
    """`same` has those of `pairs_to_compare` whose bytes are equal.

    A file may be left with a name that `stored` has for other bytes. It must then be refused, or
    replace that one.
    """
    arguments = _arguments(files, folders)
    for number, file in enumerate(files):
        matches = list(_possible_names(file, options, stored))
        _note_overlaps(arguments[file.argument].overlaps, number, matches, stored, same)
    if not options.root:
        _part_namesakes(arguments.values())
        _deepen(arguments.values(), _return_home(arguments.values(), replace), stored, replace)
    named = [arguments[file.argument].named(file) for file in files]
    held: dict[int, Match] = {}
    for own in arguments.values():
        held |= own.overlaps[own.depth].held if own.depth in own.overlaps else {}
    for number, match in held.items():
        named[number] = named[number]._replace(name=stored.tables.names[match.file])
    placed = [
        folder._replace(name=name)
        for folder in folders
        if folder.argument in arguments
        and (name := (arguments[folder.argument].prefix + folder.name).rstrip("/"))
    ]
    numbered = _number_twins(named, files, placed, held, stored)
    moved = {number: own.prefix for number, own in arguments.items() if own.was_moved}
    return Naming(named, placed, held, numbered, moved)


def pairs_to_compare(
    files: Sequence[Input], options: InputOptions, stored: StoredNames
) -> list[Pair]:
    """Naming depends on whether these have the same bytes."""
    return [
        (number, match.file)
        for number, file in enumerate(files)
        for match in _possible_names(file, options, stored)
    ]


def kept_folders(folders: Sequence[Folder], names: Sequence[str]) -> list[Folder]:
    """Each once, and not those whose files have all been refused."""
    empty = [folder.name for folder in folders if folder.is_empty]
    wanted = all_folders([*names, *empty]).union(empty)
    firsts: dict[str, Folder] = {}
    for folder in folders:
        if folder.name in wanted:
            firsts.setdefault(folder.name, folder)
    return list(firsts.values())


def _own_name(file: Input) -> str:
    """What is stored unpacked loses its compression suffix."""
    is_unpacked = (file.form.is_sequence or file.form.compression) and not file.is_fixed
    return without_compression_suffix(file.name) if is_unpacked else file.name


def _last(name: str) -> str:
    return name.rpartition("/")[2]


def _arguments(files: Sequence[Input], folders: Sequence[Folder]) -> dict[int, _Argument]:
    arguments: dict[int, _Argument] = {}
    for file in files:
        if file.argument not in arguments:
            arguments[file.argument] = _Argument(file.folder, is_one_file=not file.was_found)
        arguments[file.argument].names.append(_own_name(file))
    for folder in folders:
        if folder.is_empty and folder.argument in arguments:
            arguments[folder.argument].empty_folders.append(folder.name)
    return arguments


def _possible_names(file: Input, options: InputOptions, stored: StoredNames) -> Iterator[Match]:
    """The stored files whose name the input would have at some depth."""
    for match in stored.matches(file) if stored.files else ():
        name, given = stored.tables.names[match.file], stored.tables.given_names[match.file]
        is_named_so = _last(name) == _last(_own_name(file)) or _last(given) == _last(file.name)
        if is_named_so and (match.depth == 0 or (match.depth > 0 and not options.root)):
            yield match


def _note_overlaps(
    overlaps: dict[int, _Overlap],
    number: int,
    matches: Sequence[Match],
    stored: StoredNames,
    same: Collection[Pair],
) -> None:
    equal = [match for match in matches if (number, match.file) in same]
    for match in matches:
        overlap = overlaps.setdefault(match.depth, _Overlap())
        overlap.same_origin |= match.same_origin or not stored.tables.origins[match.file]
        overlap.differs |= all(other.depth != match.depth for other in equal)
        if match in equal and number not in overlap.held and match.file not in overlap.taken:
            overlap.held[number] = match
            overlap.taken.add(match.file)


def _part_namesakes(arguments: Collection[_Argument]) -> None:
    """No depth tells x.zip from x.tar or from the folder x, so the later ones become x-2, x-3."""
    whole = [own for own in arguments if not own.is_one_file]
    reserved = {own.folder for own in whole}
    names: dict[str, set[str]] = defaultdict(set)
    for own in whole:
        if not names[own.folder].isdisjoint(own.names):
            reserved.add(folder := _numbered(own.folder, "", reserved))
            own.folder = folder
        names[own.folder].update(own.names)


def _return_home(arguments: Collection[_Argument], replace: bool) -> set[_Argument]:
    """Put each argument that was archived before where it is, and return those.

    A folder whose bytes have changed stays only to replace, or if it is under its own name already.
    """
    homes = [
        ((overlap.differs and not replace, not overlap.same_origin, -depth), own, depth)
        for own in arguments
        for depth, overlap in own.overlaps.items()
        if (depth or overlap.same_origin)
        and (not overlap.differs or replace or own.is_one_file or (depth and overlap.same_origin))
    ]
    settled: set[_Argument] = set()
    taken: set[str] = set()
    for _, own, depth in sorted(homes, key=lambda home: home[0]):
        if own not in settled:
            own.depth = depth
            if taken.isdisjoint(own.files()):
                settled.add(own)
                taken.update(own.files())
            else:
                own.depth = 0
    return settled


def _deepen(
    arguments: Collection[_Argument], settled: set[_Argument], stored: StoredNames, replace: bool
) -> None:
    while True:
        movable = [own for own in arguments if own not in settled and "/" in own.start]
        growing = _clashing(arguments).intersection(movable)
        for own in movable if stored.files else ():
            if _clashes_with_archive(own, stored, replace):
                own.was_moved = True
                growing.add(own)
        if not growing:
            return
        for own in growing:
            own.depth += 1


def _clashing(arguments: Collection[_Argument]) -> set[_Argument]:
    """Those that have a name of another's, but for twins, which differ only in compression."""
    if len(arguments) < 2:
        return set()
    starts: dict[str, str | None] = {}  # of each file's name; None if it has several
    for own in arguments:
        start = own.start
        for name in own.files():
            if starts.setdefault(name, start) != start:
                starts[name] = None
    folders = {own: own.folders() for own in arguments if not own.is_one_file}
    mixed = {
        name for own in folders for name in folders[own] if starts.get(name, own.start) != own.start
    }
    clashing = {own for own in arguments if any(starts[name] is None for name in own.files())}
    if mixed:  # a file of one is a folder of another
        clashing |= {own for own in folders if not mixed.isdisjoint([*folders[own], *own.files()])}
    return clashing


def _clashes_with_archive(own: _Argument, stored: StoredNames, replace: bool) -> bool:
    """One file keeps its name and is refused, since a folder for it would come as a surprise."""
    names, overlap = own.files(), own.overlaps.get(own.depth)
    if not overlap and any(map(stored.ending_in, names)):
        return True  # beside s1/contigs.fa and s2/contigs.fa belongs s3/contigs.fa
    if own.is_one_file:
        return False
    differs = bool(overlap and overlap.differs and not replace)
    return differs or any(map(stored.blocks, names)) or not own.folders().isdisjoint(stored.files)


def _number_twins(
    named: list[Input],
    given: Sequence[Input],
    folders: Sequence[Folder],
    held: Collection[int],
    stored: StoredNames,
) -> list[int]:
    """Tell apart the files that still share a name, and return those that got a number."""
    names, empty = [file.name for file in named], [own.name for own in folders if own.is_empty]
    taken = all_folders([*names, *empty]).union(empty)
    counts = Counter(names) + Counter(taken)
    twins = [number for number, name in enumerate(names) if counts[name] > 1]
    reserved, numbered = {*counts, *stored.files} if twins else set(), []
    # A file that really has the name keeps it, so that the name never leads to another's bytes.
    twins.sort(key=lambda n: (n not in held, _own_name(given[n]) != given[n].name))
    for number in twins:
        name, path = names[number], PurePosixPath(names[number])
        as_given = name.removesuffix(path.name) + _last(given[number].name)
        if name in taken and number not in held:
            reserved.add(name := _numbered(name.removesuffix(path.suffix), path.suffix, reserved))
            numbered.append(number)
        taken.add(name)
        named[number] = named[number]._replace(name=name, given_name=as_given)
    return numbered


def _numbered(stem: str, suffix: str, reserved: Collection[str]) -> str:
    number = 2
    while (name := f"{stem}-{number}{suffix}") in reserved:
        number += 1
    return name
