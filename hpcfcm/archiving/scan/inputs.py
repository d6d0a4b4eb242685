"""An input: one file on its way into an archive."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from hpcfcm.alphabet import ALPHABETS
from hpcfcm.archive.schema import NO_MODE
from hpcfcm.errors import InputError
from hpcfcm.sources.extents import Extent, Readable, extent_from_json
from hpcfcm.sources.source import Form

Attributes = tuple[int, int, int]  # whether there is a time, the time, and the mode
NO_ATTRIBUTES = (0, 0, NO_MODE)


def stamp_of(status: os.stat_result) -> tuple[int, ...]:
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Original(NamedTuple):
    """The file that the user has. Its stamp changes with any write, but with a chmod too."""

    path: str
    stamp: tuple[int, ...] = ()  # none for a pipe
    xxh3: str = ""  # of its bytes, unless they are those of its segments

    def changed(self) -> InputError:
        return InputError(f"{self.path}: changed after it was planned; run or plan again")

    def stamp_now(self) -> tuple[int, ...]:
        """An input that is gone has not changed: its spooled copy or its parts still serve."""
        try:
            return stamp_of(os.stat(self.path)) if self.stamp else ()
        except OSError:
            return self.stamp

    def check_not_being_written(self) -> None:
        """By its size and time. Until it has been read there are no bytes to compare with."""
        if self.stamp_now()[:2] != self.stamp[:2]:
            raise self.changed()


class Checksum(NamedTuple):
    """What a list that came with a file says of its bytes."""

    method: str
    value: str
    listed_in: str


class Input(NamedTuple):
    """Listing makes it. Reading fills in `form` and `extents`. Naming may move the last parts of
    `folder` into `name`."""

    shown: str  # in messages
    folder: str  # the path that `name` starts from
    name: str  # in the archive
    raw: Readable  # its bytes as they were given
    original: Original
    attributes: Attributes = NO_ATTRIBUTES
    form: Form = Form()
    extents: Sequence[Readable] = ()  # the bytes that the archive holds of it, which are unpacked
    given_name: str = ""  # with any compression suffix, if another input would have had `name`
    is_link: bool = False  # its bytes are a symbolic link's target
    is_script: bool = False  # `extents` hold any FASTA of its own, and a script
    is_fixed: bool = False  # `form` is known already, and its bytes are as `extract` writes them
    was_found: bool = False  # in a folder, tar or zip, so that it need not be sequence
    argument: int = 0  # which of the paths that the user gave holds it
    unpack: bool = False  # even if it is a companion
    share: int | None = None  # of the bytes that the tar or zip around it may expand to
    checksums: tuple[Checksum, ...] = ()  # reading drops those that it meets

    @property
    def origin(self) -> str:
        """The name of the folder that it came from."""
        return self.folder.rpartition("/")[2]

    @property
    def path(self) -> str:
        return f"{self.folder}/{self.name}"

    @property
    def size(self) -> int:
        """Once it is read and unpacked."""
        return sum(extent.size for extent in self.extents)

    def as_json(self) -> list[Any]:
        alphabet = self.form.alphabet
        form = self.form._asdict() | {"alphabet": alphabet and alphabet.name}
        return list((self._asdict() | {"form": form}).values())

    @classmethod
    def from_json(cls, saved: list[Any]) -> Self:
        fields = dict(zip(cls._fields, saved, strict=True))
        form, (path, stamp, xxh3) = fields["form"], fields["original"]
        return cls(**fields)._replace(
            raw=Extent(*fields["raw"]),
            original=Original(path, tuple(stamp), xxh3),
            attributes=tuple(fields["attributes"]),
            checksums=(),
            form=Form(**form | {"alphabet": ALPHABETS.get(form["alphabet"])}),
            extents=list(map(extent_from_json, fields["extents"])),
        )


class Folder(NamedTuple):
    name: str  # empty for the one that the user gave
    attributes: Attributes
    is_empty: bool = False
    argument: int = 0
