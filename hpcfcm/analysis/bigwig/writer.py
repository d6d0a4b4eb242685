"""Writing a bigWig in one pass over the values.

    header | zoom headers | total summary | name tree | sections | their tree | zoom levels | magic

Each zoom level is made by reading back the one before it, so memory holds only the indexes.
"""

import os
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import BinaryIO

import numpy as np
from isal import isal_zlib

from hpcfcm.analysis.bigwig import zoom
from hpcfcm.analysis.bigwig.trees import BLOCK_ENTRY, write_block_tree, write_name_tree
from hpcfcm.arrays import Array

MAX_LENGTH = 2**32 - 1
_MAGIC, _VERSION = 0x888FFC26, 4
# magic, version, zoom levels; offsets of name tree, data, data tree and summary; largest block
_HEADER = struct.Struct("<IHH QQQ 12x Q I 8x")
_ZOOM_HEADER = struct.Struct("<I 4x QQ")  # bin size; offsets of data and tree
_TOTAL = struct.Struct("<Qdddd")  # positions, least, greatest, sum, sum of squares
_SECTION = struct.Struct("<III 8x Bx H")  # id, start, stop, type, count of items
_BEDGRAPH_TYPE = 1
_ITEM = np.dtype([("start", "<u4"), ("stop", "<u4"), ("value", "<f4")])
_ENTRY = struct.Struct("<4IQQ")  # one BLOCK_ENTRY

_SECTION_ITEMS = 2048
_ZOOM_BLOCK_ITEMS = 512
_MAX_BLOCK_BYTES = _SECTION.size + _SECTION_ITEMS * _ITEM.itemsize
_READ_BYTES = 1 << 20
_MAX_ZOOM_LEVELS = 10
_ZOOM_STEP = 4
_INTERVALS_PER_FIRST_BIN = 16
_MAX_BIN = 1 << 30  # Java readers take it for a signed number
_MAX_FIRST_BINS = 1 << 30  # a level's count of summaries has 32 bits

Batch = tuple[bytes, Array, Array, Array]  # name, starts, stops, values


def write_bigwig(file: BinaryIO, lengths: Mapping[bytes, int], batches: Iterable[Batch]) -> None:
    """The file is open for reading too. There is at least one interval, and none is empty."""
    names = sorted(lengths)
    total_offset = _HEADER.size + _MAX_ZOOM_LEVELS * _ZOOM_HEADER.size
    names_offset = file.seek(total_offset + _TOTAL.size)
    write_name_tree(file, names, [lengths[name] for name in names])

    data_offset = file.tell()
    file.write(bytes(8))
    ids = {name: rank for rank, name in enumerate(names)}
    sections, interval_count = _write_sections(file, ids, batches)
    tree_offset = file.tell()
    write_block_tree(file, sections, _SECTION_ITEMS)
    total = _Total()
    zoom_headers = _write_zoom_levels(file, sections, interval_count, total)
    file.write(struct.pack("<I", _MAGIC))

    offsets = (names_offset, data_offset, tree_offset, total_offset)
    header = _HEADER.pack(_MAGIC, _VERSION, len(zoom_headers), *offsets, _MAX_BLOCK_BYTES)
    _write_at(file, 0, header + b"".join(zoom_headers))
    _write_at(file, total_offset, total.packed())
    _write_at(file, data_offset, struct.pack("<Q", len(sections)))


class _Total:
    def __init__(self) -> None:
        self._count, self._min, self._max, self._sum, self._squares = 0, np.inf, -np.inf, 0.0, 0.0

    def add(self, batch: zoom.Columns) -> zoom.Columns:
        self._count += int(batch["count"].sum())
        self._min = min(self._min, batch["min"].min())
        self._max = max(self._max, batch["max"].max())
        self._sum += batch["sum"].sum()
        self._squares += batch["squares"].sum()
        return batch

    def packed(self) -> bytes:
        return _TOTAL.pack(self._count, self._min, self._max, self._sum, self._squares)


def _write_sections(
    file: BinaryIO, ids: Mapping[bytes, int], batches: Iterable[Batch]
) -> tuple[Array, int]:
    """Return their entries in order of id, and the count of intervals."""
    entries, count = bytearray(), 0
    for name, starts, stops, values in batches:
        items = np.empty(len(starts), _ITEM)
        items["start"], items["stop"], items["value"] = starts, stops, values
        count += len(items)
        for first in range(0, len(items), _SECTION_ITEMS):
            last = min(first + _SECTION_ITEMS, len(items)) - 1
            record, start, stop = ids[name], int(starts[first]), int(stops[last])
            header = _SECTION.pack(record, start, stop, _BEDGRAPH_TYPE, last + 1 - first)
            data = header + items[first : last + 1].tobytes()
            entries += _write_block(file, data, (record, start, record, stop))
    sections = np.frombuffer(entries, BLOCK_ENTRY)
    return sections[np.argsort(sections["first_id"], kind="stable")], count


def _write_zoom_levels(
    file: BinaryIO, sections: Array, interval_count: int, total: _Total
) -> list[bytes]:
    """Return their headers. There is always one, as IGV opens no file without."""
    extent = int((sections["stop"] - sections["start"]).sum(dtype=np.int64))
    wanted = max(_INTERVALS_PER_FIRST_BIN * extent // interval_count, extent // _MAX_FIRST_BINS)
    bin_size = min(1 << (wanted - 1).bit_length(), _MAX_BIN)
    batches: Iterable[zoom.Columns] = map(total.add, _read_sections(file, sections, bin_size))
    headers: list[bytes] = []
    while True:
        data_offset = file.seek(0, os.SEEK_END)
        blocks = _write_summaries(file, zoom.merged(batches, bin_size))
        headers.append(_ZOOM_HEADER.pack(bin_size, data_offset, file.tell()))
        write_block_tree(file, blocks, _ZOOM_BLOCK_ITEMS)
        bin_size *= _ZOOM_STEP
        if len(headers) == _MAX_ZOOM_LEVELS or bin_size > min(sections["stop"].max(), _MAX_BIN):
            return headers
        batches = (
            zoom.of_summaries(np.frombuffer(b"".join(group), zoom.SUMMARY))
            for group in _read_blocks(file, blocks)
        )


def _write_summaries(file: BinaryIO, batches: Iterable[Array]) -> Array:
    count_offset = file.tell()
    file.write(bytes(4))
    entries, count = bytearray(), 0
    for summaries in batches:
        count += len(summaries)
        for first in range(0, len(summaries), _ZOOM_BLOCK_ITEMS):
            block = summaries[first : first + _ZOOM_BLOCK_ITEMS]
            bounds = (block["id"][0], block["start"][0], block["id"][-1], block["stop"][-1])
            entries += _write_block(file, block.tobytes(), bounds)
    _write_at(file, count_offset, struct.pack("<I", count))
    return np.frombuffer(entries, BLOCK_ENTRY)


def _read_sections(file: BinaryIO, sections: Array, bin_size: int) -> Iterator[zoom.Columns]:
    for group in _read_blocks(file, sections):
        ids, *_, counts = zip(*map(_SECTION.unpack_from, group), strict=True)
        items = np.frombuffer(b"".join(data[_SECTION.size :] for data in group), _ITEM)
        yield from zoom.of_intervals(np.repeat(ids, counts), items, bin_size)


def _read_blocks(file: BinaryIO, entries: Array) -> Iterator[list[bytes]]:
    """In groups that are worth handing to numpy."""
    file.flush()
    group: list[bytes] = []
    group_bytes = 0
    for *_, offset, size in _ENTRY.iter_unpack(entries.data):
        if group_bytes >= _READ_BYTES:
            yield group
            group, group_bytes = [], 0
        group.append(isal_zlib.decompress(os.pread(file.fileno(), size, offset)))
        group_bytes += len(group[-1])
    yield group


def _write_block(file: BinaryIO, data: bytes, bounds: tuple[int, ...]) -> bytes:
    """Return its entry."""
    return _ENTRY.pack(*bounds, file.tell(), file.write(isal_zlib.compress(data)))


def _write_at(file: BinaryIO, offset: int, data: bytes) -> None:
    file.seek(offset)
    file.write(data)
    file.seek(0, os.SEEK_END)
