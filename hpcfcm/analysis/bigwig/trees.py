"""A bigWig's two indexes: a B+ tree of record names, and an R tree of compressed blocks."""

import struct
from collections.abc import Callable, Sequence
from typing import BinaryIO

import numpy as np

from hpcfcm.arrays import Array

_NAME_TREE_MAGIC, _BLOCK_TREE_MAGIC = 0x78CA8C91, 0x2468ACE0
_NODE_HEADER = struct.Struct("<BxH")  # is a leaf, count of items
_FAN_OUT = 256
_BOUNDS = [("first_id", "<u4"), ("start", "<u4"), ("last_id", "<u4"), ("stop", "<u4")]
BLOCK_ENTRY = np.dtype([*_BOUNDS, ("offset", "<u8"), ("size", "<u8")])
_BLOCK_BRANCH = np.dtype([*_BOUNDS, ("offset", "<u8")])


def write_name_tree(out: BinaryIO, names: Sequence[bytes], lengths: Sequence[int]) -> None:
    """The names are sorted, and a record's id is its rank: IGV relies on that."""
    key = f"S{max(1, *map(len, names))}"
    leaves = np.empty(len(names), [("name", key), ("id", "<u4"), ("length", "<u4")])
    leaves["name"], leaves["id"], leaves["length"] = names, np.arange(len(names)), lengths

    def branches(firsts: Array, _lasts: Array) -> Array:
        items = np.empty(len(firsts), [("name", key), ("offset", "<u8")])
        items["name"] = firsts["name"]
        return items

    width, key_bytes = min(len(names), _FAN_OUT), leaves["name"].itemsize
    value_bytes = leaves.itemsize - key_bytes
    out.write(struct.pack("<IIIIQ8x", _NAME_TREE_MAGIC, width, key_bytes, value_bytes, len(names)))
    _write_nodes(out, leaves, width, branches)


def write_block_tree(out: BinaryIO, blocks: Array, items_per_block: int) -> None:
    """The blocks are in order of id and position, and end where the tree starts."""

    def branches(firsts: Array, lasts: Array) -> Array:
        items = np.empty(len(firsts), _BLOCK_BRANCH)
        items["first_id"], items["start"] = firsts["first_id"], firsts["start"]
        items["last_id"], items["stop"] = lasts["last_id"], lasts["stop"]
        return items

    width = min(len(blocks), _FAN_OUT)
    bounds = (*blocks[0].tolist()[:2], *blocks[-1].tolist()[2:4])
    fields = (_BLOCK_TREE_MAGIC, width, len(blocks), *bounds, out.tell(), items_per_block)
    out.write(struct.pack("<IIQ4IQI4x", *fields))
    _write_nodes(out, blocks, width, branches)


def _write_nodes(
    out: BinaryIO, leaves: Array, width: int, branches: Callable[[Array, Array], Array]
) -> None:
    """Root first, each node padded to `width` items. A branch sums up one node below it."""
    levels = [leaves]
    while len(below := levels[0]) > width:
        firsts = np.arange(0, len(below), width)
        levels.insert(0, branches(below[firsts], below[np.minimum(firsts + width, len(below)) - 1]))
    node_bytes = [_NODE_HEADER.size + width * items.itemsize for items in levels]
    for depth, items in enumerate(levels):
        firsts = np.arange(0, len(items), width)
        if items is not leaves:
            next_level = out.tell() + len(firsts) * node_bytes[depth]
            items["offset"] = next_level + np.arange(len(items)) * node_bytes[depth + 1]
        for first in firsts:
            node = items[first : first + width]
            data = _NODE_HEADER.pack(items is leaves, len(node)) + node.tobytes()
            out.write(data.ljust(node_bytes[depth], b"\0"))
