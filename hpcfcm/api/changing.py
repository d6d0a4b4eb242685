"""Removing, renaming and repacking from Python."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Unpack

from hpcfcm.api.keywords import REPORTER, CodingKeywords, Inputs, as_paths, check_keywords
from hpcfcm.errors import UsageError
from hpcfcm.runners.local import LocalRunner


def remove(
    archive: str | os.PathLike[str],
    files: str | Iterable[str],
    *,
    jobs: int | None = None,
    verify: bool = False,
) -> list[str]:
    """Take files out of an archive, as `hpcfcm remove` does, and return their names."""
    from hpcfcm.archiving.change import Change, change_archive

    if not (texts := as_paths(files)):
        raise UsageError("name at least one file")
    change = Change(to_remove=lambda reader: reader.selector.select(texts), verify=verify)
    return change_archive(Path(archive), change, LocalRunner(jobs), REPORTER).removed


def rename(
    archive: str | os.PathLike[str],
    old: str | Mapping[str, str],
    new: str | None = None,
    *,
    jobs: int | None = None,
) -> dict[str, str]:
    """Rename a file or folder, or all that a mapping has, as `hpcfcm rename` does.

    Returns the new name of each file whose name has changed.
    """
    from hpcfcm.archiving.change import Change, change_archive

    if isinstance(old, Mapping) != (new is None):
        raise TypeError("give an old and a new name, or a mapping of them")
    pairs = list(old.items()) if isinstance(old, Mapping) else [(old, new or "")]
    changed = change_archive(Path(archive), Change(renamings=pairs), LocalRunner(jobs), REPORTER)
    return dict(changed.renamed)


def repack(
    archives: Inputs,
    output: str | os.PathLike[str],
    *,
    files: str | Iterable[str] | None = None,
    force: bool = False,
    jobs: int | None = None,
    **options: Unpack[CodingKeywords],
) -> Path:
    """Write one archive from others, as `hpcfcm repack` does, and return its path.

    An option that is left out is the first archive's.
    """
    from hpcfcm.archiving.repack import choose_among, repack_archives

    check_keywords(options, CodingKeywords)
    paths, path = list(map(Path, as_paths(archives))), Path(output)
    choose = partial(choose_among, texts=None if files is None else as_paths(files))
    repack_archives(paths, path, choose, options, LocalRunner(jobs), REPORTER, force=force)
    return path
