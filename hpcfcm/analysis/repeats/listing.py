"""The seed dictionary of a sequence, in the coordinates of its records."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcfcm.analysis.repeats.bases import Bases
from hpcfcm.analysis.repeats.listing_files import is_bed, write_listing
from hpcfcm.analysis.repeats.repeat import Repeat
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import CodecOptions, Tracks
from hpcfcm.codecs.dna.seed.codec import SeedCodec
from hpcfcm.codecs.dna.seed.entries import COMPLEMENTED, DELETION, INSERTION, KINDS, REVERSED
from hpcfcm.files import refuse_to_replace_input
from hpcfcm.progress import Steps

# The fixed fields of the paper's cost formula.
_BITS_PER_BASE = _BITS_PER_KIND = _BITS_PER_OPERATION = 2


@dataclass(frozen=True, kw_only=True)
class RepeatDictionary:
    """The repeats that the seed codec finds, and the size of the stream that it makes of them."""

    bases: int
    repeats: tuple[Repeat, ...] = field(repr=False)  # in order, and never overlapping
    dictionary_bytes: int
    stream_bytes: int  # the dictionary and the remaining bases
    formula_bits_per_base: float  # by the paper's cost formula, which is not a decodable stream
    _source: str = field(default="", repr=False, compare=False)

    @property
    def bits_per_base(self) -> float:
        return 8 * self.stream_bytes / self.bases

    def write(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """List the repeats as .tsv or .bed."""
        refuse_to_replace_input(Path(path), self._source)
        write_listing(Path(path), self.repeats, bed=is_bed(Path(path)), force=force)


def list_repeats(text: Bases, seed_length: int | None, steps: Steps) -> RepeatDictionary:
    length = len(text.residues)
    codec = SeedCodec.configure(CodecOptions(seed_length=seed_length), length)

    from hpcfcm.codecs.dna.seed.coder import dictionary_bytes, encode
    from hpcfcm.codecs.dna.seed.search import find_repeats

    found: list[Array] = []

    def sections() -> Iterator[Array]:
        for section in find_repeats(codec, text.residues, text.breaks):
            found.append(section.copy())
            yield section

    with steps("finding repeats", length) as progress:
        tracks = Tracks.allocate(length, codec.block, with_profile=False)
        stream = encode(codec, text.residues, sections(), tracks, progress)
    entries = np.concatenate(found)
    return RepeatDictionary(
        bases=length,
        repeats=tuple(_located(text, entries)),
        dictionary_bytes=dictionary_bytes(stream),
        stream_bytes=len(stream),
        formula_bits_per_base=formula_bits(entries, length) / length,
        _source=text.source,
    )


def formula_bits(entries: Array, length: int) -> int:
    """Equation 5 of the paper: every number costs its binary digits, with nothing to delimit it."""
    bits = _BITS_PER_BASE * (length - int(entries["length"].sum()))
    for entry in entries:
        bits += _digits(entry["start"] + 1) + _digits(entry["length"]) + _BITS_PER_KIND
        place = 1
        for run, operation in _operations(entry):
            place += run
            bits += _digits(place) + _BITS_PER_OPERATION
            if operation != "D":
                bits += _BITS_PER_BASE
            if operation != "I":
                place += 1
    seeds = set(
        zip(_source_starts(entries).tolist(), entries["source_length"].tolist(), strict=True)
    )
    return bits + sum(_digits(start + 1) for start, _ in seeds)


def _digits(number: int) -> int:
    return int(number).bit_length()


def _source_starts(entries: Array) -> Array:
    backwards = entries["kind"] & REVERSED > 0
    return entries["source"] - np.where(backwards, entries["source_length"] - 1, 0)


def _operations(entry: Any) -> list[tuple[int, str]]:
    """Each edit as its CIGAR letter, with the run of copied bases before it."""
    edits = entry["edits"][: entry["edit_count"]].tolist()
    letters = ["X" if edit < INSERTION else "I" if edit < DELETION else "D" for edit in edits]
    return list(zip(entry["runs"].tolist(), letters, strict=False))


def _is_tandem(entry: Any, distance: int) -> bool:
    if entry["kind"] == COMPLEMENTED:  # as in ATATAT: the period is a stretch and its complement
        return bool(distance + entry["source_length"] >= 4 * distance)
    return bool(not entry["kind"] & REVERSED and entry["source_length"] >= distance)


def _located(text: Bases, entries: Array) -> Iterator[Repeat]:
    records, starts = text.locate(entries["start"])
    source_records, source_starts = text.locate(_source_starts(entries))
    for index, entry in enumerate(entries):
        start, source_start = int(starts[index]), int(source_starts[index])
        source_stop, kind = source_start + int(entry["source_length"]), KINDS[entry["kind"]]
        edited = "".join(f"{run}=1{operation}" for run, operation in _operations(entry))
        yield Repeat(
            record=records[index],
            start=start,
            stop=start + int(entry["length"]),
            kind=kind,
            tandem=records[index] == source_records[index]
            and _is_tandem(entry, start - source_start),
            source_record=source_records[index],
            source_start=source_start,
            source_stop=source_stop,
            substitutions=edited.count("X"),
            insertions=edited.count("I"),
            deletions=edited.count("D"),
            cigar=f"{edited}{entry['runs'][entry['edit_count']]}=",
        )
