"""Samples: what grouping moves about whole.

A sample is a file. In a *collection*, a file whose records are relatives, it is a span instead.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from operator import xor

import numpy as np

from hpcfcm.archiving.plan.grouping.packing import pack
from hpcfcm.archiving.plan.spans import Span
from hpcfcm.archiving.scan.outline import Sketch, are_copies, distinct
from hpcfcm.arrays import Array

_COPIED_PART = 4  # a file is a collection if a quarter of it is copies of its other records
_FEWEST_ROWS = 4  # that tell an alignment from a few chromosomes
_REPEATED_PART = 10  # which it cannot be, unless a tenth of its keys are repeated


@dataclass(slots=True)
class Sample:
    spans: Sequence[Span]
    positions: int
    records: int
    sketches: Sequence[Sketch] = ()
    uncopied: int = 0  # its positions, less those that the scan saw repeat others of its block
    new: int = 0  # an estimate of the bases that it brings to its species
    distance: int = 0  # in keys, from the sample before it in the order of their lineage

    @staticmethod
    def of(spans: Sequence[Span]) -> "Sample":
        size = positions = records = 0
        sketches: list[Sketch] = []
        for span in spans:
            size, positions = size + span.size, positions + span.positions
            records += span.headers
            sketches += span.sketches
        uncopied = positions - positions * sum(sketch.copied for sketch in sketches) // max(size, 1)
        return Sample(spans, positions, max(records, 1), sketches, uncopied)

    @property
    def place(self) -> tuple[int, int]:
        return self.spans[0].file, self.spans[0].offset

    @property
    def fingerprint(self) -> int:
        return reduce(xor, (sketch.fingerprint for sketch in self.sketches), 0)

    def keys(self) -> tuple[Array, int]:
        """Its keys, perhaps with repeats, and their floor."""
        sketches = self.sketches or [Sketch()]
        if len(sketches) == 1:
            return sketches[0].keys, sketches[0].floor
        floor, keys = max(s.floor for s in sketches), np.concatenate([s.keys for s in sketches])
        return keys[keys >= floor], floor


def whole_files(spans: Sequence[Span]) -> Iterator[Sample]:
    return (Sample.of(list(own)) for _, own in groupby(spans, lambda span: span.file))


def find_samples(spans: Sequence[Span]) -> tuple[list[Sample], set[int]]:
    """Also return which files are collections."""
    samples: list[Sample] = []
    collections = set()
    for file in whole_files(spans):
        if file.records > 1 and _is_collection(file):
            collections.add(file.spans[0].file)
            samples += (Sample.of([span]) for span in file.spans)
        else:
            samples.append(file)
    return samples, collections


def _is_collection(file: Sample) -> bool:
    """The scan saw the copies within each block, and the keys show those between blocks."""
    copied, sketches = file.positions - file.uncopied, file.sketches
    if copied * _COPIED_PART <= file.positions and len(sketches) > 1:
        keys = np.concatenate([sketch.keys for sketch in sketches])
        if (len(keys) - len(distinct(keys))) * _REPEATED_PART > len(keys):
            counts = np.array([len(sketch.keys) for sketch in sketches])
            is_copy = are_copies(keys, np.repeat(np.arange(len(counts)), counts), len(counts))
            copied += file.positions * int(counts[is_copy].sum()) // len(keys)
    return copied * _COPIED_PART > file.positions


def row_width(samples: Sequence[Sample]) -> int:
    """The length of the records if most have the same, as in an alignment, and else 0."""
    positions: Counter[float] = Counter()
    for span in (span for sample in samples for span in sample.spans if span.headers):
        positions[span.positions / span.headers] += span.positions
    width, most = max(positions.items(), key=lambda item: item[1], default=(0, 0))
    is_common = most >= _FEWEST_ROWS * width and 2 * most > positions.total()
    return int(width) if is_common and width == int(width) else 0


def within_limits(samples: Sequence[Sample], positions: int, records: int) -> list[Sample]:
    """Cut those that are too large between their spans, and a span that is too large evenly."""
    fitting = []
    for sample in samples:
        if sample.positions <= positions and sample.records <= records:
            fitting.append(sample)
            continue
        spans = [share for span in sample.spans for share in _shares(span, positions, records)]
        sizes = [span.positions for span in spans], [span.headers for span in spans]
        for run in pack(sizes, (positions, records)):
            fitting.append(part := Sample.of(spans[run]))
            part.new = sample.new * part.positions // max(sample.positions, 1)
    return fitting


def _shares(span: Span, positions: int, records: int) -> Iterator[Span]:
    count = max(-(-span.positions // positions), -(-span.headers // records), 1)
    for share in range(count):
        start, stop = (span.size * edge // count for edge in (share, share + 1))
        own = -(-span.positions // count)
        yield Span(span.file, span.offset + start, stop - start, own, own, span.headers // count)
