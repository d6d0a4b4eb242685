"""Making each parent's ending once in a process: what it keeps, and the order of its work.

A key is a digest of all that an ending is made from, so nothing that is kept can be out of date.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from hpcfcm.codecs.units import Ending
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Result, Runner, Work

Kept = TypeVar("Kept", bound=Ending | None)
_SPARE_BYTES = 1 << 27  # for those that are not in use, which a codec's memory does not cover

_alive: WeakValueDictionary[str, Any] = WeakValueDictionary()
_kept: dict[str, Ending] = {}  # the latest last


def ending_for(key: str, make: Callable[[], Kept]) -> Kept:
    ending = _alive.get(key)
    if ending is None:
        ending = make()
    if ending is not None:
        _kept.pop(key, None)
        _kept[key] = _alive[key] = ending
        make_room(key)
    return ending


def make_room(in_use: str | None) -> None:
    """Keep the one in use, and as many of the latest others as are no burden."""
    spare = 0
    for key, ending in reversed(list(_kept.items())):
        spare += 0 if key == in_use else ending.held_bytes
        if key != in_use and spare > _SPARE_BYTES:
            _kept.pop(key, None)


def forget_endings() -> None:
    _kept.clear()


def run_by_family(
    runner: Runner, work: Work[Result], lineages: Sequence[Sequence[Hashable]], advance: Advance
) -> list[Result]:
    """Run a family's items together, each parent before its children.

    A lineage names an item's ancestors, the eldest first, and then the item. Runners take the
    heaviest first, so all the items of a family are given the same weight.
    """
    families = defaultdict(list)
    for index, lineage in enumerate(lineages):
        families[lineage[0]].append(index)
    order, weights = [], []
    for members in families.values():
        order += sorted(members, key=lambda item: (lineages[item][:-1], -work.weights[item]))
        weights += [sum(work.weights[item] for item in members) // len(members)] * len(members)
    ordered = replace(work, items=[work.items[index] for index in order], weights=weights)
    try:
        results = dict(zip(order, runner.run(ordered, advance), strict=True))
    finally:
        make_room(None)
    return [results[index] for index in range(len(order))]
