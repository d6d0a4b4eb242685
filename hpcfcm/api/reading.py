"""Reading an archive from Python, in pyfaidx's manner."""

import operator
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, Self, Unpack

import numpy as np
import pyfaidx

from hpcfcm.api.keywords import REPORTER, InputKeywords, Inputs, as_paths, check_keywords
from hpcfcm.api.record import Record
from hpcfcm.api.view import View
from hpcfcm.archive.summary import summarise
from hpcfcm.errors import RegionError
from hpcfcm.names import some_of
from hpcfcm.restoring.listing import list_files, list_records, list_with_checksums
from hpcfcm.runners.local import LocalRunner

if TYPE_CHECKING:
    from hpcfcm.api.questions import Comparison, Match, Queries


class Archive:
    """An open archive: a mapping from names to records. Make one with `hpcfcm.open`."""

    def __init__(self, path: str | os.PathLike[str], *, file: Inputs | None = None) -> None:
        self._view = View(Path(path).absolute(), None if file is None else as_paths(file))

    @property
    def files(self) -> list[str]:
        return [self._view.reader.names[file] for file in self._view.chosen.files]

    @property
    def model_names(self) -> list[str]:
        return list(self._view.reader.models)

    def keys(self) -> list[str]:
        """The records' names. Equal names are told apart as `name#1`, `name#2`."""
        return list(self._view.catalogue.labels)

    def values(self) -> list[Record]:
        return list(self)

    def items(self) -> list[tuple[str, Record]]:
        return [(record.name, record) for record in self]

    def get_seq(self, name: str, start: int, end: int, rc: bool = False) -> pyfaidx.Sequence:
        """As in pyfaidx, positions count from 1 here, and `end` is included."""
        if start < 1 or end < start - 1:
            raise RegionError(f"{name}:{start}-{end}: positions count from 1, from start to end")
        sequence = self[name][start - 1 : end]
        return -sequence if rc else sequence

    def __getitem__(self, name: str | int) -> Record:
        """By name, or by its place among `keys()`."""
        if not isinstance(name, str):
            rows = self._view.catalogue.rows
            if not -len(rows) <= (number := operator.index(name)) < len(rows):
                raise IndexError(f"there is no record {number} among {len(rows):,}")
            return Record(self._view, self._view.catalogue.whole(rows[number]))
        catalogue = self._view.catalogue_with(name)
        return Record(self._view, catalogue.whole(catalogue.find(name)))

    def __contains__(self, name: object) -> bool:
        return name in self._view.catalogue_with(name)

    def __iter__(self) -> Iterator[Record]:
        catalogue = self._view.catalogue
        return (Record(self._view, catalogue.whole(row)) for row in catalogue.rows)

    def __len__(self) -> int:
        counts = np.diff(self._view.reader.placement.record_edges)
        for file, some in self._view.chosen.records.items():
            counts[file] = len(some.rows)
        return int(counts[self._view.chosen.files].sum())

    def info(self) -> dict[str, Any]:
        """What `hpcfcm info --json` prints."""
        return summarise(self._view.contents.reader)

    def open(self, file: str | os.PathLike[str]) -> BinaryIO:
        """A stored file as a seekable binary file object, which decodes as it is read."""
        reader = self._view.contents.reader
        files = reader.selector.select([os.fspath(file)]).files
        if len(files) != 1:
            names = some_of([reader.names[own] for own in files]) or "an empty folder"
            raise RegionError(f"{reader.path}: {os.fspath(file)!r} is not one file, but {names}")
        return self._view.open(files[0])

    def find(
        self,
        queries: "Queries",
        *,
        identity: float = 0.9,
        coverage: float = 0.8,
        jobs: int | None = None,
    ) -> list["Match"]:
        """What `hpcfcm find` lists for a sequence, the path of a FASTA file, a mapping from names
        to sequences, or a list of sequences. `archive[match.record]` is a match's record."""
        from hpcfcm.api.questions import find

        return find(self._view, queries, identity, coverage, LocalRunner(jobs))

    def compare(
        self, files: Inputs = (), *, records: bool = False, jobs: int | None = None
    ) -> "Comparison":
        """What `hpcfcm compare` gives for `files`, or else for all that the archive was opened
        with. With `records`, each record is a sample."""
        from hpcfcm.api.questions import compare

        return compare(self._view, as_paths(files), records, LocalRunner(jobs))

    def fetch(
        self,
        regions: str | Iterable[str],
        *,
        reverse_complement: bool = False,
        keep_going: bool = False,
        jobs: int | None = 1,
    ) -> list[tuple[str, str]]:
        """The title and letters of each record that `hpcfcm get` prints for these regions.

        With `keep_going`, one that is missing gives a warning in place of a RegionError.
        """
        from hpcfcm.restoring.finding import RegionFinder
        from hpcfcm.restoring.sequences import region_letters

        records = self._view.contents.records
        finder = RegionFinder(records, self._view.narrowed, REPORTER.warn)
        found = finder.find_all(as_paths(regions), keep_going=keep_going)
        found = [region._replace(reverse=reverse_complement) for region in found]
        pairs = region_letters(records, found, LocalRunner(jobs), REPORTER)
        return [(title, b"".join(letters).decode("latin-1")) for title, letters in pairs]

    def listing(
        self,
        *,
        records: bool = False,
        checksum: Literal["md5", "sha256"] | None = None,
        jobs: int | None = None,
    ) -> list[dict[str, Any]]:
        """What `hpcfcm list` prints for `files`, with None for a figure that is not held.

        A `checksum` is given under its own name.
        """
        table, chosen = self._view.contents.records, self._view.chosen
        if checksum:
            runner = LocalRunner(jobs)
            columns = list_with_checksums(table, chosen, checksum, records, runner, REPORTER)
        elif records:
            columns = list_records(table, chosen)
        else:
            columns = list_files(table.reader, chosen.files)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def extract(
        self,
        folder: str | os.PathLike[str],
        *,
        force: bool = False,
        jobs: int | None = None,
        compress: Literal["bgzip", "zstd"] | None = None,
        fai: bool = False,
        pansn: bool = False,
        fasta: bool = False,
    ) -> list[Path]:
        """Restore `files` byte for byte, and return their paths.

        `pansn` rewrites their headers. `fasta` writes only sequence, and all of it as FASTA.
        """
        from hpcfcm.restoring.extract import ExtractOptions, extract_to_folder

        reader = self._view.contents.reader
        options = ExtractOptions(force, fai, compress, pansn=pansn, makes_links=True, fasta=fasta)
        names = extract_to_folder(
            reader, self._view.chosen, Path(folder), options, LocalRunner(jobs), REPORTER
        )
        return [Path(folder, name) for name in names]

    def verify(
        self, *, jobs: int | None = None, against: Inputs = (), **options: Unpack[InputKeywords]
    ) -> None:
        """Decode and check the whole archive. Raise ArchiveError if it is damaged, or does not
        restore each input in `against` byte for byte."""
        from hpcfcm.archiving.against import verify_archive
        from hpcfcm.archiving.options import InputOptions

        check_keywords(options, InputKeywords)
        taking = InputOptions.taken_from(dict(options))
        verify_archive(
            self._view.contents.reader, as_paths(against), taking, LocalRunner(jobs), REPORTER
        )

    def close(self) -> None:
        self._view.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<hpcfcm.Archive {str(self._view.reader.path)!r} of {len(self):,} records>"


def open(path: str | os.PathLike[str], *, file: Inputs | None = None) -> Archive:
    """Open an archive for reading; with `file`, only the files that a name, folder or pattern
    chooses, or several of those."""
    return Archive(path, file=file)
