"""What the pictures are made of: binned and filtered profiles, gaps and unit boundaries."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.analysis.figures import caption
from hpcfcm.analysis.profiles import Profile
from hpcfcm.analysis.tracks import mean_bits
from hpcfcm.archive.schema import MAX_BIN
from hpcfcm.arrays import Array
from hpcfcm.errors import RegionError
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.restoring.contents import Bins, Contents, windows

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GAP_COLOUR = "#CCCCCC"
_BINS_ACROSS = 3000  # about two for each pixel
_BINS_A_WINDOW = 10
_MIN_WINDOW = 21  # positions; less shows only the noise of single bases


class Layer(NamedTuple):
    """One archive in a picture."""

    profile: Profile
    catalogue: Catalogue

    @property
    def contents(self) -> Contents:
        return self.profile.contents

    def find(self, region: Region, first: Catalogue) -> Region:
        """This archive's version of a region of the first."""
        if first is self.catalogue:
            return region
        name = first.label(region.record)
        record = self.catalogue.find(name)
        if self.catalogue.lengths[record] != first.lengths[region.record]:
            raise RegionError(
                f"{self.catalogue.where}: {name} has another length than in {first.where}; "
                "only archives of the same sequence overlay"
            )
        return region._replace(record=record)

    def alphabet(self, record: int) -> Alphabet:
        reader = self.contents.reader
        return reader.alphabet(reader.placement.file_of(record)) or DNA

    def bin_near(self, size: int) -> int:
        """The nearest size that the stored profile can give, unless that is too coarse to show."""
        stored = self.profile.stored_bin
        if not 1 < stored <= size * _BINS_A_WINDOW:
            return size
        return min(max(round(size / stored), 1), MAX_BIN // stored) * stored

    def bins(self, region: Region, size: int) -> Bins:
        """Widened to whole stored bins, if that saves decoding."""
        stored = self.profile.stored_bin
        if stored > 1 and size % stored == 0:
            length = int(self.catalogue.lengths[region.record])
            stop = min(-(-region.stop // stored) * stored, length)
            region = region._replace(start=region.start // stored * stored, stop=stop)
        return join_bins([self.profile.bins(window, size) for window in windows(region, size)])


def join_bins(parts: Sequence[Bins]) -> Bins:
    edges = np.concatenate([*(part.edges[:-1] for part in parts), parts[-1].edges[-1:]])
    sums, counts = (np.concatenate([part[column] for part in parts]) for column in (1, 2))
    return Bins(edges, sums, counts)


class Resolution(NamedTuple):
    bin_size: int
    window: int


def choose_resolution(span: int, window: int | None) -> Resolution:
    """Round sizes that suit a row of `span` positions."""
    wanted = max(span / _BINS_ACROSS, 1)
    decade = 10 ** int(math.log10(wanted))
    size = min(next(step * decade for step in (1, 2, 5, 10) if step * decade >= wanted), MAX_BIN)
    return Resolution(size, max(window or max(size * _BINS_A_WINDOW, _MIN_WINDOW), size))


def low_pass(bins: Bins, window: int) -> tuple[Array, Array]:
    """Bin centres and bits under a Blackman window. Positions with no value carry no weight."""
    half = min(round(window / np.diff(bins.edges).max()) // 2, len(bins.sums))
    weights = np.blackman(2 * half + 3)[1:-1]
    sums, counts = (np.convolve(v, weights)[half:][: len(v)] for v in (bins.sums, bins.counts))
    bits = np.where(bins.counts > 0, mean_bits(sums, counts), np.nan)
    return (bins.edges[:-1] + bins.edges[1:] + 1) / 2, bits


def gaps(bins: Bins) -> list[tuple[float, float]]:
    """The start and width of each stretch of bins that are mostly without values."""
    empty = np.concatenate(([False], bins.counts < np.diff(bins.edges) / 2, [False]))
    ends = bins.edges[np.flatnonzero(empty[1:] != empty[:-1])].reshape(-1, 2)
    return [(start + 0.5, stop - start) for start, stop in ends.tolist()]


def layer_names(layers: Sequence[Layer]) -> list[str]:
    paths = [layer.contents.reader.path for layer in layers]
    short = len({path.name for path in paths}) == len(paths)
    names = [caption(path.name if short else str(path), 40) for path in paths]
    notes = [caption(layer.profile.note) for layer in layers]
    return [f"{name}, {note}" if note else name for name, note in zip(names, notes, strict=True)]


def colour_of(layer: int) -> str:
    return COLOURS[layer % len(COLOURS)]


def position_unit(prefix: str, alphabet: Alphabet) -> str:
    if alphabet.noun == "base":
        return f"{prefix}b" if prefix else "bases"
    return f"{prefix} residues".strip()
