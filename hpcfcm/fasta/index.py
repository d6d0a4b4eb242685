"""Writing a `.fai` index, through pyfaidx, only where it would give the right letters."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hpcfcm.alphabet import DNA
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.errors import HpcfcmError
from hpcfcm.fasta.survey import Survey
from hpcfcm.files import new_file


def write_index(fasta: Path, index: Path, *, force: bool) -> None:
    survey = Survey(fasta, DNA, 0, ignore_progress)
    with tempfile.TemporaryDirectory() as folder, open_index(fasta, survey, Path(folder)) as found:
        if found is None:
            raise HpcfcmError(
                f"{fasta}: was restored, but a .fai cannot describe it, as that needs even lines "
                "and distinct names; `hpcfcm get` reads its regions from the archive"
            )
        with new_file(index, force=force, durable=False) as partial:
            partial.write_bytes(Path(found.indexname).read_bytes())


@contextmanager
def open_index(fasta: Path, survey: Survey, folder: Path) -> Iterator[Any]:
    """A pyfaidx.Faidx whose index is in `folder`, or None unless it sees the records we do."""
    import pyfaidx

    # pyfaidx tells compression by the name, so it gets one that says nothing.
    link = folder / "sequence.fa"
    try:
        link.symlink_to(fasta.absolute())
        with warnings.catch_warnings(action="error"):
            index = pyfaidx.Faidx(str(link), as_raw=True)
    except Exception:
        yield None
        return
    with index:
        yield index if _agrees(list(index.index.values()), survey, fasta) else None


def _agrees(records: list[Any], survey: Survey, fasta: Path) -> bool:
    """pyfaidx accepts some odd files and then misreads them, so see where its records end."""
    if (
        survey.headerless
        or [record.rlen for record in records] != np.diff(survey.positions).tolist()
    ):
        return False
    with fasta.open("rb") as file:
        for record, stop in zip(records, survey.offsets[1:].tolist(), strict=True):
            if record.rlen:
                lines, rest = divmod(record.rlen - 1, max(record.lenc, 1))
                last = file.seek(record.offset + lines * record.lenb + rest)
                tail = file.read(max(stop - last, 0))
                if not tail[:1].strip() or tail[1:].strip():
                    return False
    return True
