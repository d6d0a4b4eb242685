"""Choosing samples by what a user types."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.arrays import Array
from hpcfcm.errors import RegionError, UsageError
from hpcfcm.fasta.regions import Catalogue
from hpcfcm.names import sample_names, some_of


class Sample(NamedTuple):
    name: str
    records: Array  # ascending, and loaded


def without_repetitions(reader: Reader, files: Sequence[int]) -> list[int]:
    """Leave out the files that belong to a genome which is among them."""
    present, owners = set(files), reader.genomes
    return [file for file in files if owners[file] == file or owners[file] not in present]


def choose_samples(records: Records, texts: Sequence[str], *, by_record: bool) -> list[Sample]:
    """The DNA that texts choose, or all, in the archive's order.

    A text that chooses no file may be a record's name or a PanSN prefix. A file's records are
    samples if `by_record`, or if `pan` took them to be.
    """
    reader, everyone = records.reader, cache(records.catalogue)
    files = set() if texts else set(without_repetitions(reader, range(len(reader.names))))
    samples = []
    for text in texts:
        try:
            files.update(without_repetitions(reader, reader.selector.select([text]).files))
        except RegionError:
            rows = [everyone().find(text)] if text in everyone() else [*records.with_prefix(text)]
            if not rows:
                raise
            rows = [row for row in rows if reader.alphabet(reader.placement.file_of(row)) == DNA]
            samples.append(Sample(text, np.array(rows, np.int64)))
    samples += _in_files(records, sorted(f for f in files if reader.alphabet(f) == DNA), by_record)
    distinct = {own.tobytes(): Sample(name, own) for name, own in samples if len(own)}
    samples = sorted(distinct.values(), key=lambda sample: sample.records[0])
    if not samples:
        raise UsageError(f"{reader.path}: there is no DNA in {some_of(texts) or 'it'}")
    labels = Catalogue("", [sample.name for sample in samples], records.lengths).labels
    return [Sample(label, own) for label, (_, own) in zip(labels, samples, strict=True)]


def _in_files(records: Records, files: list[int], by_record: bool) -> list[Sample]:
    reader, samples = records.reader, list[Sample]()
    records.load(np.array(files, np.int64))
    for name, file in zip(sample_names([reader.names[f] for f in files]), files, strict=True):
        rows = np.arange(*reader.placement.record_edges[file : file + 2])
        if by_record or reader.files["accounting"][file] == schema.BY_SAMPLE:
            samples += map(Sample, records.names(rows), rows[:, None])
        else:
            samples.append(Sample(name, rows))
    return samples
