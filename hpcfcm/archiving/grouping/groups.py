"""From sketched files to groups."""

from collections.abc import Sequence

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.archiving.grouping.terms import Bounds, Earlier, Grouping, Sketched


def group_files(
    files: Sequence[Sketched], bounds: Bounds, earlier: Sequence[Earlier] = ()
) -> Grouping:
    """Pack the records of each alphabet in the order given."""
    cuts: list[tuple[int, int, int]] = []
    groups = 0
    for alphabet in dict.fromkeys(file.alphabet for file in files):
        most = bounds.total if alphabet == DNA else min(bounds.pool, bounds.total)
        held, records = 0, bounds.records
        for index, file in enumerate(files):
            if file.alphabet != alphabet or not file.size:
                continue
            sizes = np.diff(file.records[:, 1]).tolist() or [0]
            for offset, size in zip([0, *file.records[1:-1, 0].tolist()], sizes, strict=True):
                if held + size > most or records >= bounds.records:
                    groups, held, records = groups + 1, 0, 0
                held, records = held + size, records + 1
                if not offset or records == 1:
                    cuts.append((index, offset, groups - 1))
    rows = np.array(sorted(cuts), np.int64).reshape(-1, 3)
    return Grouping(rows, [-1] * groups, [b""] * groups, np.zeros(len(files), bool))
