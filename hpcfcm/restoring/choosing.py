"""Choosing files, and by PanSN prefix records, from what a user types."""

from collections.abc import Iterable

import numpy as np

from hpcfcm.archive.records import Records
from hpcfcm.archive.selection import NoSuchFile, Selection, SomeRecords


def choose(records: Records, texts: Iterable[str]) -> Selection:
    """A text that chooses no file is tried as a prefix. A file chosen whole stays whole."""
    reader = records.reader
    files: dict[int, bool] = {}  # whether each is whole
    folders: list[int] = []
    rows: dict[int, set[int]] = {}
    prefixes: dict[int, list[str]] = {}
    for text in texts:
        try:
            found = reader.selector.select([text])
        except NoSuchFile:
            if not (chosen := records.with_prefix(text)):
                raise
            for row in chosen:
                files.setdefault(file := reader.placement.file_of(row), False)
                rows.setdefault(file, set()).add(row)
                if text not in prefixes.setdefault(file, []):
                    prefixes[file].append(text)
        else:
            files |= dict.fromkeys(found.files, True)
            folders += found.folders
    counts, some = np.diff(reader.placement.record_edges), {}
    for file, own in rows.items():
        if not files[file] and len(own) < counts[file]:
            ordered = sorted(own)
            some[file] = SomeRecords(ordered, records.names(np.array(ordered)), prefixes[file])
    return Selection(list(files), list(dict.fromkeys(folders)), some)
