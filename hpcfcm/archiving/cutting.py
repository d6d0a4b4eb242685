"""Cutting a surveyed file into units, by counts of residues alone."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hpcfcm.archive.schema import MAX_UNITS
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan import Unit
from hpcfcm.arrays import Array
from hpcfcm.errors import UsageError
from hpcfcm.fasta.survey import Survey

MAX_UNIT_RECORDS = 1 << 18  # bounds the memory that a unit's table of records takes


def too_many_units() -> UsageError:
    return UsageError(
        f"an archive holds at most {MAX_UNITS:,} units; raise --unit-size or --pack-below"
    )


def cut_units(survey: Survey, options: Options) -> list[Unit]:
    if not survey.size:
        return []
    groups = []
    for group in _group_records(survey.residues, options):
        groups.append(group)
        if len(groups) > MAX_UNITS:
            raise too_many_units()
    if sum(pieces for _, pieces in groups) > MAX_UNITS:
        raise too_many_units()
    cuts = [(survey.mark_at(0), 0)]
    for record, pieces in groups:
        if record:
            cuts.append((survey.mark_at(int(survey.offsets[record])), 0))
        first, last = survey.residues[record : record + 2].tolist()
        for piece in range(1, pieces):
            mark = survey.mark_residue(first + (last - first) * piece // pieces)
            cuts.append((mark, mark.positions - int(survey.positions[record])))
    cuts.append((survey.mark_at(survey.size), 0))
    return [
        Unit(start.offset, stop.offset, stop.residues - start.residues, into, start.crc, stop.crc)
        for (start, into), (stop, _) in pairwise(cuts)
    ]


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
