"""What each record or sample cost. Extraction never needs this."""

from typing import NamedTuple, Self

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.format1 import read_numbers
from hpcfcm.archive.store import Store
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns import pack_numbers, unpack_numbers
from hpcfcm.fields import join_fields, split_fields

_MAX_NUMBER = 1 << 43
_NUMBERS = 3  # the columns before `blocks`


class Accounts(NamedTuple):
    """A row for each record, or one for a file that is accounted as a whole."""

    bits: Array
    new: Array  # under `pan`, the bases that no earlier sample had
    uncoded: Array  # under other codecs, the positions that are not residues
    blocks: Array  # likewise, how many blocks each model won

    @classmethod
    def zeros(cls, rows: int, models: int) -> Self:
        bits, new, uncoded = np.zeros((_NUMBERS, rows), np.int64)
        return cls(bits, new, uncoded, np.zeros((rows, models), np.int64))

    def pack(self, *, thorough: bool) -> bytes:
        columns = (*self[:_NUMBERS], *np.ascontiguousarray(self.blocks.T))
        return join_fields(pack_numbers(column, thorough=thorough) for column in columns)


def row_edges(files: Array, record_edges: Array) -> Array:
    """Where each file's rows start."""
    return edges_of(np.where(files["accounting"] == schema.AS_WHOLE, 1, np.diff(record_edges)))


def read_accounts(store: Store, rows: int, models: int) -> Accounts:
    with store.reading("its table of costs"):
        require(rows <= schema.MAX_HELD_RECORDS + schema.MAX_FILES, "an absurd size")
        if store.format_version == 1:
            bits, uncoded = (read_numbers(store, f"records/{n}", rows) for n in ("bits", "uncoded"))
            blocks = store.column("records/model_blocks")
            require(blocks.shape == (rows, models), "uneven columns")
            return Accounts(bits, np.zeros_like(bits), uncoded, blocks.astype(np.int64))
        fields = split_fields(store.column("accounts").tobytes(), _NUMBERS + models)
        columns = np.array([unpack_numbers(field, rows) for field in fields])
        require(bool(((columns >= 0) & (columns < _MAX_NUMBER)).all()), "an absurd size")
        return Accounts(columns[0], columns[1], columns[2], columns[_NUMBERS:].T)
