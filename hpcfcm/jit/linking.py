"""A numba pipeline whose functions are optimised only once, as part of the kernel that calls them.

It rests on numba's private classes, and only shortens compilation.
"""

from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite.binding


@cache
def linked_only() -> dict[str, Any]:
    """The option of `numba.njit` that chooses it, or none if numba has changed."""
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except ImportError:
        return {}

    class Library(JITCodeLibrary):
        """Code that is kept for its callers to link, and never runs as it is."""

        _final_module: Any

        def _optimize_final_module(self) -> None:
            try:
                shared, remainder = _parted(self._final_module)
                can_share = self._shared_module is None  # type: ignore[has-type]
            except (AttributeError, RuntimeError):
                can_share = False
            if can_share:
                self._shared_module, self._final_module = shared, remainder
            else:
                super()._optimize_final_module()

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            with suppress(AttributeError, TypeError):
                self.state.library = Library(self.state.targetctx.codegen(), "routine")
            return super().define_pipelines()

    return {"pipeline_class": Pipeline}


def _parted(module: Any) -> tuple[Any, Any]:
    """A copy for callers to link, and the variables, which numba expects to find compiled."""
    shared = module.clone()
    for function in shared.functions:
        if not function.is_declaration:
            function.linkage = "linkonce_odr"
    variables = (line for line in map(str, module.global_variables) if "NumbaEnv" in line)
    return shared, llvmlite.binding.parse_assembly("\n".join(variables))
