"""What grouping is given, and what it gives."""

from typing import NamedTuple

from hpcfcm.alphabet import Alphabet
from hpcfcm.arrays import Array


class Sketched(NamedTuple):
    """A scanned file."""

    size: int
    alphabet: Alphabet
    records: Array  # the offset, positions and residues before each record, then the file's end
    sketch: Array  # those of its blocks, in order


class Bounds(NamedTuple):
    """The most that one group may hold."""

    pool: int  # residues of new sequence, as estimated
    total: int  # positions
    records: int


class Earlier(NamedTuple):
    """A group of DNA that is already in the archive."""

    positions: int
    records: int
    signature: bytes


class Grouping(NamedTuple):
    cuts: Array  # rows of file, offset and group: from there on, the file's bytes are that group's
    joins: list[int]  # for each group, the earlier one that it extends, or -1
    signatures: list[bytes]  # for each group, what lets later samples find it
    by_record: Array  # for each file, whether its records are samples
