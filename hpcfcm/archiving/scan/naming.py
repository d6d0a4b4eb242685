"""The names that inputs get in an archive."""

from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from hpcfcm.archiving.scan.listing import Folder, Input
from hpcfcm.names import all_folders, without_compression_suffix


class Named(NamedTuple):
    name: str
    given: str  # its name with any compression suffix, if another input would have had this one
    is_numbered: bool = False


def name_inputs(
    inputs: Sequence[Input], is_sequence: Sequence[bool], folders: Sequence[Folder]
) -> list[Named]:
    """Equal names take in their folders until they differ, and are numbered if they never do.

    A sequence file is stored unpacked, so it loses its compression suffix.
    """
    paths = [
        without_compression_suffix(found.path) if unpacked else found.path
        for found, unpacked in zip(inputs, is_sequence, strict=True)
    ]
    depths = [found.depth for found in inputs]
    names = list(map(_ending, paths, depths))
    while len(set(names)) < len(names):
        owners = Counter(name for name, _ in set(zip(names, paths, strict=True)))
        growing = [
            index
            for index, (name, path) in enumerate(zip(names, paths, strict=True))
            if owners[name] > 1 and depths[index] < path.count("/")
        ]
        if not growing:
            break
        for index in growing:
            depths[index] += 1
            names[index] = _ending(paths[index], depths[index])
    empty = [folder.name for folder in folders if folder.is_empty]
    taken = all_folders([*names, *empty]).union(empty)
    counts = Counter(names) + Counter(taken)
    named = [Named(name, "") for name in names]
    clashing = [index for index, name in enumerate(names) if counts[name] > 1]
    reserved = set(counts)
    # A file that really has the name keeps it, so that the name never leads to another's bytes.
    for index in sorted(clashing, key=lambda index: paths[index] != inputs[index].path):
        name, given = names[index], _ending(inputs[index].path, depths[index])
        is_numbered = name in taken
        if is_numbered:
            reserved.add(name := _numbered(name, reserved))
        taken.add(name)
        named[index] = Named(name, given, is_numbered)
    return named


def kept_folders(folders: Sequence[Folder], names: Sequence[str]) -> list[Folder]:
    """Each once, and not those whose files have all been given longer names."""
    empty = [folder.name for folder in folders if folder.is_empty]
    wanted = all_folders([*names, *empty]).union(empty)
    firsts: dict[str, Folder] = {}
    for folder in folders:
        if folder.name in wanted:
            firsts.setdefault(folder.name, folder)
    return list(firsts.values())


def _ending(path: str, depth: int) -> str:
    return "/".join(path.rsplit("/", depth)[1:])


def _numbered(name: str, reserved: set[str]) -> str:
    path, number = PurePosixPath(name), 1
    while name in reserved:
        number += 1
        name = str(path.with_name(f"{path.stem}-{number}{path.suffix}"))
    return name
