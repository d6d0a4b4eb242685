"""The columns that `list` prints. Only checksums need streams to be decoded."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.selection import Selection
from hpcfcm.archive.summary import file_columns
from hpcfcm.arrays import Array
from hpcfcm.fasta.regions import NAMELESS
from hpcfcm.restoring.record_figures import UNKNOWN, stored_figures
from hpcfcm.runners.runner import Reporter, Runner

Columns = dict[str, list[Any]]  # None stands for a figure that the archive does not hold


def list_files(reader: Reader, files: Sequence[int]) -> Columns:
    columns, rows = file_columns(reader), np.array(files, np.int64)
    return {
        "name": [reader.names[file] for file in files],
        "bytes": columns["input_bytes"][rows].tolist(),
        "records": columns["record_count"][rows].tolist(),
        "length": columns["length"][rows].tolist(),
        "bits": columns["bits"][rows].tolist(),
        "new_bases": _known(columns["new"][rows]),
    }


def list_records(records: Records, chosen: Selection) -> Columns:
    reader, rows = records.reader, records.rows_of(chosen)
    figures = stored_figures(records, rows)
    owners = reader.placement.record_edges.searchsorted(rows, "right") - 1
    return {
        "name": [name or NAMELESS for name in records.names(rows)],
        "file": [reader.names[file] for file in owners.tolist()],
        "length": records.lengths[rows].tolist(),
        "bits": _known(figures.bits),
        "new_bases": _known(figures.new),
    }


def list_with_checksums(
    records: Records,
    chosen: Selection,
    kind: str,
    by_record: bool,
    runner: Runner,
    reporter: Reporter,
) -> Columns:
    """With a last column that is named after the kind of checksum."""
    from hpcfcm.restoring.checksums import file_checksums, record_checksums  # loads kernels
    from hpcfcm.restoring.streaming import without_links

    if by_record:
        sums = record_checksums(records, records.rows_of(chosen).tolist(), kind, runner, reporter)
        return list_records(records, chosen) | {kind: sums}
    files = without_links(records.reader, chosen, reporter).files
    sums = file_checksums(records.reader, files, kind, runner, reporter)
    return list_files(records.reader, files) | {kind: sums}


def _known(values: Array) -> list[Any]:
    return np.where(values == UNKNOWN, None, values).tolist()  # type: ignore[call-overload]
