"""What an `Archive` and its records share: the open file, and the files chosen in it."""

from codecs import BOM_UTF8
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from hpcfcm.analysis.profiles import Profile, open_profile
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.errors import HpcfcmError, UsageError
from hpcfcm.fasta.regions import Catalogue
from hpcfcm.restoring.choosing import choose
from hpcfcm.restoring.contents import Contents
from hpcfcm.restoring.endings import make_room
from hpcfcm.restoring.finding import plain_catalogue
from hpcfcm.restoring.predicted import AllRecords
from hpcfcm.text import decode_name

if TYPE_CHECKING:
    from hpcfcm.restoring.stored_files import StoredFiles


class View:
    def __init__(self, path: Path, texts: list[str] | None, identity: object = None) -> None:
        self.reader, self.texts = Reader(path), texts
        self._profile: tuple[object, Profile] | None = None
        self._old_headers: tuple[int, list[bytes]] = -1, []
        try:
            if identity not in (None, self.reader.store.identity):
                raise HpcfcmError(f"{path}: has changed since it was pickled; open it again")
            # None unless something was named.
            self.narrowed = None if texts is None else choose(Records(self.reader), texts)
        except BaseException:
            self.reader.close()
            raise
        self.chosen = self.narrowed or self.reader.selector.everything()
        self._contents: Contents | None = Contents(self.reader, records=AllRecords(self.reader))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process opens the file for itself."""
        return View, (self.contents.reader.path, self.texts, self.reader.store.identity)

    @property
    def contents(self) -> Contents:
        if self._contents is None:
            raise UsageError(f"{self.reader.path}: has been closed")
        return self._contents

    @cached_property
    def catalogue(self) -> Catalogue:
        return self.contents.records.catalogue_of(self.narrowed)

    def catalogue_with(self, name: object) -> Catalogue:
        return self._plain if self._plain and name in self._plain else self.catalogue

    @cached_property
    def _plain(self) -> Catalogue | None:
        return None if self.narrowed else plain_catalogue(self.contents.records)

    def profile(self, given: list[str], both_ways: bool) -> Profile:
        """The latest is kept, so that its models serve one record after another."""
        contents, key = self.contents, (given, both_ways)
        if not given and not both_ways:
            return Profile(contents)
        if self._profile is None or self._profile[0] != key:
            self._profile = key, open_profile(contents, given, both_ways)
        return self._profile[1]

    def header(self, record: int) -> str:
        """Format 1 lists only their first words, so there the file is read."""
        if self.contents.reader.store.format_version > 1:
            plain = self._plain.headers if self._plain else {}
            return plain[record] if record in plain else self.catalogue.headers[record]
        file = self.reader.placement.file_of(record)
        if self._old_headers[0] != file:
            with self._stored.open_segments(file) as stored:
                lines = (part for line in stored for part in line.splitlines())
                found = (line.removeprefix(BOM_UTF8) for line in lines)
                self._old_headers = file, [line[1:].strip() for line in found if line[:1] == b">"]
        place, headers = record - self.reader.placement.record_edges[file + 1], self._old_headers[1]
        if -place > len(headers):
            return self.catalogue.label(record)
        return decode_name(headers[place])

    def open(self, file: int) -> BinaryIO:
        return self._stored.open(file)

    @cached_property
    def _stored(self) -> "StoredFiles":
        from hpcfcm.restoring.stored_files import StoredFiles  # loads kernels

        return StoredFiles(self.contents.reader)

    def close(self) -> None:
        self._contents = self._profile = None
        vars(self).pop("_stored", None)
        make_room(None)
        self.reader.close()
