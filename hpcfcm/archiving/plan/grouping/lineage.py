"""Putting the samples of a species in the order of their family tree.

Two fingerprints differ in about one bit for each key that only one of their samples has. Up to
_PIVOTS samples are joined into a tree by average linkage. Of more, only so many *pivots* are, and
each other sample goes beside its nearest pivot, where the same is done again.
"""

from collections.abc import Sequence

import numpy as np

from hpcfcm.archiving.plan.grouping.samples import Sample
from hpcfcm.archiving.scan.outline import FINGERPRINT_BITS
from hpcfcm.arrays import Array, edges_of
from hpcfcm.jit import i64, inline, kernel, u64
from hpcfcm.jit.intrinsics import popcount

_PIVOTS = 128
_ROUNDS = 5  # samples that so many rounds of pivots fail to part are as good as equal


def in_lineage_order(samples: Sequence[Sample]) -> list[Sample]:
    """Those without a fingerprint come last, as they were given. The others get a distance."""
    rows = bytearray()
    known: list[Sample] = []
    unknown: list[Sample] = []
    for sample in samples:
        if fingerprint := sample.fingerprint:
            rows += fingerprint.to_bytes(FINGERPRINT_BITS // 8, "little")
        (known if fingerprint else unknown).append(sample)
    prints = np.frombuffer(rows, np.uint64).reshape(len(known), FINGERPRINT_BITS // 64)
    order = _ordered(prints, np.arange(len(known)), _ROUNDS)
    known, distances = [known[index] for index in order.tolist()], np.zeros(len(known), np.int64)
    _steps(prints, order, distances)
    for sample, distance in zip(known, distances.tolist(), strict=True):
        sample.distance = distance
    return known + unknown


def _ordered(prints: Array, members: Array, rounds: int) -> Array:
    if len(members) <= 2 or not rounds:
        return members
    if len(members) <= _PIVOTS:
        count = len(members)
        distances, order = np.empty((count, count), np.float32), np.empty(count, np.int64)
        _leaves(prints, members, distances, np.empty((4, count), np.int64), order)
        return members[order]
    pivots = _ordered(prints, members[np.arange(_PIVOTS) * len(members) // _PIVOTS], rounds)
    nearest = np.empty(len(members), np.int64)
    _nearest(prints, members, pivots, nearest)
    cells = np.split(members[nearest.argsort(kind="stable")], edges_of(np.bincount(nearest))[1:-1])
    return np.concatenate([_ordered(prints, cell, rounds - 1) for cell in cells])


@inline
def _distance(prints: Array, first: int, second: int) -> int:
    bits = u64(0)
    for word in range(FINGERPRINT_BITS // 64):
        bits += popcount(prints[u64(first), word] ^ prints[u64(second), word])
    return i64(bits)


@kernel
def _steps(prints: Array, order: Array, distances: Array) -> None:
    for at in range(1, len(order)):
        distances[at] = _distance(prints, order[at - 1], order[at])


@kernel
def _nearest(prints: Array, members: Array, pivots: Array, nearest: Array) -> None:
    for at in range(len(members)):
        least = FINGERPRINT_BITS + 1
        for pivot in range(len(pivots)):
            distance = _distance(prints, members[at], pivots[pivot])
            if distance < least:
                nearest[at], least = pivot, distance


_SIZE, _LAST, _NEXT, _CLOSEST = range(4)  # a cluster is a linked list, named by its first member


@inline
def _find_closest(distances: Array, clusters: Array, own: int) -> None:
    """Among the clusters after it; or itself, if there is none."""
    closest = own
    for other in range(own + 1, len(distances)):
        if clusters[_SIZE, other] and distances[own, other] < distances[own, closest]:
            closest = other
    clusters[_CLOSEST, own] = closest


@kernel
def _leaves(prints: Array, members: Array, distances: Array, clusters: Array, order: Array) -> None:
    """Join the two closest clusters until one is left."""
    count = len(members)
    for own in range(count):
        clusters[_SIZE, own], clusters[_LAST, own], distances[own, own] = 1, own, np.inf
        for other in range(own):
            distance = _distance(prints, members[own], members[other])
            distances[own, other] = distances[other, own] = distance
    for own in range(count):
        _find_closest(distances, clusters, own)
    for _ in range(count - 1):
        first = 0
        for own in range(count):
            least = distances[first, clusters[_CLOSEST, first]]
            if clusters[_SIZE, own] and distances[own, clusters[_CLOSEST, own]] < least:
                first = own
        second = clusters[_CLOSEST, first]
        sizes = clusters[_SIZE, first], clusters[_SIZE, second]
        clusters[_SIZE, first], clusters[_SIZE, second] = sizes[0] + sizes[1], 0
        clusters[_NEXT, clusters[_LAST, first]] = second
        clusters[_LAST, first] = clusters[_LAST, second]
        for other in range(count):
            total = distances[first, other] * sizes[0] + distances[second, other] * sizes[1]
            distances[first, other] = distances[other, first] = total / (sizes[0] + sizes[1])
        for own in range(second):
            closest = clusters[_CLOSEST, own]
            if clusters[_SIZE, own] and (closest == first or closest == second):  # noqa: SIM109
                _find_closest(distances, clusters, own)
    order[0] = 0
    for at in range(1, count):
        order[at] = clusters[_NEXT, order[at - 1]]
