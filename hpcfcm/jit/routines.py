"""Decorators for the many small functions of a large kernel, which keep its compilation short.

numba compiles a function anew for each constant and each width of integer that it is given, and
optimises it again, with all that it calls, at every level of calls above it. A routine is typed
once, and optimised only as part of a kernel.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from hpcfcm.jit import _OPTIONS


class _LinkedOnly(JITCodeLibrary):
    """Code that is kept for its callers to link, and never runs as it is."""

    _shared_module: Any

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        # What numba goes on to compile is the variables, which it expects to find.
        variables = map(str, self._final_module.global_variables)
        self._final_module = llvmlite.binding.parse_assembly(
            "\n".join(line for line in variables if "NumbaEnv" in line)
        )


class _RoutineCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), "routine")
        return super().define_pipelines()


def _routine(function: Callable[..., Any], *, inlined: bool) -> Callable[..., Any]:
    dispatcher = numba.njit(
        pipeline_class=_RoutineCompiler,
        no_cpython_wrapper=True,
        forceinline=inlined,
        **_OPTIONS,
    )(function)
    resolve = dispatcher.get_call_template

    def resolve_widened(args: Any, keywords: Any) -> Any:
        whole = (types.Integer, types.Boolean)
        return resolve(tuple(types.int64 if isinstance(a, whole) else a for a in args), keywords)

    dispatcher.get_call_template = resolve_widened
    return dispatcher


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only jitted code calls. Integers and bools arrive as int64."""
    return _routine(function, inlined=False)


def inline_routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same, compiled into its callers."""
    return _routine(function, inlined=True)
