"""Writing files so that they appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcfcm.errors import HpcfcmError

PARTIAL_PREFIX = ".hpcfcm-partial-"


def check_target(path: Path, *, force: bool) -> None:
    """Refuse, before any work, an output that could not be written."""
    if not path.parent.is_dir():
        raise HpcfcmError(f"{path}: the folder {path.parent} does not exist; create it first")
    if path.exists() and not path.is_file():
        raise HpcfcmError(f"{path}: exists and is not a plain file; choose another name")
    if os.path.lexists(path) and not force:
        raise already_exists(path)


def refuse_to_replace_input(output: Path, source: str | os.PathLike[str]) -> None:
    """A source of `-` is standard input, which the shell may have opened on the output."""
    with suppress(OSError):
        if os.path.samestat(output.stat(), os.stat(0 if source == "-" else source)):
            raise is_also_an_input(output)


def is_also_an_input(output: Path) -> HpcfcmError:
    return HpcfcmError(f"{output}: is also an input; choose another name for the output")


def partial_path(folder: Path) -> Path:
    return folder / f"{PARTIAL_PREFIX}{os.urandom(8).hex()}"


@contextmanager
def new_file(
    path: Path, *, force: bool, durable: bool = True, via: Path | None = None
) -> Iterator[Path]:
    """Yield a temporary path, in the folder `via` if given, that becomes `path` on success."""
    check_target(path, force=force)
    partial = partial_path(via or path.parent)
    try:
        yield partial
        publish(partial, path, force=force, durable=durable)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


def publish(partial: Path, path: Path, *, force: bool, durable: bool) -> None:
    if durable:
        _sync(partial)
    if not force and os.path.lexists(path):
        raise already_exists(path)
    partial.replace(path)
    if durable:
        with suppress(OSError):  # some network file systems cannot sync a folder
            _sync(path.parent)


def release_pages(descriptor: int) -> None:
    """Start writing out, and hand back cached pages: reusing them beats touching new ones."""
    with suppress(AttributeError, OSError):
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def drop_cache(descriptor: int) -> None:
    """So that the next read shows what the disk holds, and not this host's own copy."""
    os.fsync(descriptor)
    release_pages(descriptor)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def already_exists(path: str | Path) -> HpcfcmError:
    return HpcfcmError(f"{path}: already exists; add --force to replace it")
