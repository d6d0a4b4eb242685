"""Calling a kernel: finding the code for its arguments' types, in the cache or by compiling."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from hpcfcm.jit import cache
from hpcfcm.jit.deferred import Deferred, compiler

_LAYOUT_FLAGS = 0x503  # numpy's: contiguous either way, aligned and writeable
_SIMPLE = (bool, float, bytes, type(None))
_UNSIGNED_FROM = 1 << 63
_INT, _LARGE_INT = (int, False), (int, True)


class Kernel(Deferred):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(lambda: compiler.kernel(function))
        self._function = function
        self._by_kinds: dict[Any, Callable[..., Any]] = {}
        self.compilations = 0
        cache.note_sources(function.__module__)

    def __call__(self, *arguments: Any) -> Any:
        kinds = _kinds(arguments)
        if (code := self._by_kinds.get(kinds)) is None:
            code = self._by_kinds[kinds] = self._find(kinds, arguments)
        return code(*arguments)

    def _find(self, kinds: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """A hit takes no lock, so that ranks do not queue for a warm cache on a shared disk."""
        entry = cache.Entry(self._function, _spelled(kinds))
        if found := entry.load():
            return found
        with entry.turn_to_compile():
            if found := entry.load():
                return found
            cache.announce_compiling()
            signature = compiler.compile_for(self.jitted, arguments)
            self.compilations += 1
            with suppress(Exception):  # a change in numba costs compilations, never the run
                if code := compiler.machine_code(self.jitted, signature):
                    entry.save(code)
        return self.jitted.get_overload(signature)


def _kinds(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """All that decides numba's types for some values, which compiled code does not check."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if type(value) is int:  # the commonest first, since small files make many calls
            kinds.append(_INT if value < _UNSIGNED_FROM else _LARGE_INT)
        elif isinstance(value, np.ndarray):
            kinds.append((value.dtype, value.ndim, value.flags.num & _LAYOUT_FLAGS))
        elif isinstance(value, tuple):
            kinds.append(_kinds(value))
        elif isinstance(value, np.generic):
            kinds.append(value.dtype)
        elif isinstance(value, _SIMPLE):
            kinds.append(type(value))
        elif isinstance(value, int):
            kinds.append((type(value), value >= _UNSIGNED_FROM))
        else:
            raise TypeError(f"a kernel cannot take a {type(value).__name__}")
    return tuple(kinds)


def _spelled(kind: Any) -> str:
    """The same in every process."""
    if isinstance(kind, tuple):
        return f"({' '.join(map(_spelled, kind))})"
    if isinstance(kind, type):
        return f"{kind.__module__}.{kind.__qualname__}{getattr(kind, '_fields', '')}"
    return repr(kind)
