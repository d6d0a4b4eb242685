"""Sketching and grouping FASTA held in memory, as the planner does for files."""

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archiving.grouping import Bounds, Earlier, Sketched, sketch_block
from hpcfcm.fasta.scan import POSITIONS, RESIDUES, START, Cursor, scan_block

ROOMY = Bounds(pool=64_000_000, total=4_000_000_000, records=1 << 20)
SPARE_BYTES = 64


def sketched(data, alphabet=DNA, block_bytes=4 << 20):
    padded = np.frombuffer(bytearray(data) + b"G" * SPARE_BYTES, np.uint8)
    cursor, starts, sketches = Cursor(), [], [np.empty(0, np.int64)]
    while cursor.offset < len(data):
        block = padded[cursor.offset : min(cursor.offset + block_bytes, len(data))]
        scanned = scan_block(block, cursor, alphabet, 0)
        starts.append(scanned.headers[:, [START, POSITIONS, RESIDUES]] + (cursor.offset, 0, 0))
        sketches.append(sketch_block(block, scanned.texts, alphabet, cursor.offset, len(data)))
        cursor = scanned.cursor
    records = np.concatenate([*starts, [cursor[:3]]])
    return Sketched(len(data), alphabet, records, np.concatenate(sketches))


def contents(datas, grouping):
    """For each group, the file and the bytes of each of its segments."""
    groups = [[] for _ in grouping.joins]
    rows = grouping.cuts.tolist()
    for (file, start, group), after in zip(rows, [*rows[1:], [-1]], strict=True):
        groups[group].append((file, datas[file][start : after[1] if after[0] == file else None]))
    return groups


def sequences(segment):
    """The sequence of each record, or part of one, in a segment."""
    head, *records = segment.split(b">")
    parts = [head] * bool(head) + [record.partition(b"\n")[2] for record in records]
    return [part.translate(None, b"\r\n ") for part in parts]


def sizes(segments):
    """The positions and the records of a group."""
    parts = [part for _, segment in segments for part in sequences(segment)]
    return sum(map(len, parts)), len(parts)


def added(earlier, datas, grouping):
    """The groups of an archive after these files are added to it."""
    groups = list(earlier)
    for segments, join, signature in zip(
        contents(datas, grouping), grouping.joins, grouping.signatures, strict=True
    ):
        positions, records = sizes(segments)
        if join < 0:
            groups.append(Earlier(positions, records, signature))
        else:
            host = groups[join]
            groups[join] = Earlier(host.positions + positions, host.records + records, signature)
    return groups
