"""Where compiled kernels are kept, and who compiles them.

numba's own cache can be read only by numba, misses edits to a callee in another file, raises
where nothing is writable, and lets every rank of a node compile the same kernel at once.
"""

import fcntl
import hashlib
import marshal
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcfcm.jit.machine_code import MachineCode

_PACKAGE_PARENT = str(Path(__file__).parents[2])
SHARED_ROOT = Path(sys.prefix, "share", "hpcfcm", "kernels")  # `hpcfcm compile --shared` fills it
_OWN_IMPORT = re.compile(r"\nfrom (hpcfcm[\w.]*) import (\([^)]*\)|.*)")
_LAZY_IMPORT = re.compile(r'LazyModule\("(hpcfcm[\w.]*)"\)')
_NAME = re.compile(r"\b[a-z]\w*")
# Nothing in these reaches compiled code.
_OUTSIDE_KEY = (
    *("hpcfcm.errors", "hpcfcm.progress", "hpcfcm.text"),
    *("hpcfcm.jit.cache", "hpcfcm.jit.kernels", "hpcfcm.jit.machine_code"),
)
_FOR_ALL_TO_READ, _PRIVATE = 0o755, 0o700  # the cache holds code, so only its owner may write
_NUMBA_SETTINGS = (
    *("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "BOUNDSCHECK", "DEBUGINFO"),
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE"),
)


class Entry:
    """A file with one kernel's code for one signature. Trouble with it costs a compilation."""

    def __init__(self, function: Any, signature: str) -> None:
        self._function, self._signature = function, signature

    def load(self) -> Callable[..., Any] | None:
        from hpcfcm.jit.machine_code import MachineCode, link

        for root in _readable_roots():
            with suppress(Exception):
                checksum, packed = marshal.loads((root / self._name).read_bytes())
                if checksum == self._checksum(packed):
                    return link(MachineCode(*marshal.loads(packed)))
        return None

    def save(self, code: "MachineCode") -> None:
        packed = marshal.dumps(tuple(code))
        partial = self._path.with_suffix(f".{os.urandom(8).hex()}")
        try:
            partial.write_bytes(marshal.dumps((self._checksum(packed), packed)))
            partial.chmod(partial.stat().st_mode & _FOR_ALL_TO_READ)
            partial.replace(self._path)
        finally:
            partial.unlink(missing_ok=True)

    @contextmanager
    def turn_to_compile(self) -> Iterator[None]:
        with ExitStack() as turn:
            with suppress(OSError):  # without working locks, everyone compiles
                self._path.parent.mkdir(_FOR_ALL_TO_READ, exist_ok=True)
                lock = turn.enter_context(self._path.with_suffix(".lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _checksum(self, packed: bytes) -> int:
        """It covers the name, so that no other entry's code can pass for this one's."""
        return zlib.crc32(packed, zlib.crc32(self._name.encode()))

    @property
    def _path(self) -> Path:
        if (root := writable_root()) is None:
            raise OSError("no folder is writable")
        return root / self._name

    @cached_property
    def _name(self) -> str:
        """Another CPU, compiler or source has another folder, so code never runs where it can't."""
        function, code = self._function, self._function.__code__
        if function.__closure__:
            raise OSError("the sources do not say what the code is")
        folder = _digest((_compiler_and_cpu(), note_sources(function.__module__)))
        constants = [own for own in code.co_consts if isinstance(own, int | float)]
        own = (function.__module__, code.co_firstlineno, code.co_code, constants, self._signature)
        return f"{folder}/{function.__name__}-{_digest(own)}.kernel"


def announce_compiling() -> None:
    import logging

    logging.getLogger(__name__).info("compiling for this CPU, once; it can take a minute")


def _readable_roots() -> Iterator[Path]:
    """Those that the user or the installation's owner chose may be read-only."""
    if chosen := os.environ.get("HPCFCM_CACHE_DIR"):
        yield Path(chosen)
    yield SHARED_ROOT
    if root := writable_root():
        yield root


@cache
def writable_root() -> Path | None:
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for chosen, mode in (
        (os.environ.get("HPCFCM_CACHE_DIR"), _FOR_ALL_TO_READ),
        (os.environ.get("NUMBA_CACHE_DIR"), _PRIVATE),
        (os.path.join(home_cache, "hpcfcm"), _PRIVATE),
    ):
        if chosen and _make_writable(Path(chosen), mode):
            return Path(chosen).absolute()
    import tempfile

    with suppress(OSError):
        shared = Path(tempfile.gettempdir()) / f"hpcfcm-{os.getuid()}"
        # The cache holds code, so one that another user planted in /tmp must not be loaded.
        if _make_writable(shared, _PRIVATE) and shared.lstat().st_uid == os.getuid():
            return shared
    return None


def _make_writable(folder: Path, mode: int) -> bool:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@cache
def note_sources(module: str) -> str:
    """The digest of a module's sources. The first call counts, so make it as they are imported."""
    sources = dict.fromkeys(_OUTSIDE_KEY, "")
    _collect_sources(module, sources)
    return _digest(sorted(sources.items()))


@cache
def _compiler_and_cpu() -> str:
    from llvmlite import __version__, binding

    from hpcfcm.jit.machine_code import numba_folder

    settings = {name: os.environ.get(f"NUMBA_{name}") for name in _NUMBA_SETTINGS}
    if (settings["CPU_NAME"] or "").lower() != "generic":
        with suppress(RuntimeError):  # LLVM cannot list them on every system
            settings["host features"] = binding.get_host_cpu_features().flatten()
    cpu = settings["CPU_NAME"] or binding.get_host_cpu_name()
    numba = Path(numba_folder(), "_version.py").read_text()
    return _digest((numba, __version__, sys.version, binding.get_process_triple(), cpu, settings))


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:20]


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
            imports = _LAZY_IMPORT.findall(text)
            for imported, names in _OWN_IMPORT.findall(f"\n{text}"):
                imports += [imported, *(f"{imported}.{name}" for name in _NAME.findall(names))]
            return hashlib.sha256(text.encode()).hexdigest(), imports
    return "", []
