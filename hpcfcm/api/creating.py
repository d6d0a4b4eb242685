"""Making an archive, and adding to one, from Python."""

import os
from pathlib import Path
from typing import Unpack

from hpcfcm.api.keywords import (
    REPORTER,
    ArchiveKeywords,
    InputKeywords,
    Inputs,
    as_paths,
    check_keywords,
)
from hpcfcm.archiving.options import InputOptions, Options
from hpcfcm.runners.local import LocalRunner


def create(
    inputs: Inputs,
    archive: str | os.PathLike[str],
    *,
    force: bool = False,
    jobs: int | None = None,
    **options: Unpack[ArchiveKeywords],
) -> Path:
    """Archive FASTA files or folders in local processes, as `hpcfcm run` does.

    Returns the archive's path. Inputs left out under `keep_going` are named in warnings.
    """
    from hpcfcm.archiving.create import create_archive

    check_keywords(options, ArchiveKeywords)
    given, path = as_paths(inputs), Path(archive)
    create_archive(given, path, Options.parse(**options), LocalRunner(jobs), REPORTER, force=force)
    return path


def add(
    archive: str | os.PathLike[str],
    inputs: Inputs,
    *,
    replace: bool = False,
    jobs: int | None = None,
    parity: float | None = None,
    verify: bool = False,
    keep_going: bool = False,
    **options: Unpack[InputKeywords],
) -> Path:
    """Add files or folders to an archive, as `hpcfcm add` does, and return its path."""
    from hpcfcm.archiving.change import Change, change_archive

    check_keywords(options, InputKeywords)
    taking = InputOptions.taken_from(dict(options))
    given, path, runner = as_paths(inputs), Path(archive), LocalRunner(jobs)
    change = Change(
        given, replace, verify=verify, keep_going=keep_going, taking=taking, parity=parity
    )
    change_archive(path, change, runner, REPORTER)
    return path
