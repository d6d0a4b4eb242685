"""Keeping a command's outputs off its inputs and off each other."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path

from hpcfcm.errors import HpcfcmError

_STANDARD_INPUT, _STANDARD_OUTPUT = "/dev/stdin", "/dev/stdout"


def input_path(given: str | Path) -> str:
    """A path to the same file from any folder; for `-`, to the one that the shell opened."""
    return _STANDARD_INPUT if given == "-" else os.path.abspath(given)


def keep_apart(
    outputs: Iterable[Path | None], inputs: Iterable[str | Path | None], *, prints: bool
) -> None:
    """None is an option that was not given. Standard output counts if the command `prints`."""
    roles = {_identity(input_path(given)): "an input" for given in inputs if given}
    printed = [("standard output", _STANDARD_OUTPUT)] if prints else []
    for shown, path in printed + [(str(output), str(output)) for output in outputs if output]:
        identity = _identity(path)
        if identity and identity in roles:
            raise HpcfcmError(
                f"{shown}: is also {roles[identity]}; choose another name for the output"
            )
        roles[identity] = shown if path == _STANDARD_OUTPUT else f"the output {shown}"


def _identity(path: str) -> tuple[int, int] | str | None:
    """Equal for every spelling of a file, made or not; None for a terminal or pipe."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
