"""Where compiled kernels are kept, and who compiles them.

numba's own cache misses edits to a callee in another file, raises where nothing is writable,
and lets every rank of a node compile the same kernel at once.
"""

import fcntl
import hashlib
import os
import platform
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache

_PACKAGE_PARENT = str(Path(__file__).parents[2])
_OWN_IMPORT = re.compile(r"\nfrom (hpcfcm[\w.]*) import (\([^)]*\)|.*)")
_NAME = re.compile(r"\b[a-z]\w*")


class _ForgivingCache(FunctionCache):
    """A damaged or unwritable cache costs a compilation, never the run."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            # The public method first registers all that numba can compile, which takes longer
            # than everything else in a short run, and which finished machine code does not need.
            return self._load_overload(signature, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


def attach_cache(dispatcher: Any) -> None:
    """Give a numba dispatcher a cache folder keyed by its sources and by the CPU."""
    root = _cache_root()
    if root is None or numba.config.DISABLE_JIT:
        return
    function = dispatcher.py_func
    folder = root / _cache_key(function.__module__)
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        folder.mkdir(exist_ok=True)
        dispatcher._cache = _ForgivingCache(function)
    except (OSError, RuntimeError):
        return
    finally:
        numba.config.CACHE_DIR = usual_folder

    load_or_compile = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with _turn(folder / f"{function.__name__}.lock"):
            return load_or_compile(signature)

    dispatcher.compile = compile_in_turn


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Wait for whoever is compiling. Without working locks, everyone compiles."""
    with ExitStack() as stack:
        with suppress(OSError):
            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield


@cache
def _cache_root() -> Path | None:
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for chosen in (
        os.environ.get("HPCFCM_CACHE_DIR"),
        os.environ.get("NUMBA_CACHE_DIR"),
        os.path.join(home_cache, "hpcfcm"),
    ):
        if chosen and _make_writable(Path(chosen)):
            return Path(chosen)
    with suppress(OSError):
        shared = Path(tempfile.gettempdir()) / f"hpcfcm-{os.getuid()}"
        # The cache holds code, so one that another user planted in /tmp must not be loaded.
        if _make_writable(shared) and shared.lstat().st_uid == os.getuid():
            return shared
    return None


def _make_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@cache
def _cache_key(module: str) -> str:
    sources: dict[str, str] = {}
    _collect_sources(module, sources)
    machine = (
        numba.__version__,
        platform.python_version(),
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        numba.config.CPU_FEATURES,
        numba.config.BOUNDSCHECK,
    )
    return hashlib.sha256(repr((machine, sorted(sources.items()))).encode()).hexdigest()[:20]


def _collect_sources(module: str, sources: dict[str, str]) -> None:
    """Add the digest of a module and of every module of ours that it imports at the top."""
    if module not in sources:
        sources[module], imports = _read_module(module)
        for imported in imports:
            _collect_sources(imported, sources)


@cache
def _read_module(module: str) -> tuple[str, list[str]]:
    """Its digest, and whatever it imports that may be a module. Other names have neither."""
    base = os.path.join(_PACKAGE_PARENT, *module.split("."))
    for path in (f"{base}.py", os.path.join(base, "__init__.py")):
        with suppress(OSError), open(path, encoding="utf-8") as file:
            text = file.read()
            imports = []
            for imported, names in _OWN_IMPORT.findall(f"\n{text}"):
                imports += [imported, *(f"{imported}.{name}" for name in _NAME.findall(names))]
            return hashlib.sha256(text.encode()).hexdigest(), imports
    return "", []
