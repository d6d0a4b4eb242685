"""The paths that the user gives as inputs."""

import os
import stat
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from hpcfcm.errors import InputError, UsageError
from hpcfcm.files import refuse_to_replace_input
from hpcfcm.names import without_compression_suffix
from hpcfcm.runners.workspace import work_folder
from hpcfcm.sources.source import STDIN, read_lines

SYSTEM_PATHS = ("/dev/", "/proc/")


def is_pipe(given: str) -> bool:
    try:
        mode = 0 if given == STDIN else os.stat(given).st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def is_unnamed(given: str) -> bool:
    """Whether it is one of the shell's pipes or redirections, and so lies in no folder."""
    return given in (STDIN, "/dev/stdin") or given.startswith(("/dev/fd/", "/proc/self/fd/"))


def read_manifest(manifest: Path) -> list[str]:
    """A path a line. One that is not found from here is taken from the manifest's folder."""
    paths = []
    for line in read_lines(manifest):
        if b"\0" in line or line.startswith(b">"):
            raise InputError(f"{manifest}: is not a manifest, which lists one path a line")
        if line.strip() and not line.startswith(b"#"):
            text, stripped = os.fsdecode(line), os.fsdecode(line.strip())
            tried = (text, stripped, os.path.join(manifest.parent, stripped))
            paths.append(next(filter(os.path.lexists, tried), stripped))
    return paths


def default_archive(given: Sequence[str]) -> Path:
    if len(given) != 1 or given[0] == STDIN or given[0].startswith(SYSTEM_PATHS):
        raise UsageError("name the archive with -o")
    name = without_compression_suffix(os.path.basename(os.path.abspath(given[0])))
    return Path(f"{name if os.path.isdir(given[0]) else Path(name).stem}.h5")


def refuse_to_replace_inputs(archive: Path, given: Sequence[str]) -> None:
    """Those in folders are seen when the folders are listed."""
    work = os.path.realpath(work_folder(archive))
    for text in given if os.path.lexists(archive) else ():
        refuse_to_replace_input(archive, text)
    for text in given if os.path.lexists(work) else ():
        if Path(os.path.realpath(text)).is_relative_to(work):
            raise InputError(f"{text}: is in the work folder, which is deleted; move it")


def absolute(text: str) -> str:
    """Unlike os.path.abspath, this leaves `link/..` its meaning."""
    return text.rstrip("/") if text.startswith("/") else str(Path(text).absolute())


def full_path(text: str) -> str:
    """What its name in an archive is the end of."""
    if is_unnamed(text):
        last = os.path.basename(text)
        return "/stdin.fa" if last in (STDIN, "stdin") else f"/pipe-{last}.fa"
    if ".." in text.split("/"):
        folder, name = os.path.split(text)
        return os.path.normpath(os.path.join(os.path.realpath(folder), name))
    return os.path.abspath(text)


def below(path: str, root: str) -> str | None:
    """A full path as seen from `root`, or None if it is not there. Either may pass through links,
    but a link that the path ends in keeps its own name."""
    folder, name = os.path.split(path)
    readings = (path, os.path.join(os.path.realpath(folder), name), os.path.realpath(path))
    for reading in map(PurePosixPath, readings):
        for top in (full_path(root), os.path.realpath(root)):
            if reading.is_relative_to(top):
                return "/".join(reading.relative_to(top).parts)
    return None
