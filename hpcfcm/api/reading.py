"""Reading an archive from Python, in pyfaidx's manner."""

import operator
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pyfaidx
from numpy.typing import NDArray

from hpcfcm.analysis.donors import DonorTrack
from hpcfcm.analysis.tracks import mean_bits, steps_to_bits
from hpcfcm.api.keywords import REPORTER, Inputs, as_paths
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.schema import MAX_BIN
from hpcfcm.archive.summary import summarise
from hpcfcm.errors import UsageError
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.restoring.contents import Contents, windows
from hpcfcm.restoring.listing import list_files, list_records
from hpcfcm.runners.local import LocalRunner


class Record:
    """One sequence of an archive. Positions count from 0, and ranges behave as slices do."""

    def __init__(self, archive: "Archive", whole: Region) -> None:
        self._archive, self._whole = archive, whole

    @property
    def name(self) -> str:
        return self._whole.title

    def __len__(self) -> int:
        return self._whole.stop

    def __repr__(self) -> str:
        return f"<hpcfcm.Record {self.name!r} of {len(self):,} positions>"

    def __str__(self) -> str:
        return str(self[:])

    def __getitem__(self, index: int | slice) -> pyfaidx.Sequence:
        if not isinstance(index, slice):
            if not -len(self) <= (at := operator.index(index)) < len(self):
                raise IndexError(f"{self.name} has no position {at}; it is {len(self):,} long")
            index = slice(at, at + 1 or None)
        picked = range(len(self))[index]
        ends = (picked[0], picked[-1]) if picked else (picked.start, picked.start - 1)
        start, stop = (min(ends), max(ends) + 1) if picked else (0, 0)
        letters = self._archive._contents.letters(self._region(start, stop))
        return pyfaidx.Sequence(
            self.name, letters[:: picked.step].decode("latin-1"), ends[0] + 1, ends[1] + 1
        )

    def profile(
        self, start: int = 0, stop: int | None = None, *, bin: int = 1
    ) -> NDArray[np.float32]:
        """Bits for each position, or their means in bins; NaN where nothing was coded, as at N.

        Bins start at multiples of `bin` in the record, and are cut at `start` and `stop`.
        """
        if not 1 <= bin <= MAX_BIN:
            raise UsageError(f"bin runs from 1 to {MAX_BIN:,}")
        region, contents = self._region(start, stop), self._archive._contents
        contents.expect([region])
        parts = [np.zeros(0, np.float32)]
        for window in windows(region, bin):
            if bin == 1:
                parts.append(steps_to_bits(contents.steps(window)))
            else:
                parts.append(mean_bits(*contents.bins(window, bin)[1:]).astype(np.float32))
        return np.concatenate(parts)

    def models(self, start: int = 0, stop: int | None = None) -> NDArray[np.uint8]:
        """For each position, an index into `Archive.model_names`; 255 where nothing was coded."""
        region, contents = self._region(start, stop), self._archive._contents
        contents.expect([region])
        parts = (np.repeat(m, np.diff(edges)) for edges, m in map(contents.runs, windows(region)))
        return np.concatenate([np.zeros(0, np.uint8), *parts])

    def donors(self, start: int = 0, stop: int | None = None) -> list[tuple[int, int, str]]:
        """Under `pan`, the start, stop and earlier sample of each stretch that was copied."""
        region, archive = self._region(start, stop), self._archive
        track = DonorTrack(archive._contents, archive._catalogue, [region], 1)
        return [
            (first, last, track.names[sample])
            for _, *columns in track.batches()
            for first, last, sample in zip(*(column.tolist() for column in columns), strict=True)
        ]

    def _region(self, start: int, stop: int | None) -> Region:
        picked = range(len(self))[start:stop]
        return self._whole._replace(start=picked.start, stop=max(picked.stop, picked.start))


class Archive:
    """An open archive: a mapping from names to records. Make one with `hpcfcm.open`."""

    def __init__(self, path: str | os.PathLike[str], *, file: Inputs | None = None) -> None:
        self._reader, self._is_narrowed = Reader(Path(path).absolute()), file is not None
        selector = self._reader.selector
        try:
            self._chosen = (
                selector.everything() if file is None else selector.select(as_paths(file))
            )
        except BaseException:
            self._reader.close()
            raise
        self._open_contents: Contents | None = Contents(self._reader)

    @property
    def files(self) -> list[str]:
        return [self._reader.names[file] for file in self._chosen.files]

    @property
    def model_names(self) -> list[str]:
        return list(self._reader.models)

    def keys(self) -> list[str]:
        """The records' names. Equal names are told apart as `name#1`, `name#2`."""
        return list(self._catalogue.labels)

    def __getitem__(self, name: str) -> Record:
        return Record(self, self._catalogue.whole(self._catalogue.find(name)))

    def __contains__(self, name: object) -> bool:
        return name in self._catalogue

    def __iter__(self) -> Iterator[Record]:
        return (Record(self, self._catalogue.whole(row)) for row in self._catalogue.rows)

    def __len__(self) -> int:
        return int(np.diff(self._reader.placement.record_edges)[self._chosen.files].sum())

    def info(self) -> dict[str, Any]:
        """What `hpcfcm info --json` prints."""
        return summarise(self._contents.reader)

    def listing(self, *, records: bool = False) -> list[dict[str, Any]]:
        """What `hpcfcm list` prints for `files`, with None for a figure that is not held."""
        contents, files = self._contents, self._chosen.files
        columns = (
            list_records(contents.records, files) if records else list_files(contents.reader, files)
        )
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def extract(
        self,
        folder: str | os.PathLike[str],
        *,
        force: bool = False,
        jobs: int | None = None,
        compress: Literal["bgzip", "zstd"] | None = None,
        fai: bool = False,
    ) -> list[Path]:
        """Restore `files` byte for byte, and return their paths."""
        from hpcfcm.restoring.extract import ExtractOptions, extract_to_folder

        reader, options = self._contents.reader, ExtractOptions(force, fai, compress)
        names = extract_to_folder(
            reader, self._chosen, Path(folder), options, LocalRunner(jobs), REPORTER
        )
        return [Path(folder, name) for name in names]

    def verify(self, *, jobs: int | None = None, against: Inputs = ()) -> None:
        """Decode and check the whole archive. Raise ArchiveError if it is damaged, or does not
        restore each input in `against` byte for byte."""
        from hpcfcm.archiving.comparing import verify_archive

        verify_archive(self._contents.reader, as_paths(against), LocalRunner(jobs), REPORTER)

    def close(self) -> None:
        self._open_contents = None
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<hpcfcm.Archive {str(self._reader.path)!r} of {len(self):,} records>"

    @property
    def _contents(self) -> Contents:
        if self._open_contents is None:
            raise UsageError(f"{self._reader.path}: has been closed")
        return self._open_contents

    @cached_property
    def _catalogue(self) -> Catalogue:
        return self._contents.records.catalogue(self._chosen.files if self._is_narrowed else None)


def open(path: str | os.PathLike[str], *, file: Inputs | None = None) -> Archive:
    """Open an archive for reading; with `file`, only the files that a name, folder or pattern
    chooses, or several of those."""
    return Archive(path, file=file)
