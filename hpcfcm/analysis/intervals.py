"""Joining intervals that arrive in batches."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hpcfcm.arrays import Array


def join_touching(batches: Iterable[Sequence[Array]]) -> Iterator[Sequence[Array]]:
    """Join touching intervals of equal key. Columns: starts, stops, keys, and any to add up."""
    held: Sequence[Array] = ()
    for batch in batches:
        if held:
            batch = [np.concatenate(pair) for pair in zip(held, batch, strict=True)]
        starts, stops, keys, *totals = batch
        if len(starts):
            apart = (starts[1:] != stops[:-1]) | (keys[1:] != keys[:-1])
            firsts = np.flatnonzero(np.concatenate(([True], apart)))
            joined = [starts[firsts], np.maximum.reduceat(stops, firsts), keys[firsts]]
            joined += [np.add.reduceat(total, firsts) for total in totals]
            yield [column[:-1] for column in joined]
            held = [column[-1:] for column in joined]
    if held:
        yield held
