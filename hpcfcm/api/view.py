"""What an `Archive` and its records share: the open file, and the files chosen in it."""

from functools import cached_property
from pathlib import Path
from typing import Any

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.errors import UsageError
from hpcfcm.fasta.regions import Catalogue
from hpcfcm.restoring.choosing import choose
from hpcfcm.restoring.contents import Contents
from hpcfcm.restoring.endings import make_room
from hpcfcm.restoring.finding import plain_catalogue
from hpcfcm.restoring.predicted import AllRecords


class View:
    def __init__(self, path: Path, texts: list[str] | None) -> None:
        self.reader, self._texts = Reader(path), texts
        try:
            # None unless something was named.
            self.narrowed = None if texts is None else choose(Records(self.reader), texts)
        except BaseException:
            self.reader.close()
            raise
        self.chosen = self.narrowed or self.reader.selector.everything()
        self._contents: Contents | None = Contents(self.reader, records=AllRecords(self.reader))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process opens the file for itself."""
        return View, (self.contents.reader.path, self._texts)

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

    def close(self) -> None:
        self._contents = None
        make_room(None)
        self.reader.close()
