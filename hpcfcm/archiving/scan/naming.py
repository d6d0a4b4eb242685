"""The names that inputs get in an archive."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath

from hpcfcm.archiving.scan.inputs import Folder, Input
from hpcfcm.names import all_folders, without_compression_suffix


def name_inputs(
    inputs: Sequence[Input], folders: Sequence[Folder], warn: Callable[[str], None]
) -> list[Input]:
    """Equal names take in their folders until they differ, and are numbered if they never do.

    A sequence file is stored unpacked, so it loses its compression suffix.
    """
    paths = [
        without_compression_suffix(found.path) if found.form.is_sequence else found.path
        for found in inputs
    ]
    depths = [found.name.count("/") + 1 for found in inputs]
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
    named = [
        file._replace(folder=path[: -len(name) - 1], name=name)
        for file, path, name in zip(inputs, paths, names, strict=True)
    ]
    clashing = [index for index, name in enumerate(names) if counts[name] > 1]
    reserved = set(counts)
    # A file that really has the name keeps it, so that the name never leads to another's bytes.
    for index in sorted(clashing, key=lambda index: paths[index] != inputs[index].path):
        name, given = names[index], _ending(inputs[index].path, depths[index])
        if name in taken:
            reserved.add(name := _numbered(name, reserved))
            warn(f"{inputs[index].shown} is stored as {name}, since its name is taken")
        taken.add(name)
        named[index] = named[index]._replace(name=name, given_name=given)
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
