"""Decorators for the many small functions of a large kernel, which keep its compilation short.

numba compiles a function anew for each constant and each width of integer that it is given, and
optimises it again, with all that it calls, at every level of calls above it. A routine is typed
once, and optimised only as part of a kernel.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from hpcfcm.jit import _OPTIONS
from hpcfcm.jit.linking import linked_only

_RESOLVER = "get_call_template"  # private to numba


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only jitted code calls. Integers and bools arrive as int64."""
    return _routine(function, inlined=False)


def inline_routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same, compiled into its callers."""
    return _routine(function, inlined=True)


def _routine(function: Callable[..., Any], *, inlined: bool) -> Callable[..., Any]:
    options = {"no_cpython_wrapper": True, **_OPTIONS}
    dispatcher = numba.njit(forceinline=inlined, **options, **linked_only())(function)
    if resolve := getattr(dispatcher, _RESOLVER, None):
        setattr(dispatcher, _RESOLVER, lambda args, keywords: resolve(_widened(args), keywords))
        return dispatcher
    # Streams depend on the widths, so widen by public means, which compile far more slowly.
    return numba.njit(forceinline=True, **options)(lambda *values: dispatcher(*_widen(values)))


def _widened(kinds: Any) -> tuple[Any, ...]:
    return tuple(types.int64 if isinstance(k, types.Integer | types.Boolean) else k for k in kinds)


@intrinsic
def _widen(typing_context: Any, values: Any) -> Any:
    wide = types.Tuple(_widened(values))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.cast(builder, args[0], values, wide)

    return wide(values), generate
