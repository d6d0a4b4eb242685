"""Making an archive from Python."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

from hpcfcm.api.keywords import REPORTER, ArchiveKeywords, check_keywords
from hpcfcm.archiving.options import Options
from hpcfcm.runners.local import LocalRunner


def create(
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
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
    listed = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    given, path = [os.fspath(item) for item in listed], Path(archive)
    create_archive(given, path, Options.parse(**options), LocalRunner(jobs), REPORTER, force=force)
    return path
