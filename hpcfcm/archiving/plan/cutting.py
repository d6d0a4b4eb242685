"""Deciding which bytes of which files make each unit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from hpcfcm.archive.placement import Placement
from hpcfcm.archive.schema import MAX_UNITS
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import Blocks
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs import companions
from hpcfcm.errors import UsageError
from hpcfcm.names import without_compression_suffix

MAX_UNIT_RECORDS = 1 << 18  # bounds the memory that a unit's table of records takes
_SMALL_FILE_RESIDUES = 100_000
_MANY_SMALL_FILES = 100  # fewer keep units of their own, and so profiles that stand alone
_LARGE_FAMILY_BYTES = 1 << 20


class Cuts:
    """Each says that from a place on, a file's bytes belong to a unit. A file's are in order."""

    def __init__(self) -> None:
        self.rows: list[tuple[int, int, bool, int]] = []  # file, place, whether a residue, unit
        self.units = 0

    def check_room(self, count: int) -> None:
        if self.units + count > MAX_UNITS:
            raise UsageError(
                f"an archive holds at most {MAX_UNITS:,} units; raise --unit-size or --pack-below"
            )

    def new_units(self, count: int = 1) -> int:
        """Return the first one's number."""
        self.check_room(count)
        self.units += count
        return self.units - count

    def add(self, file: int, place: int, unit: int, *, by_residue: bool = False) -> None:
        self.rows.append((file, place, by_residue, unit))


class RecordStarts:
    """For each file, the offset, positions and residues before each record and before its end."""

    def __init__(self, scanned: Blocks, files: int) -> None:
        blocks, placement = scanned.rows, Placement(scanned.rows, files)
        self.count = int(placement.record_edges[-1])
        self.block_edges = placement.file_edges
        names = ("size", "positions", "residues")
        edges = np.column_stack([edges_of(blocks[name]) for name in names])
        firsts = edges[placement.file_edges]
        before = edges[:-1] - firsts[blocks["file"]]
        self.totals = np.diff(firsts, axis=0)
        self._edges = placement.record_edges + np.arange(files + 1)
        self._rows = np.zeros((self._edges[-1], len(names)), np.int64)
        counts = blocks["headers"]
        rows = np.repeat(placement.first_headers + blocks["file"] - edges_of(counts)[:-1], counts)
        self._rows[rows + np.arange(len(rows))] = scanned.headers + np.repeat(
            before, counts, axis=0
        )
        self._rows[self._edges[1:] - 1] = self.totals
        self.record_counts = np.diff(placement.record_edges)

    def of(self, file: int) -> Array:
        return self._rows[self._edges[file] : self._edges[file + 1]]


def cut_sequences(
    cuts: Cuts,
    files: Sequence[int],
    inputs: Sequence[Input],
    starts: RecordStarts,
    options: Options,
) -> None:
    """For the codecs that code each genome alone."""
    sizes, _, residues = starts.totals.T.tolist()
    records = starts.record_counts.tolist()
    limit = min(options.pack_below, options.unit_size + 1, _SMALL_FILE_RESIDUES)
    small = {f for f in files if residues[f] < limit and records[f] < MAX_UNIT_RECORDS}
    packs: dict[object, list[int]] = {}  # for each alphabet: the unit, its residues and its records
    for file in filter(sizes.__getitem__, files):
        if file not in small or len(small) < _MANY_SMALL_FILES:
            _cut_file(cuts, file, starts.of(file), options)
            continue
        pack = packs.get(inputs[file].form.alphabet)
        if (
            pack is None
            or pack[1] + residues[file] > options.unit_size
            or pack[2] + records[file] >= MAX_UNIT_RECORDS
        ):
            pack = packs[inputs[file].form.alphabet] = [cuts.new_units(), 0, 0]
        pack[1:] = pack[1] + residues[file], pack[2] + max(records[file], 1)
        cuts.add(file, 0, pack[0])


def _cut_file(cuts: Cuts, file: int, starts: Array, options: Options) -> None:
    for record, shares in list(_group_records(starts[:, 2], options)) or [(0, 1)]:
        unit = cuts.new_units(shares)
        cuts.add(file, int(starts[record, 0]) if record else 0, unit)
        for share in range(1, shares):
            first, last = starts[record : record + 2, 2].tolist()
            cuts.add(file, first + (last - first) * share // shares, unit + share, by_residue=True)


def _group_records(edges: Array, options: Options) -> Iterator[tuple[int, int]]:
    """The first record of each group, and how many units the group makes."""
    lengths = np.diff(edges)
    alone = (lengths >= options.pack_below) | (lengths > options.unit_size)
    barriers = np.append(np.flatnonzero(alone), len(lengths))
    record = 0
    while record < len(lengths):
        if alone[record]:
            yield record, max(-(-int(lengths[record]) // options.unit_size), 1)
            record += 1
        else:
            yield record, 1
            fitting = edges.searchsorted(edges[record] + options.unit_size, "right") - 1
            barrier = barriers[barriers.searchsorted(record)]
            record = int(min(fitting, barrier, record + MAX_UNIT_RECORDS))


def cut_companions(cuts: Cuts, blocks: Array, names: Sequence[str]) -> None:
    """Files with one suffix share units, and rare suffixes share one."""
    families = defaultdict(list)
    for row in blocks[["file", "offset", "size"]].tolist():
        name = names[row[0]].rpartition("/")[2]
        plain = without_compression_suffix(name)
        families[plain.rpartition(".")[2] + name[len(plain) :]].append(row)
    sizes = {suffix: sum(row[2] for row in rows) for suffix, rows in families.items()}
    keys = {
        suffix: suffix if size >= _LARGE_FAMILY_BYTES else "/" for suffix, size in sizes.items()
    }
    for _, suffixes in groupby(sorted(families, key=keys.__getitem__), keys.__getitem__):
        filled = companions.UNIT_BYTES
        for file, offset, size in sorted(row for suffix in suffixes for row in families[suffix]):
            if filled + size > companions.UNIT_BYTES:
                unit, filled = cuts.new_units(), 0
            cuts.add(file, offset, unit)
            filled += size
