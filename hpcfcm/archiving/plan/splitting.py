"""From scanned blocks and cuts to segments. A block is read again only if a cut falls in it."""

from collections.abc import Sequence

import numpy as np

from hpcfcm.archiving.plan.cutting import Cuts
from hpcfcm.archiving.scan.blocks import SplitTask, split_block
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.segments import mark_split_records
from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.runners.runner import Runner, Work

_WORTH_SHARING = 16  # blocks; fewer are split before another process could start


def split_into_segments(
    blocks: Array, cuts: Cuts, inputs: Sequence[Input], runner: Runner
) -> Array:
    """In the order of their units."""
    if not len(blocks):
        return blocks
    rows = np.array(cuts.rows, np.int64)
    files, places, by_residue, units = rows[rows[:, 0].argsort(kind="stable")].T
    by_residue = by_residue.astype(bool)
    first_blocks = blocks["file"].searchsorted(files)
    byte_edges, residue_edges = edges_of(blocks["size"]), edges_of(blocks["residues"])
    holders, within = np.zeros((2, len(files)), np.int64)
    for chosen, edges in ((~by_residue, byte_edges), (by_residue, residue_edges)):
        wanted = edges[first_blocks[chosen]] + places[chosen]
        holders[chosen] = edges.searchsorted(wanted, "right") - 1
        within[chosen] = wanted - edges[holders[chosen]]
    inside = np.flatnonzero(by_residue | (within > 0))
    split, firsts = np.unique(holders[inside], return_index=True)
    shares = np.split(inside, firsts[1:])
    tasks = [
        SplitTask(inputs[blocks["file"][block]], blocks[block:][:1], within[own], by_residue[own])
        for block, own in zip(split.tolist(), shares, strict=False)
    ]
    if len(tasks) < _WORTH_SHARING:
        results = [split_block(task, ignore_progress) for task in tasks]
    else:
        results = runner.run(Work(split_block, tasks, [1] * len(tasks)), ignore_progress)
    offsets = places.copy()
    for own, (_, found) in zip(shares, results, strict=False):
        offsets[own] = found
    segments = np.concatenate([np.delete(blocks, split), *(found for found, _ in results)])
    segments = segments[np.lexsort((segments["offset"], segments["file"]))]
    starts = edges_of(segments["size"])[:-1]
    segments["unit"] = units[(byte_edges[first_blocks] + offsets).searchsorted(starts, "right") - 1]
    mark_split_records(segments)
    return segments[segments["unit"].argsort(kind="stable")]
