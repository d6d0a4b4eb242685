"""What an archive keeps of a group, so that later samples can find it without decoding.

version (1 byte) | is_part (1 byte) | pool (varint) | keys (4 bytes each, little-endian)
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, edges_of, ranges, run_edges
from hpcfcm.archiving.plan.grouping.copies import Copies
from hpcfcm.archiving.plan.grouping.pieces import Pieces
from hpcfcm.archiving.scan.sketch import HASH_BITS
from hpcfcm.arrays import Array
from hpcfcm.codecs.columns.varints import Cursor, varint

_VERSION = 1
_KEY = np.dtype("<i4")
_MAX_POOL = 1 << 48
_LEAST_KEYS, _LEAST_PART_KEYS = 32, 8
_RESIDUES_PER_KEY = 1 << 15  # about 0.05% of what those residues cost
_BACTERIAL_POOL = 8_000_000  # up to here, a group of whole samples has only the least keys


class Signature(NamedTuple):
    is_part: bool  # the group holds parts of samples, so its keys must tell where to cut
    pool: int
    keys: Array

    def packed(self) -> bytes:
        return (
            bytes([_VERSION, self.is_part]) + varint(self.pool) + self.keys.astype(_KEY).tobytes()
        )

    def keys_wanted(self) -> int:
        if self.is_part:
            return _LEAST_PART_KEYS + self.pool // _RESIDUES_PER_KEY
        return _LEAST_KEYS + max(self.pool - _BACTERIAL_POOL, 0) // _RESIDUES_PER_KEY

    def extended(self, other: "Signature") -> "Signature":
        """With an even choice of another's keys, as far as there is room."""
        keys = other.keys[~np.isin(other.keys, self.keys)]
        room = min(max(self.keys_wanted() - len(self.keys), 0), len(keys))
        chosen = keys[np.arange(room) * len(keys) // max(room, 1)]
        return self._replace(keys=np.concatenate((self.keys, chosen)))


def read_signature(packed: bytes) -> Signature:
    """One that is damaged, or of another version, has no keys and so finds no relatives."""
    cursor = Cursor(packed)
    try:
        if cursor.byte() == _VERSION:
            is_part, pool = bool(cursor.byte()), min(cursor.varint(), _MAX_POOL)
            return Signature(is_part, pool, np.unique(np.frombuffer(cursor.rest, _KEY)))
    except ValueError:
        pass
    return Signature(False, 0, np.empty(0, _KEY))


def sign(catalog: Catalog, copies: Copies, pieces: Pieces, is_part: bool) -> Signature:
    spans = (catalog.positions.searchsorted(ends) for ends in (pieces.starts, pieces.stops))
    marks, counts = np.unique(copies.firsts[ranges(*spans)], return_counts=True)
    new = int(copies.pools[np.unique(copies.homes[marks])].sum())
    signature = Signature(is_part, max(new, int(pieces.residues(catalog).max())), marks[:0])
    if not len(marks):
        return signature
    order = np.argsort(copies.homes[marks], kind="stable")
    keys = _choose(catalog.keys[marks[order]], counts[order], signature.keys_wanted(), is_part)
    return signature._replace(keys=keys)


def _choose(keys: Array, counts: Array, wanted: int, with_ends: bool) -> Array:
    """Keys spread along the axis that a later relative will have, however it is sketched."""
    ascending = np.sort(counts)
    usual = ascending[np.cumsum(ascending).searchsorted(ascending.sum() // 2)]
    # The rarer keys are variants, and the commoner are repeats.
    is_typical = (2 * counts > usual) & (2 * counts <= 3 * usual)
    weights = edges_of(np.minimum(counts, usual))
    shares = weights[:-1] * wanted // weights[-1]
    best_first = np.lexsort((-(keys >> HASH_BITS), ~is_typical, shares))
    chosen = best_first[run_edges(shares)[:-1]]
    if with_ends:
        chosen = np.union1d(chosen, np.flatnonzero(is_typical)[[0, -1]])
    return keys[chosen]
