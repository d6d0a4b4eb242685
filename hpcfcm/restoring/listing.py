"""The columns that `list` prints. None needs a stream to be decoded."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.summary import file_columns
from hpcfcm.arrays import Array
from hpcfcm.fasta.regions import NAMELESS
from hpcfcm.restoring.record_figures import UNKNOWN, stored_figures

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


def list_records(records: Records, files: Sequence[int]) -> Columns:
    reader, chosen = records.reader, np.array(files, np.int64)
    rows = records.load(chosen)
    figures = stored_figures(records, rows)
    owners = np.repeat(chosen, np.diff(reader.placement.record_edges)[chosen])
    return {
        "name": [name or NAMELESS for name in records.names(rows)],
        "file": [reader.names[file] for file in owners.tolist()],
        "length": records.lengths[rows].tolist(),
        "bits": _known(figures.bits),
        "new_bases": _known(figures.new),
    }


def _known(values: Array) -> list[Any]:
    return np.where(values == UNKNOWN, None, values).tolist()  # type: ignore[call-overload]
