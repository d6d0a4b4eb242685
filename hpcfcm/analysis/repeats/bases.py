"""The bases of a FASTA as one sequence, and the way back to their records and positions."""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.analysis.repeats.outputs import input_path
from hpcfcm.arrays import Array, Bytes
from hpcfcm.errors import InputError, UsageError

_NOT_A_BASE = len(DNA.letters)
_CODES = bytes(
    DNA.letters.find(bytes([letter]).upper().replace(b"U", b"T")) % (_NOT_A_BASE + 1)
    for letter in range(256)
)


@dataclass(frozen=True)
class Stretch:
    """A record, or a region of one."""

    record: str
    record_length: int
    start: int
    stop: int


@dataclass(frozen=True)
class Bases:
    """Stretches laid end to end. A *place* counts all their letters; an *index*, only the bases."""

    title: str
    stretches: tuple[Stretch, ...]
    is_base: Array  # [place]
    residues: Bytes  # [index]
    notice: str | None = None  # for a region that ran off its record's end
    source: str = ""  # the file's full path, so that no output replaces it

    @cached_property
    def edges(self) -> Array:
        """The place where each stretch starts, and the place after the last."""
        return np.cumsum([0, *(stretch.stop - stretch.start for stretch in self.stretches)])

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """The first index and the first place of each unbroken run of bases in a stretch."""
        changes = np.flatnonzero(self.is_base[1:] != self.is_base[:-1]) + 1
        cuts = np.union1d(changes, self.edges)
        kept = self.is_base[cuts[:-1]]
        return np.append(0, np.cumsum(np.diff(cuts)[kept])), cuts[:-1][kept]

    @property
    def breaks(self) -> Array:
        """The indexes at which a record starts or other letters intervene, and the length."""
        return self._pieces[0]

    def locate(self, indexes: Array) -> tuple[list[str], Array]:
        """The record and 0-based position of each of these bases."""
        first_indexes, first_places = self._pieces
        stretch = np.searchsorted(first_indexes, indexes, "right") - 1
        places = first_places[stretch] + indexes - first_indexes[stretch]
        owners = np.searchsorted(self.edges, places, "right") - 1
        starts = np.array([stretch.start for stretch in self.stretches])
        records = [self.stretches[owner].record for owner in owners.tolist()]
        return records, places - self.edges[owners] + starts[owners]

    def spread(self, values: Array) -> Array:
        """Move a value for each base to its place, with NaN at the other letters."""
        placed = np.full(len(self.is_base), np.nan)
        placed[self.is_base] = values
        return placed


def read_bases(path: str | os.PathLike[str], region: str | None, most_letters: int) -> Bases:
    """A region, or else all the records in their order."""
    from hpcfcm.sources.fetch import open_fasta

    shown = os.fspath(path)
    with open_fasta(path) as fasta:
        if fasta.alphabet != DNA:
            raise InputError(f"{shown}: holds {fasta.alphabet.name}; repeats are found in DNA only")
        catalogue = fasta.catalogue
        if region is None:
            chosen = [catalogue.whole(record) for record in catalogue.rows]
        else:
            chosen = [catalogue.resolve(region)]
        stretches = tuple(
            Stretch(catalogue.label(record), int(catalogue.lengths[record]), start, stop)
            for record, start, stop, *_ in chosen
        )
        if (size := sum(span.stop - span.start for span in chosen)) > most_letters:
            raise UsageError(
                f"{shown}: {size:,} letters are more than the {most_letters:,} that this method "
                "takes; give a shorter region"
            )
        codes = np.frombuffer(b"".join(map(fasta.letters, chosen)).translate(_CODES), np.uint8)
    is_base = codes != _NOT_A_BASE
    if not is_base.any():
        where = shown if region is None else f"{shown}, {region}"
        raise InputError(f"{where}: holds no A, C, G or T; give a sequence that does")
    title = chosen[0].title if len(chosen) == 1 else os.path.basename(shown)
    notice = catalogue.clip_notice(chosen[0]) if chosen[0].clipped else None
    return Bases(title, stretches, is_base, codes[is_base], notice, input_path(shown))
