"""Which of an archive's files and units a change can copy as they are."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.gather.kept import Kept
from hpcfcm.archiving.plan.planning import Relative
from hpcfcm.archiving.renaming import Names


def keep(reader: Reader, names: Names, files: Collection[int], units: Collection[int]) -> Kept:
    """All but some files and units, and whatever cannot be kept without them.

    Of an older format nothing is kept, since its digests are of another kind.
    """
    count = len(reader.files)
    stays = np.full(count + reader.unit_count, reader.store.format_version == schema.FORMAT_VERSION)
    needed_by = defaultdict(list)
    for needed, dependent in _needs(reader):
        needed_by[needed].append(dependent)
    going = [*files, *(count + unit for unit in units)]
    while going:
        if stays[node := going.pop()]:
            stays[node] = False
            going += needed_by[node]
    kept_units = np.flatnonzero(stays[count:]).tolist()
    return Kept(reader, np.flatnonzero(stays[:count]), kept_units, names.files, names.folders)


def relatives_of(kept: Kept, may_join: bool) -> list[Relative]:
    reader = kept.reader
    parents = set(reader.tables.units["parent"][kept.units].tolist())
    return [
        Relative(reader.unit(unit), reader.tables.signatures[unit], unit in parents, may_join)
        for unit in kept.units
    ]


def _needs(reader: Reader) -> Iterator[tuple[int, int]]:
    """Pairs whose second goes if the first does. Files are numbered first, and then units."""
    count = len(reader.files)
    files, units = reader.segments["file"].tolist(), (reader.segment_units + count).tolist()
    together = set(zip(files, units, strict=True))
    # A file that is coded again is predicted only from sources that are inputs too.
    together.update(
        (f, source) for f, own in reader.tables.derived.items() for source in own.sources
    )
    yield from together
    yield from ((second, first) for first, second in together)
    for unit, parent in enumerate(reader.tables.units["parent"].tolist()):
        if parent != schema.NO_PARENT:
            yield count + parent, count + unit
