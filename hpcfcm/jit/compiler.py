"""What is asked of numba. Importing this module loads it."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from hpcfcm.jit.linking import linked_only
from hpcfcm.jit.machine_code import MachineCode
from hpcfcm.jit.vector_types import define_operators

_RESOLVER = "get_call_template"  # private to numba


def _if_known(**options: bool) -> dict[str, bool]:
    """These options are private to numba, and only save time, so do without any that it drops."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS = {"error_model": "numpy", **_if_known(_nrt=False, no_cfunc_wrapper=True)}
define_operators()


def kernel(function: Callable[..., Any]) -> Any:
    return numba.njit(nogil=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def routine(function: Callable[..., Any], *, inlined: bool) -> Any:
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


def type_of(jitted: Any) -> Any:
    """The numba type of a function, which may have been made in the midst of a compilation."""
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return cpu_target.typing_context.resolve_value_type(jitted)


def compile_for(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    """Compile a kernel for arguments like these, and return its signature."""
    signature = tuple(map(numba.typeof, arguments))
    dispatcher.compile(signature)
    return signature


def machine_code(dispatcher: Any, signature: Any) -> MachineCode | None:
    """None if the code refers to this process. This rests on numba's private interfaces."""
    result = dispatcher.overloads[signature]
    library = result.library
    if library.has_dynamic_globals or result.environment.consts:
        return None
    module = library._final_module
    declared = (v.name for v in (*module.functions, *module.global_variables) if v.is_declaration)
    return MachineCode(
        library._get_compiled_object(),
        result.fndesc.llvm_cpython_wrapper_name,
        result.target_context.get_env_name(result.fndesc),
        [name for name in declared if not name.startswith("llvm.")],
    )
