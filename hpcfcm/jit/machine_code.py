"""Running a compiled kernel without numba: LLVM links its object file into this process."""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any, NamedTuple

from llvmlite import binding as llvm

_HELPERS, _HELPER_PREFIX = "numba._helperlib", "numba_"
# numba's wrapper is a function of Python's C API: (self, arguments, keywords).
_Wrapper = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
_engines: list[Any] = []  # they own the code


class MachineCode(NamedTuple):
    object_file: bytes
    wrapper: str  # the symbol that Python calls
    environment: str  # a variable that the wrapper wants set, though our kernels never read it
    imports: list[str]  # the symbols that it needs


def link(code: MachineCode) -> Callable[..., Any]:
    """Raises where a symbol is missing, since LLVM would end the process."""
    for name in code.imports:
        llvm.add_symbol(name, _address_of(name))
    machine = _target().create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    wrapper = engine.get_function_address(code.wrapper)
    environment = engine.get_global_value_address(code.environment)
    if not (wrapper and environment):
        raise LookupError(code.wrapper)
    ctypes.c_void_p.from_address(environment).value = id(None)
    _engines.append(engine)
    function = _Wrapper(wrapper)
    return lambda *arguments: function(None, arguments, None)


def numba_folder() -> str:
    spec: Any = find_spec("numba")
    return os.path.dirname(spec.origin)


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


@cache
def _address_of(name: str) -> int:
    if name.startswith(_HELPER_PREFIX):
        return int(_helpers().c_helpers[name.removeprefix(_HELPER_PREFIX)])
    return ctypes.addressof(ctypes.c_char.in_dll(ctypes.pythonapi, name))


@cache
def _helpers() -> Any:
    """numba's C library, which unpacks arrays. It needs nothing else of numba's."""
    if _HELPERS in sys.modules:
        return sys.modules[_HELPERS]
    spec: Any = PathFinder.find_spec(_HELPERS, [numba_folder()])
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(_HELPERS, None)  # so that numba, if it comes, imports it as usual
    return module
