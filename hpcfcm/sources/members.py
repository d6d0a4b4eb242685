"""From the entries of a tar or zip file to the folder that unpacking it would give."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from hpcfcm.errors import InputError
from hpcfcm.sources.spooling import WAY_ROUND, Spool

MAX_NAME_BYTES = 4096  # Linux's limit for a path
_MAX_LINK_HOPS = 40  # and for links in a row
# Links to folders that hold links to folders multiply without bound.
_LINKED_MEMBERS_ALLOWANCE = 100_000
_LINKED_MEMBERS_PER_ENTRY = 10
_MAX_TIME_NS = (1 << 63) - 1
_ROOT = ""


class Member(NamedTuple):
    name: str
    offset: int  # in the spool; links share their target's bytes
    size: int
    mtime_ns: int
    mode: int | None  # permission bits, if the container has them
    is_folder: bool
    is_link: bool = False  # its bytes are a symbolic link's target


class MemberRules(NamedTuple):
    """Each is asked about a member's name."""

    is_left_out: Callable[[str], bool] = lambda _name: False  # so that its faults do not matter
    keeps_link: Callable[[str], bool] = lambda _name: False  # or else a link is followed


class _Link(NamedTuple):
    target: str
    mtime_ns: int = 0


class MemberTree:
    """Takes entries in the container's order, under names as the container spells them."""

    def __init__(self, shown: str, spool: Spool, rules: MemberRules) -> None:
        self._shown, self._spool, self._rules = shown, spool, rules
        self._targets: dict[str, str] = {}  # of the links that have been followed
        self._entries: dict[str, Member | _Link] = {}
        self._children: dict[str, list[str]] = {_ROOT: []}  # of every folder, listed or implied
        self._digests: dict[tuple[int, int], bytes] = {}  # by offset and size in the spool

    def add_file(self, name: str, chunks: Iterable[bytes], mtime_ns: int, mode: int | None) -> None:
        name = self._normalised(name)
        offset, size, digest = self._spool.append(chunks)
        self._digests[offset, size] = digest
        self._add(name, Member(name, offset, size, _storable(mtime_ns), mode, False))

    def add_folder(self, name: str, mtime_ns: int, mode: int | None) -> None:
        self._spool.count_member()
        if name := self._normalised(name):
            self._make_folders(name)
            self._entries[name] = Member(name, 0, 0, _storable(mtime_ns), mode, True)

    def add_symbolic_link(self, name: str, target: str, mtime_ns: int) -> None:
        self._add(self._normalised(name), _Link(target, _storable(mtime_ns)))

    def add_device(self, name: str) -> None:
        if not self._rules.is_left_out(self._normalised(name)):
            raise self.refusal(name, "is a device or a pipe")
        self.add_file(name, (), 0, None)

    def add_hard_link(self, name: str, target: str) -> None:
        """The target is named from the top of the container, and comes earlier."""
        name = self._normalised(name)
        parts = _parts(target)
        if target.startswith("/") or ".." in parts:
            raise self.refusal(name, "is a link that leads outside the folder")
        entry = self._entries.get("/".join(parts))
        if entry is None:
            raise self.refusal(name, "is a link to nothing")
        if isinstance(entry, _Link):
            self._add(name, entry)
        elif entry.is_folder:
            self._add(name, _Link("../" * name.count("/") + entry.name))
        else:
            self._spool.count_bytes(entry.size)
            self._add(name, entry._replace(name=name))

    def refusal(self, name: str, fault: str) -> InputError:
        return InputError(f"{self._shown}: the member {name[:200]!r} {fault}; {WAY_ROUND}")

    def members(self) -> list[Member]:
        members = []
        limit = _LINKED_MEMBERS_ALLOWANCE + _LINKED_MEMBERS_PER_ENTRY * len(self._entries)
        for name, entry in self._entries.items():
            if isinstance(entry, Member):
                members.append(entry)
                continue
            for member in self._through_link(name):
                if (limit := limit - 1) < 0:
                    raise self.refusal(name, "is a link that expands to too many files")
                if member:
                    self._spool.count_member()
                    self._spool.count_bytes(member.size + len(member.name))
                    members.append(member)
        return members

    def _normalised(self, name: str) -> str:
        parts = _parts(name)
        if name.startswith("/") or ".." in parts:
            raise self.refusal(name, "starts with '/' or has '..', and so may lead outside")
        if "\0" in name or len(os.fsencode(name)) > MAX_NAME_BYTES:
            raise self.refusal(name, "has a name that no file can have")
        return "/".join(parts)

    def _add(self, name: str, entry: Member | _Link) -> None:
        self._spool.count_member()
        if name in self._children:
            raise self.refusal(name, "is both a file and a folder")
        if name not in self._entries:
            folder = _folder_of(name)
            self._make_folders(folder)
            self._children[folder].append(name)
        elif not (self._are_equal(self._entries[name], entry) or self._rules.is_left_out(name)):
            raise self.refusal(name, "is there twice, with different contents")
        self._entries[name] = entry

    def _make_folders(self, name: str) -> None:
        missing = []
        while name not in self._children:
            if name in self._entries:
                raise self.refusal(name, "is both a file and a folder")
            missing.append(name)
            name = _folder_of(name)
        for folder in reversed(missing):
            self._spool.count_bytes(len(folder))
            self._children[_folder_of(folder)].append(folder)
            self._children[folder] = []

    def _are_equal(self, first: Member | _Link, second: Member | _Link) -> bool:
        if isinstance(first, _Link) or isinstance(second, _Link):
            return type(first) is type(second) and first[0] == second[0]
        return self._digests[first.offset, first.size] == self._digests[second.offset, second.size]

    def _through_link(self, link: str) -> Iterator[Member | None]:
        """What a walk finds under a link's name; None for a step that adds no member.

        As in a real folder, a link back to a folder that the walk is in ends there.
        """
        walked = {link[:at] for at, sign in enumerate(link) if sign == "/"} | {_ROOT}
        pending = [(link, link, frozenset(walked))]
        while pending:
            name, real, inside = pending.pop()
            if isinstance(found := self._entries.get(real), _Link):
                if self._rules.is_left_out(name):
                    yield Member(name, 0, 0, found.mtime_ns, None, False, True)
                    continue
                if self._rules.keeps_link(name):
                    yield self._as_link(name, found)
                    continue
                if real not in self._targets:
                    self._targets[real] = self._resolved(real)
                real = self._targets[real]
            entry = None if real in inside else self._entries.get(real)
            yield entry._replace(name=self._normalised(name)) if isinstance(entry, Member) else None
            if real in self._children and real not in inside:
                inside |= {real}
                pending += [
                    (f"{name}/{child.rpartition('/')[2]}", child, inside)
                    for child in reversed(self._children[real])
                ]

    def _as_link(self, name: str, link: _Link) -> Member:
        target = os.fsencode(link.target)
        if not 0 < len(target) < MAX_NAME_BYTES or b"\0" in target:
            raise self.refusal(name, "is a link to nothing")
        offset, size, _ = self._spool.append([target])
        return Member(name, offset, size, link.mtime_ns, None, False, True)

    def _unfollowed(self, link: str, fault: str) -> InputError:
        return self.refusal(link, f"{fault}, which only --keep-links stores")

    def _resolved(self, link: str) -> str:
        """The file or folder at the end of a link, found a step at a time as the system does."""
        here, _, base = link.rpartition("/")
        steps, hops = [base], 0
        while steps:
            step = steps.pop()
            if here not in self._children:
                raise self._unfollowed(link, "is a link to nothing")
            if step == "..":
                if here == _ROOT:
                    raise self._unfollowed(link, "is a link that leads outside the folder")
                here = _folder_of(here)
                continue
            path = f"{here}/{step}" if here else step
            entry = self._entries.get(path)
            if not isinstance(entry, _Link):
                here = path
            elif entry.target.startswith("/"):
                raise self._unfollowed(link, "is a link that leads outside the folder")
            elif (hops := hops + 1) > _MAX_LINK_HOPS:
                raise self._unfollowed(
                    link, f"is a loop of links, or over {_MAX_LINK_HOPS} in a row"
                )
            elif not 0 < len(entry.target) <= MAX_NAME_BYTES:
                raise self._unfollowed(link, "is a link to nothing")
            else:
                steps += reversed(_parts(entry.target))
        if here not in self._entries and here not in self._children:
            raise self._unfollowed(link, "is a link to nothing")
        return here


def _parts(name: str) -> list[str]:
    return [part for part in name.split("/") if part not in ("", ".")]


def _folder_of(name: str) -> str:
    return name.rpartition("/")[0]


def _storable(mtime_ns: int) -> int:
    return min(max(mtime_ns, -_MAX_TIME_NS), _MAX_TIME_NS)
