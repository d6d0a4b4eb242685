"""A component's parameters and small state, as one numpy record.

Jitted code reaches every field from a single pointer, where a tuple of arrays would take a
register or a reload for each.
"""

from typing import Any, TypeAlias

import numpy as np

from hpcfcm.codecs.tables import CACHE_LINE, zeroed_table
from hpcfcm.jit.vectors import LANES

Record: TypeAlias = Any


def float_rows(count: int = 1) -> tuple[type, int]:
    return np.float32, count * LANES


def word_rows(count: int = 1) -> tuple[type, int]:
    return np.uint32, count * LANES


def layout(**fields: Any) -> np.dtype[Any]:
    """List rows first, so that each lies in one cache line."""
    return np.dtype(list(fields.items()), align=True)


def new_record(dtype: np.dtype[Any], **values: Any) -> Record:
    """A record of zeros, but for the given fields. A list fills the start of its field."""
    record = zeroed_table(1, dtype)[0]
    for name, value in values.items():
        if isinstance(value, list):
            record[name][: len(value)] = value
        else:
            record[name] = value
    return record


def joined(**records: Record) -> Record:
    """Copies of records as the fields of one, each starting on a cache line.

    One pointer then reaches them all, and their first lines do not crowd one set of the cache.
    """
    offsets = [0]
    for record in records.values():
        offsets.append(offsets[-1] + -(-record.nbytes // CACHE_LINE) * CACHE_LINE)
    size = offsets.pop()
    formats = [record.dtype for record in records.values()]
    fields = {"names": list(records), "formats": formats, "offsets": offsets, "itemsize": size}
    return new_record(np.dtype(fields, align=True), **records)  # type: ignore[call-overload]
