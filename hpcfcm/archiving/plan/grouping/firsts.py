"""Finding where each mark's key was first seen, which takes the place of comparing all pairs."""

import numpy as np

from hpcfcm.archiving.plan.grouping.catalog import Catalog, edges_of
from hpcfcm.archiving.scan.sketch import HASH_BITS
from hpcfcm.arrays import Array
from hpcfcm.jit import kernel, u64


def find_firsts(catalog: Catalog, order: Array, set_edges: Array) -> Array:
    """For each mark, the first of its key in its own set, with the records taken in `order`."""
    set_marks = np.diff(edges_of(np.diff(catalog.first_marks)[order])[set_edges])
    slots = set_marks * 3 // 2 + 1
    table = np.empty(slots.max(initial=0), np.int32)
    firsts = np.empty(len(catalog.keys), np.int32)
    _find_firsts(catalog.keys, catalog.first_marks, order, set_edges, slots, table, firsts)
    return firsts


@kernel
def _find_firsts(
    keys: Array,
    first_marks: Array,
    order: Array,
    set_edges: Array,
    slots: Array,
    table: Array,
    firsts: Array,
) -> None:
    for index in range(len(slots)):
        size = u64(slots[index])
        for slot in range(size):
            table[slot] = -1
        for turn in range(set_edges[index], set_edges[index + 1]):
            for mark in range(first_marks[order[turn]], first_marks[order[turn] + 1]):
                slot = u64(keys[mark] & (1 << HASH_BITS) - 1) * size >> u64(HASH_BITS)
                while table[slot] >= 0 and keys[u64(table[slot])] != keys[mark]:
                    slot = slot + u64(1) if slot + u64(1) < size else u64(0)
                if table[slot] < 0:
                    table[slot] = mark
                firsts[mark] = table[slot]
