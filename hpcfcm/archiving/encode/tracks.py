"""A unit's tracks as the archive stores them."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.chunks import ChunkPacker, deflate
from hpcfcm.archive.schema import RUN_LENGTHS, RUN_MODELS
from hpcfcm.archiving.encode.parts import PartWriter
from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.base import NO_VALUE

_SLICE = 1 << 19  # positions handled at once, which bounds the arrays made on the way


class TrackPacker:
    """Adds two chapters to a part: a passage's profile chunks, and its model runs."""

    def __init__(self, part: PartWriter, edges: Array, first_position: int, bin_size: int) -> None:
        self._part, self._edges, self._bin = part, edges, bin_size
        self._origins = edges[:-1].copy()  # where each entry's record starts
        self._origins[0] -= first_position
        self._packers = {
            track: ChunkPacker(track, partial(part.add, track.path), first_position // bin_size)
            for track in schema.profile_tracks(bin_size)
        }
        self._run_sections: list[tuple[str, bytes]] = []
        self.runs = np.zeros(len(edges) - 1, np.int64)  # for each entry

    def pack(self, frames: Iterable[tuple[Bytes, Bytes]]) -> None:
        """Take the steps and the models of all positions, in order."""
        start = 0
        for steps, models in frames:
            for at in range(0, len(steps), _SLICE):
                if self._bin == 1:
                    self._packers[schema.PROFILE_STEPS].add(steps[at : at + _SLICE])
                else:
                    self._add_bins(start + at, steps[at : at + _SLICE])
                self._add_runs(start + at, models[at : at + _SLICE])
            start += len(steps)
        for packer in self._packers.values():
            packer.finish()
        self._part.end_chapter()
        for name, section in self._run_sections:
            self._part.add(name, section)
        self._part.end_chapter()

    @property
    def bins(self) -> Array:
        """How many values of the profile each entry has."""
        first = (self._edges[:-1] - self._origins) // self._bin
        return (-((self._origins - self._edges[1:]) // self._bin) - first) * self._filled

    @property
    def totals(self) -> dict[str, int]:
        return {track.path: packer.total for track, packer in self._packers.items()}

    @property
    def _filled(self) -> Array:
        return self._edges[1:] > self._edges[:-1]

    def _entries(self, start: int, size: int) -> tuple[Array, Array, Array]:
        """The entries with positions in a slice, and where in it they start and stop."""
        first, last = self._edges.searchsorted([start, start + size - 1], "right") - 1
        cuts = np.clip(self._edges[first : last + 2] - start, 0, size)
        present = np.flatnonzero(cuts[1:] > cuts[:-1])
        return present + first, cuts[present], cuts[present + 1]

    def _add_bins(self, start: int, steps: Bytes) -> None:
        entries, starts, stops = self._entries(start, len(steps))
        into_bin = (start + starts - self._origins[entries]) % self._bin
        counts = -((starts - into_bin - stops) // self._bin)
        ranks = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        cuts = np.maximum(np.repeat(starts - into_bin, counts) + ranks * self._bin, 0)
        coded = steps != NO_VALUE
        overlap = bool(start and into_bin[0])
        for packer, values in zip(self._packers.values(), (steps * coded, coded), strict=True):
            packer.add(np.add.reduceat(values, cuts, dtype=np.uint32), overlap=overlap)

    def _add_runs(self, start: int, models: Bytes) -> None:
        entries, starts, stops = self._entries(start, len(models))
        begins = np.empty(len(models), bool)
        np.not_equal(models[1:], models[:-1], out=begins[1:])
        begins[starts] = True
        firsts = np.flatnonzero(begins)
        self.runs[entries] += firsts.searchsorted(stops) - firsts.searchsorted(starts)
        lengths = np.diff(firsts, append=len(models)).astype(RUN_LENGTHS.dtype)
        self._run_sections.append((RUN_LENGTHS.path, deflate(lengths)))
        self._run_sections.append((RUN_MODELS.path, deflate(models[firsts])))
