"""One record of an open archive, in pyfaidx's manner."""

import operator

import numpy as np
import pyfaidx
from numpy.typing import NDArray

from hpcfcm.analysis.donors import DonorTrack
from hpcfcm.analysis.tracks import mean_bits, steps_to_bits
from hpcfcm.api.keywords import Inputs, as_paths
from hpcfcm.api.view import View
from hpcfcm.archive.schema import MAX_BIN
from hpcfcm.errors import UsageError
from hpcfcm.fasta.regions import Region
from hpcfcm.restoring.contents import windows


class Record:
    """One sequence of an archive. Positions count from 0, and ranges behave as slices do."""

    def __init__(self, view: View, whole: Region) -> None:
        self._view, self._whole = view, whole

    @property
    def name(self) -> str:
        return self._whole.title

    @property
    def long_name(self) -> str:
        """Its whole header, without the `>`."""
        return self._view.header(self._whole.record)

    @property
    def file(self) -> str:
        """The name of the stored file that holds it."""
        return self._view.contents.records.file_name(self._whole.record)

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
        letters = self._view.contents.letters(self._region(start, stop))
        return pyfaidx.Sequence(
            self.name, letters[:: picked.step].decode("latin-1"), ends[0] + 1, ends[1] + 1
        )

    def profile(
        self,
        start: int = 0,
        stop: int | None = None,
        *,
        bin: int = 1,
        given: Inputs = (),
        both_ways: bool = False,
    ) -> NDArray[np.float32]:
        """Bits for each position, or their means in bins; NaN where nothing was coded, as at N.

        Bins start at multiples of `bin` in the record, and are cut at `start` and `stop`.
        With `given`, the bits are those under models that learned only these files. With
        `both_ways`, each is the lower of reading forwards and backwards.
        """
        if not 1 <= bin <= MAX_BIN:
            raise UsageError(f"bin runs from 1 to {MAX_BIN:,}")
        region, contents = self._region(start, stop), self._view.contents
        contents.expect([region])
        profile = self._view.profile(as_paths(given), both_ways)
        parts = [np.zeros(0, np.float32)]
        for window in windows(region, bin):
            if bin == 1:
                parts.append(steps_to_bits(profile.steps(window)))
            else:
                parts.append(mean_bits(*profile.bins(window, bin)[1:]).astype(np.float32))
        return np.concatenate(parts)

    def models(self, start: int = 0, stop: int | None = None) -> NDArray[np.uint8]:
        """For each position, an index into `Archive.model_names`; 255 where nothing was coded."""
        region, contents = self._region(start, stop), self._view.contents
        contents.expect([region])
        parts = (np.repeat(m, np.diff(edges)) for edges, m in map(contents.runs, windows(region)))
        return np.concatenate([np.zeros(0, np.uint8), *parts])

    def donors(self, start: int = 0, stop: int | None = None) -> list[tuple[int, int, str]]:
        """Under `pan`, the start, stop and earlier sample of each stretch that was copied."""
        region, view = self._region(start, stop), self._view
        track = DonorTrack(view.contents, view.catalogue, [region], 1)
        return [
            (first, last, track.names[sample])
            for _, *columns in track.batches()
            for first, last, sample in zip(*(column.tolist() for column in columns), strict=True)
        ]

    def _region(self, start: int, stop: int | None) -> Region:
        picked = range(len(self))[start:stop]
        return self._whole._replace(start=picked.start, stop=max(picked.stop, picked.start))
