"""What the planner is told of a block: a few of its headers, and under `pan` a few of its keys.

Both are bounded by its size, however many records it has. The headers cut it into *sections*.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import Alphabet
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan import marks
from hpcfcm.arrays import Array, Bytes

FINGERPRINT_BITS = 1 << 13  # enough to count the 5,000 keys by which two E. coli may differ
_NO_STARTS = np.zeros((0, 4), np.int64)
_SECTIONS_A_UNIT = 64  # so a unit ends within this share of its bound
_SECTION_RECORDS = 1 << 14
_FILE_KEYS, _SECTION_KEYS, _SPARSEST = 1024, 32, 16_384
# A virus has too few keys to tell its lineage by, and a large genome too many for the bits.
_FINGERPRINTED_BYTES = range(250_000, 64 << 20)
_LOW_HALF = (1 << 32) - 1


class Sketch(NamedTuple):
    keys: Array = np.zeros(0, np.int32)
    floor: int = 0  # it holds all its sequence's keys from this one up
    copied: int = 0  # bytes in records that are mostly copies of earlier ones of the block
    fingerprint: int = 0  # each key of the block flips one bit; the first section has it


class Outline(NamedTuple):
    # For each header listed: the block's bytes, positions, residues and headers before it.
    starts: Array = _NO_STARTS
    sketches: tuple[Sketch, ...] = ()  # of the section before the first of them, and after each


class Block(NamedTuple):
    """A block as it was scanned. 64 bytes after its data must be readable."""

    data: Bytes
    texts: Array  # the scanner's rows for its headers and comments
    headers: Array  # for each, the bytes, positions and residues before it
    alphabet: Alphabet
    offset: int
    file_size: int


def outline_block(block: Block, options: Options) -> Outline:
    step = max(options.pool_size // _SECTIONS_A_UNIT, 1)
    if not options.group_size:
        return Outline(listed_headers(block, step, min(step, options.pack_below)))
    if block.file_size <= options.whole_size:
        step = block.file_size
    starts = listed_headers(block, step, step, with_ends=step < block.file_size)
    return Outline(starts, _sketch_sections(block, starts[:, 0]))


def listed_headers(block: Block, step: int, long: int, *, with_ends: bool = True) -> Array:
    """Those at both ends of each record of `long` bytes, and one in every `step` bytes.

    A record that goes on in another block is taken for long, if `with_ends` is set.
    """
    offsets = block.headers[:, 0]
    # Whatever stands before a file's first header belongs to its record, unless it is sequence.
    skips_first = len(offsets) and not block.offset and not block.headers[0, 1]
    if len(offsets) <= skips_first:
        return _NO_STARTS
    numbers = np.arange(len(offsets))
    is_long = np.diff(offsets, prepend=0, append=len(block.data)) >= long
    if with_ends:
        is_long[0] |= block.offset > 0
        is_long[-1] |= block.offset + len(block.data) < block.file_size
    is_listed = is_long[:-1] | is_long[1:]
    is_listed[1:] |= (np.diff(offsets // step) > 0) | (numbers[1:] % _SECTION_RECORDS == 0)
    is_listed[0] &= not skips_first
    return np.column_stack((block.headers, numbers))[is_listed] if is_listed.any() else _NO_STARTS


def _sketch_sections(block: Block, starts: Array) -> tuple[Sketch, ...]:
    found = marks.find_marks(
        block.data, block.texts, *marks.depths_for(block.file_size, block.alphabet)
    )
    if not len(found.keys):
        return (Sketch(),) * (len(starts) + 1)
    fingerprint = 0
    if block.file_size in _FINGERPRINTED_BYTES:
        bits = found.keys[found.keys >= marks.floor_of(marks.USUAL_SPACING)] % FINGERPRINT_BITS
        flipped = np.packbits(np.bincount(bits, minlength=FINGERPRINT_BITS) & 1, bitorder="little")
        fingerprint = int.from_bytes(flipped.tobytes(), "little")
    record_edges = np.concatenate(([0], block.headers[:, 0], [len(block.data)]))
    copied = np.diff(record_edges) * _are_copies(found.keys, found.offsets, record_edges)
    copied_before = np.append(0, copied.cumsum())
    section_edges = np.concatenate(([0], starts, [len(block.data)]))
    copied_by_section = np.diff(copied_before[record_edges.searchsorted(section_edges)]).tolist()
    least = marks.floor_of(marks.spacing(found.depth))
    usual = marks.floor_of(min(block.file_size // _FILE_KEYS, _SPARSEST))
    sketches = []
    for keys, own in zip(
        np.split(found.keys, found.offsets.searchsorted(starts)), copied_by_section, strict=True
    ):
        keys = distinct(keys)
        # A section that is short or full of copies has few keys, and so keeps commoner ones too.
        floor = max(
            least, min(usual, int(keys[-_SECTION_KEYS]) if len(keys) >= _SECTION_KEYS else 0)
        )
        sketches.append(Sketch(keys[keys.searchsorted(floor) :].copy(), floor, own, fingerprint))
        fingerprint = 0
    return tuple(sketches)


def distinct(numbers: Array) -> Array:
    """As np.unique, in a fraction of its time."""
    numbers = np.sort(numbers)
    is_first = np.ones(len(numbers), bool)
    is_first[1:] = numbers[1:] != numbers[:-1]
    return numbers[is_first]


def are_copies(keys: Array, owners: Array, count: int) -> Array:
    """For each of some owners, whether a lower one has half its keys.

    A key counts once for each owner, so a genome's repeats weigh little.
    """
    pairs = distinct(keys.astype(np.int64) << 32 | owners)
    is_known = np.diff(pairs >> 32, prepend=-1) == 0
    known, own = (np.bincount(o & _LOW_HALF, minlength=count) for o in (pairs[is_known], pairs))
    return (2 * known >= own) & (own > 0)


def _are_copies(keys: Array, offsets: Array, record_edges: Array) -> Array | bool:
    counts = np.diff(offsets.searchsorted(record_edges))
    if np.count_nonzero(counts) < 2:
        return False
    return are_copies(keys, np.repeat(np.arange(len(counts)), counts), len(counts))
