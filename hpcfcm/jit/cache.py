"""Where compiled kernels are kept, and who compiles them.

numba's own cache misses edits to a callee in another file, raises where nothing is writable,
and lets every rank of a node compile the same kernel at once.
"""

import fcntl
import hashlib
import logging
import os
import platform
import re
import tempfile
from contextlib import ExitStack, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

_PACKAGE_PARENT = str(Path(__file__).parents[2])
_OWN_IMPORT = re.compile(r"\nfrom (hpcfcm[\w.]*) import (\([^)]*\)|.*)")
_NAME = re.compile(r"\b[a-z]\w*")


class _ForgivingCache:
    """Stands in for a dispatcher's cache. Trouble with it costs a compilation, never the run.

    That goes for a damaged or unwritable folder, and for a change in numba's private interfaces.
    """

    def __init__(self, function: Any, empty: Any, *, self_contained: bool) -> None:
        self._function, self._empty, self._self_contained = function, empty, self_contained
        self.turn = ExitStack()  # holds the lock from a miss until the compilation ends

    def __getattr__(self, name: str) -> Any:
        """Whatever else numba asks is answered by its cache that keeps nothing."""
        return getattr(self._empty, name)

    def load_overload(self, signature: Any, *arguments: Any, **keywords: Any) -> Any:
        """A hit takes no lock, so that ranks do not queue for a warm cache on a shared disk."""
        with suppress(Exception):
            if found := self._load(signature, *arguments, **keywords):
                return found
        with suppress(Exception):  # without working locks, everyone compiles
            lock = (self._folder / f"{self._function.__name__}.lock").open("a")
            fcntl.flock(self.turn.enter_context(lock), fcntl.LOCK_EX)
        try:
            if found := self._load(signature, *arguments, **keywords):
                return found
        except Exception:
            with suppress(Exception):
                self._files.flush()
        logging.getLogger(__name__).info("compiling for this CPU, once; it can take a minute")
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            self._files.save_overload(*arguments, **keywords)

    def _load(self, signature: Any, *arguments: Any, **keywords: Any) -> Any:
        # The public method first registers all that numba can compile, which takes longer than
        # everything else in a short run, and which finished machine code does not need.
        quick = self._self_contained and getattr(self._files, "_load_overload", None)
        found = (quick or self._files.load_overload)(signature, *arguments, **keywords)
        # A writer lists a file before it replaces it, so this may be another signature's code.
        wanted = tuple(getattr(signature, "args", signature))
        return found if found and tuple(found.signature.args) == wanted else None

    @cached_property
    def _folder(self) -> Path:
        root = _cache_root()
        if root is None:
            raise OSError("no folder is writable")
        folder = root / _cache_key(self._function.__module__)
        folder.mkdir(exist_ok=True)
        return folder

    @cached_property
    def _files(self) -> Any:
        """numba's own cache, opened only for a kernel that is called."""
        from numba.core.caching import FunctionCache, IndexDataCacheFile

        usual_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(self._folder)
        try:
            files = FunctionCache(self._function)
        finally:
            numba.config.CACHE_DIR = usual_folder
        # The folder's name stands for the sources, so neither their path nor their time matters.
        files._cache_file = IndexDataCacheFile(str(self._folder), files._impl.filename_base, 0)
        return files


def attach_cache(dispatcher: Any, *, self_contained: bool) -> None:
    """Give a numba dispatcher a cache folder keyed by its sources and by the CPU.

    Code is self-contained if it calls nothing in numba's runtime.
    """
    try:
        function, empty, load_or_compile = (
            dispatcher.py_func,
            dispatcher._cache,
            dispatcher.compile,
        )
    except AttributeError:
        return  # numba has changed, or NUMBA_DISABLE_JIT is set
    _cache_key(function.__module__)  # from the sources as they were imported
    forgiving = _ForgivingCache(function, empty, self_contained=self_contained)

    def compile_in_turn(*arguments: Any, **keywords: Any) -> Any:
        with forgiving.turn:
            return load_or_compile(*arguments, **keywords)

    with suppress(AttributeError):
        dispatcher.compile = compile_in_turn
        dispatcher._cache = forgiving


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
        getattr(numba.config, "CPU_NAME", None) or llvmlite.binding.get_host_cpu_name(),
        getattr(numba.config, "CPU_FEATURES", None),
        getattr(numba.config, "BOUNDSCHECK", None),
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
