"""Lossless genome archiver and information profiler.

The names in `__all__` are the whole public API. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpcfcm.errors import ArchiveError, HpcfcmError, InputError, RegionError, UsageError
from hpcfcm.version import VERSION as __version__

if TYPE_CHECKING:
    from hpcfcm.analysis.repeats.api import (
        Repeat,
        RepeatClass,
        RepeatDictionary,
        RepeatFit,
        RepeatModel,
        find_repeats,
        fit_repeat_model,
        simulate,
    )
    from hpcfcm.api.changing import remove, rename, repack
    from hpcfcm.api.creating import add, create
    from hpcfcm.api.in_memory import compress, decompress, profile
    from hpcfcm.api.questions import Comparison, Match
    from hpcfcm.api.reading import Archive, open
    from hpcfcm.api.record import Record
    from hpcfcm.api.repairing import repair

__all__ = [
    "Archive",
    "ArchiveError",
    "Comparison",
    "HpcfcmError",
    "InputError",
    "Match",
    "Record",
    "RegionError",
    "Repeat",
    "RepeatClass",
    "RepeatDictionary",
    "RepeatFit",
    "RepeatModel",
    "UsageError",
    "__version__",
    "add",
    "compress",
    "create",
    "decompress",
    "find_repeats",
    "fit_repeat_model",
    "open",
    "profile",
    "remove",
    "rename",
    "repack",
    "repair",
    "simulate",
]

# Imported on first use, so that the command line and idle ranks load none of it.
_HOMES = {
    **dict.fromkeys(("add", "create"), "api.creating"),
    **dict.fromkeys(("remove", "rename", "repack"), "api.changing"),
    **dict.fromkeys(("compress", "decompress", "profile"), "api.in_memory"),
    **dict.fromkeys(("Archive", "open"), "api.reading"),
    **dict.fromkeys(("Comparison", "Match"), "api.questions"),
    "Record": "api.record",
    "repair": "api.repairing",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hpcfcm' has no attribute {name!r}")
    return getattr(import_module(f"hpcfcm.{_HOMES.get(name, 'analysis.repeats.api')}"), name)


def __dir__() -> list[str]:
    return __all__
