"""The two decorators that all jitted code uses. Importing this package loads numba.

Neither allows fastmath or allocation: streams must decode on every CPU, and reference counting
of array arguments is costly in hot loops. Callers pass in every array, scratch space too.
"""

from collections.abc import Callable
from typing import Any

import numba

from hpcfcm.jit.cache import attach_cache


def _if_known(**options: bool) -> dict[str, bool]:
    """These options are private to numba, and only save time, so do without any that it drops."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS = {"error_model": "numpy", **_if_known(_nrt=False, no_cfunc_wrapper=True)}

# Casts for jitted code. numba turns signed-with-unsigned arithmetic into floats, so be explicit.
u64: Any = numba.uint64
u32: Any = numba.uint32
i64: Any = numba.int64
i32: Any = numba.int32
f32: Any = numba.float32


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    attach_cache(dispatcher, self_contained="_nrt" in _OPTIONS)
    return dispatcher


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only jitted code calls, into its callers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
