"""Decorators for the many small functions of a large kernel, which keep its compilation short.

numba compiles a function anew for each constant and each width of integer that it is given, and
optimises it again, with all that it calls, at every level of calls above it. A routine is typed
once, and optimised only as part of a kernel.
"""

from collections.abc import Callable
from typing import Any

from hpcfcm.jit.deferred import Deferred, compiler


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only jitted code calls. Integers and bools arrive as int64."""
    return Deferred(lambda: compiler.routine(function, inlined=False))


def inline_routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same, compiled into its callers."""
    return Deferred(lambda: compiler.routine(function, inlined=True))
