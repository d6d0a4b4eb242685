"""The two decorators that all jitted code uses. numba is loaded only when something is compiled.

Neither allows fastmath or allocation: streams must decode on every CPU, and reference counting
of array arguments is costly in hot loops. Callers pass in every array, scratch space too.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcfcm.jit.deferred import Deferred, compiler
from hpcfcm.jit.kernels import Kernel

# Casts for jitted code. numba turns signed-with-unsigned arithmetic into floats, so be explicit.
u64: Any = np.uint64
u32: Any = np.uint32
i64: Any = np.int64
i32: Any = np.int32
f32: Any = np.float32


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and cache it on disk."""
    return Kernel(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only jitted code calls, into its callers."""
    return Deferred(lambda: compiler.inline(function))
