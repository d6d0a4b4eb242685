"""Reading a scanned block again, for what its outline does not say."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.segments import is_as_scanned
from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.jit.byte_masks import LANES
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Result, Runner, Work
from hpcfcm.sources.extents import ExtentReader

_WORTH_SHARING = 16  # blocks; fewer are read before another process could start


def reread(file: Input, block: Any) -> Bytes:
    """The bytes of a PLANNED row, with room for kernels to read past their end."""
    data = np.empty(block["size"] + LANES, np.uint8)[:-LANES]
    with ExtentReader() as reader:
        is_whole = reader.fill(data.data, file.extents, int(block["offset"]))
    if not is_whole or not is_as_scanned(data.data, block["xxh3"].tobytes()):
        raise file.original.changed()
    return data


def for_each_block(
    function: Callable[[Any, Advance], Result], tasks: Sequence[Any], runner: Runner
) -> list[Result]:
    if len(tasks) < _WORTH_SHARING:
        return [function(task, ignore_progress) for task in tasks]
    return runner.run(Work(function, tasks, [1] * len(tasks)), ignore_progress)
