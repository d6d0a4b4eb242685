"""From scanned blocks and cuts to segments. A block is read again only if a cut falls within it.

    blocks    |         0         |         1         |    2    |
    cuts      ^ unit 0                   ^ unit 1
    segments  |    unit 0         |  0   |     1      |    1    |

Bytes are numbered here through all the files in turn.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hpcfcm.archive.schema import KINDS
from hpcfcm.archiving.plan.cutting import Cut
from hpcfcm.archiving.plan.rereading import for_each_block, reread
from hpcfcm.archiving.scan.blocks import scan_segment
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.segments import PLANNED, mark_split_records, planned_row
from hpcfcm.arrays import Array, edges_of
from hpcfcm.fasta.scan import START, STOP, find_residues
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Runner


class _Split(NamedTuple):
    file: Input
    block: Any  # its PLANNED row
    places: Array  # of the cuts: offsets in the block, or numbers of its residues
    by_residue: Array


def split_into_segments(
    blocks: Array, cuts: Sequence[Cut], inputs: Sequence[Input], runner: Runner
) -> Array:
    """In the order in which they are coded."""
    if not len(blocks):
        return blocks
    files, places, units, by_residue = np.array(cuts, np.int64).T
    by_residue = by_residue.astype(bool)
    holders, within = _locate(blocks, files, places, by_residue)

    cuts_within: dict[int, list[int]] = {}  # by block
    for cut in np.flatnonzero(by_residue | (within > 0)).tolist():
        cuts_within.setdefault(int(holders[cut]), []).append(cut)
    tasks = [
        _Split(inputs[blocks["file"][block]], blocks[block], within[own], by_residue[own])
        for block, own in cuts_within.items()
    ]
    segments = [np.delete(blocks, list(cuts_within))]
    results = for_each_block(_split_block, tasks, runner)
    for own, (rows, offsets) in zip(cuts_within.values(), results, strict=True):
        segments.append(rows)
        within[own] = offsets
    cut_bytes = edges_of(blocks["size"])[holders] + within
    return _in_units(np.concatenate(segments), cut_bytes, files, units)


def _locate(blocks: Array, files: Array, places: Array, by_residue: Array) -> tuple[Array, Array]:
    """The block that holds each cut, and the cut's place within it."""
    first_blocks = blocks["file"].searchsorted(files)
    holders, within = np.zeros((2, len(files)), np.int64)
    for column, chosen in (("size", ~by_residue), ("residues", by_residue)):
        edges = edges_of(blocks[column])
        overall = edges[first_blocks[chosen]] + places[chosen]
        holders[chosen] = edges.searchsorted(overall, "right") - 1
        within[chosen] = overall - edges[holders[chosen]]
    return holders, within


def _split_block(task: _Split, _advance: Advance) -> tuple[Array, Array]:
    """The block's segments, and each cut's offset in it."""
    file, block, offsets, by_residue = task
    data, alphabet, offsets = reread(file, block), KINDS[block["kind"]], offsets.copy()
    title, state = int(block["title"]), int(block["state"])
    if alphabet:
        texts = scan_segment(data, alphabet, title, state)[1]
        offsets[by_residue] = find_residues(data, texts, alphabet, offsets[by_residue])
        offsets = _out_of_texts(offsets, texts)
    rows = []
    for start, stop in pairwise(sorted({0, *offsets.tolist(), len(data)})):
        counts = scan_segment(data[start:stop], alphabet, title - start, state)[0]
        rows.append(planned_row(block["file"], block["offset"] + start, data[start:stop], counts))
        state = counts.end_state
    return np.array(rows, PLANNED), offsets


def _out_of_texts(offsets: Array, texts: Array) -> Array:
    """A cut within a header would cut its record's name, so it moves to the header's start."""
    next_starts = np.append(texts[:, START], np.iinfo(np.int64).max)
    return np.minimum(offsets, next_starts[texts[:, STOP].searchsorted(offsets, "right")])


def _in_units(segments: Array, cut_bytes: Array, files: Array, units: Array) -> Array:
    """Give each segment to the unit of the last cut at or before its start."""
    segments = segments[np.lexsort((segments["offset"], segments["file"]))]
    order = cut_bytes.argsort(kind="stable")
    cuts = order[cut_bytes[order].searchsorted(edges_of(segments["size"])[:-1], "right") - 1]
    segments["unit"] = units[cuts]
    mark_split_records(segments)
    pairs = units * (files.max() + 1) + files
    _, first_cuts, numbers = np.unique(pairs, return_index=True, return_inverse=True)
    return segments[np.lexsort((first_cuts[numbers][cuts], segments["unit"]))]
