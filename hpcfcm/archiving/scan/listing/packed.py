"""Listing a tar or zip file as a folder, and choosing which files in a folder are unpacked."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import groupby

from hpcfcm.archive.schema import NO_MODE
from hpcfcm.archiving.scan import left_out
from hpcfcm.archiving.scan.inputs import NO_ATTRIBUTES, Folder, Input
from hpcfcm.archiving.scan.left_out import is_unwanted
from hpcfcm.archiving.scan.listing.collecting import MAX_NESTING, PERMISSIONS, Listing, joined
from hpcfcm.errors import InputError
from hpcfcm.names import all_folders, without_compression_suffix
from hpcfcm.sources.containers import (
    allowance_of,
    container_kind,
    is_named_as_container,
    is_named_as_packed,
    unpack,
)
from hpcfcm.sources.extents import Extent
from hpcfcm.sources.hashing import XXH3, Hashes
from hpcfcm.sources.members import Member, MemberRules


class Siblings:
    """The names in one folder, tar or zip."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = names

    def folder_for(self, container: str) -> str:
        """x.tar is read as the folder x, unless x or x.zip stands beside it."""
        return container if self._stems[stem(container)] > 1 else stem(container)

    @cached_property
    def _stems(self) -> Counter[str]:
        names = all_folders(listed := list(self._names)).union(listed)
        return Counter(stem(name) if is_named_as_container(name) else name for name in names)


def stem(container: str) -> str:
    return os.path.splitext(without_compression_suffix(container))[0]


def is_container(file: Input) -> bool:
    try:
        with file.raw.open() as raw:
            return bool(container_kind(raw, file.shown))
    except OSError as error:
        raise OSError(error.errno, error.strerror, file.shown) from error


def add_found(listing: Listing, file: Input, siblings: Siblings, nesting: int) -> None:
    """For a file in a folder, with `nesting` tar or zip files around it."""
    like, unpacks = listing.like, listing.options.unpack
    if not is_named_as_packed(file.name):
        listing.append(file)
    elif not (is_named_as_container(file.name) and is_container(file)):
        has_suffix = without_compression_suffix(file.name) != file.name
        listing.append(
            file._replace(unpack=has_suffix and (unpacks or like.has_unpacked(file.path)))
        )
    else:
        top = siblings.folder_for(file.name)
        was_read = like.nearest(file.path) is None and like.has_folder(f"{file.folder}/{top}")
        if not (unpacks or was_read) or nesting == MAX_NESTING:
            listing.still_packed.append(file.shown)
            listing.append(file)
        elif not add_members(listing, file, file.folder, top, nesting + 1):
            listing.folders.append(Folder(top, NO_ATTRIBUTES, True, file.argument))


def add_members(listing: Listing, container: Input, folder: str, top: str, nesting: int) -> bool:
    """As if the container were the folder `top`. Return whether it holds any file."""
    place, spooled = f"{folder}/{top}".rstrip("/"), str(listing.new_spool_file())
    container, members, unspent = _unpack(listing, container, place, spooled)
    listing.containers.append(container)
    members = _without_left_out(listing, container.shown, place, spooled, members)
    siblings = Siblings(joined(top, member.name) for member in members)
    packed_bytes = sum(member.size for member in members if is_named_as_packed(member.name))
    for member, following in zip(members, [*members[1:], None], strict=False):
        name, mode = joined(top, member.name), member.mode
        attributes = 1, member.mtime_ns, NO_MODE if mode is None else mode & PERMISSIONS
        if member.is_folder:
            is_empty = not (following and following.name.startswith(f"{member.name}/"))
            listing.folders.append(Folder(name, attributes, is_empty, container.argument))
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
            share=unspent * member.size // max(packed_bytes, 1),
        )
        try:
            if member.is_link:
                listing.append_link(file)
            else:
                add_found(listing, file, siblings, nesting)
        except InputError as error:
            listing.refusals.append(error)
    return not all(member.is_folder for member in members)


def _unpack(
    listing: Listing, container: Input, place: str, spooled: str
) -> tuple[Input, list[Member], int]:
    """The container with its digest, its members, and how much more it might have expanded."""
    original, shown = container.original, container.shown
    rules = MemberRules(
        is_left_out=lambda name: bool(_left_out_start(listing, place, name)),
        keeps_link=lambda name: listing.keeps_link(f"{place}/{name}"),
    )
    with open(spooled, "wb") as out, listing.progress("unpacking", container.raw.size) as advance:
        hashes = Hashes(container.raw, [XXH3], advance)
        with hashes.open() as raw:
            allowance = allowance_of(raw, shown, container.share)
            members = unpack(raw, shown, out, allowance, rules)
        original = original._replace(xxh3=original.xxh3 or hashes.value(XXH3))
    members.sort(key=lambda member: member.name.split("/"))
    return container._replace(original=original), members, allowance.left


def _without_left_out(
    listing: Listing, shown: str, place: str, spooled: str, members: Sequence[Member]
) -> list[Member]:
    kept: list[Member] = []
    start_of = partial(_left_out_start, listing, place)
    for start, own in groupby(members, lambda member: start_of(member.name, member.is_folder)):
        if start is None:
            kept += own
            continue
        found = (
            (member.name[len(start) + 1 :], Extent(spooled, member.offset, member.size))
            for member in own
            if not member.is_folder
        )
        listing.left_out.append(left_out.describe(f"{shown}/{start}", found))
    return kept


def _left_out_start(listing: Listing, place: str, name: str, is_folder: bool = False) -> str | None:
    """The member itself, or the highest folder above it, that is left out."""
    parts = name.split("/")
    for count, part in enumerate(parts, 1):
        holds_more = is_folder or count < len(parts)
        if is_unwanted(part, is_folder=holds_more):
            start = "/".join(parts[:count])
            if listing.leaves_out(f"{place}/{start}", is_folder=holds_more):
                return start
    return None
