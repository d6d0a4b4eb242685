"""What an archive keeps of a unit, so that later samples can find it without decoding.

version and role (1 byte) | pool (varint) | count of keys (varint) | keys | short fingerprints
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.scan.outline import FINGERPRINT_BITS
from hpcfcm.arrays import Array
from hpcfcm.codecs.columns.varints import Cursor, varint

NO_KEYS = np.zeros(0, np.int32)
_VERSION = 2
_ROLE_BITS = 4
_KEY = np.dtype("<i4")
_MAX_POOL = 1 << 48
_SHORT_BYTES = 64  # of a fingerprint: enough to find a close relative, and only those matter


class Role(IntEnum):
    GROUP = 0
    BASE = 1
    STRETCH = 2  # a base that holds one stretch of each sample, and whose keys tell where to cut


class Signature(NamedTuple):
    role: Role = Role.GROUP
    pool: int = 0  # the estimated bases that it adds to its parent's
    keys: Array = NO_KEYS  # of the species that begin in it
    fingerprints: Sequence[int] = ()  # of some of its samples, shortened

    def packed(self) -> bytes:
        head = bytes([_VERSION << _ROLE_BITS | self.role]) + varint(self.pool)
        keys = varint(len(self.keys)) + self.keys.astype(_KEY).tobytes()
        return head + keys + b"".join(f.to_bytes(_SHORT_BYTES, "little") for f in self.fingerprints)


def read_signature(packed: bytes) -> Signature:
    """One that is damaged, or of another version, has no keys and so finds no relatives."""
    cursor = Cursor(packed)
    try:
        role = Role(cursor.byte() - (_VERSION << _ROLE_BITS))
        pool, count, rest = min(cursor.varint(), _MAX_POOL), cursor.varint(), bytes(cursor.rest)
        keys = np.frombuffer(rest[: count * _KEY.itemsize], _KEY)
    except ValueError:
        return Signature()
    starts = range(keys.nbytes, len(rest), _SHORT_BYTES)
    prints = [int.from_bytes(rest[at : at + _SHORT_BYTES], "little") for at in starts]
    return Signature(role, pool, np.unique(keys), prints)


def shortened(fingerprint: int) -> int:
    """Folded onto itself, as if it had been made with fewer bits."""
    bits = FINGERPRINT_BITS
    while (bits := bits // 2) >= 8 * _SHORT_BYTES:
        fingerprint = fingerprint >> bits ^ fingerprint & (1 << bits) - 1
    return fingerprint
