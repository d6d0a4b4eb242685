"""Stand-ins for numba's modules and functions, which load it only when something is compiled.

Importing numba takes longer than all the rest of a short command.
"""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any


class LazyModule:
    """A module that is imported when one of its names is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(self._name), name)


types: Any = LazyModule("numba.core.types")
cgutils: Any = LazyModule("numba.core.cgutils")
compiler: Any = LazyModule("hpcfcm.jit.compiler")


class Deferred:
    """A jitted function that is made when numba first meets it."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make

    @cached_property
    def jitted(self) -> Any:
        return self._make()

    @cached_property
    def _numba_type_(self) -> Any:
        return compiler.type_of(self.jitted)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("only jitted code can call this")


def intrinsic(definition: Callable[..., Any]) -> Any:
    """As `numba.extending.intrinsic`."""
    return Deferred(lambda: compiler.intrinsic(definition))
