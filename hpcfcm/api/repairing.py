"""Mending an archive from Python."""

import os
from pathlib import Path

from hpcfcm.api.keywords import REPORTER
from hpcfcm.restoring.parity import repair_archive
from hpcfcm.runners.local import LocalRunner


def repair(
    archive: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    force: bool = False,
    jobs: int | None = None,
) -> Path:
    """Write the archive as it was before any damage, as `hpcfcm repair` does; return `output`.

    Raises ArchiveError, and writes nothing, if the damage is more than its parity can mend.
    """
    repair_archive(Path(archive), Path(output), LocalRunner(jobs), REPORTER, force=force)
    return Path(output)
