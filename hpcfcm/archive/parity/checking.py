"""Whether an archive agrees with its parity, and whether it could be mended if not."""

import os
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from hpcfcm.archive.parity import code
from hpcfcm.archive.parity.label import Label, find_label, label_at, salvage
from hpcfcm.archive.parity.strips import Strip, Sweep, sweep_alone
from hpcfcm.errors import RESTORE


class Condition(NamedTuple):
    is_intact: bool
    is_in_reach: bool  # the parity finds every error
    data_is_intact: bool  # then the parity can be made again, whatever is left of it

    @property
    def remedy(self) -> str:
        if not self.is_intact and (self.is_in_reach or self.data_is_intact):
            return "`hpcfcm repair` can mend it"
        return f"`hpcfcm repair` cannot mend it, so {RESTORE}"


class _Findings(NamedTuple):
    agrees: bool
    crc_share: int
    mended_crc_share: int | None  # None beyond the parity's reach


def examine(path: Path, label: Label, sweep: Sweep) -> Condition:
    with path.open("rb") as file:
        agrees = file.seek(0, os.SEEK_END) == label.file_bytes
        agrees &= all(label_at(file.fileno(), place) == label for place in label.places)
    checksum, mended, is_in_reach = 0, 0, True
    for _, findings in sweep(partial(_examine, path), label):
        agrees &= findings.agrees
        checksum ^= findings.crc_share
        mended ^= findings.mended_crc_share or 0
        is_in_reach &= findings.mended_crc_share is not None
    is_in_reach &= mended == label.crc32
    return Condition(agrees and is_in_reach, is_in_reach, checksum == label.crc32)


def remedy(path: Path) -> str:
    """What to tell someone who has met damage in this archive. It reads all of it, once."""
    try:
        status = path.stat()
        return _remedy(path, (status.st_ino, status.st_size, status.st_ctime_ns))
    except OSError:
        return RESTORE


@lru_cache(maxsize=1)
def _remedy(path: Path, _version: object) -> str:
    if label := find_label(path):
        return examine(path, label, sweep_alone).remedy
    return f"it has no parity for `hpcfcm repair`, so {RESTORE}"


def _examine(path: Path, strip: Strip) -> _Findings:
    with path.open("rb") as file:
        read = partial(salvage, file.fileno())
        syndromes, share = strip.syndromes(read, with_parity=True)
        if not syndromes.any():
            return _Findings(True, share, share)
        errors, mended = code.find_errors(syndromes, strip.label.rows), share
        for offset, before, after in strip.mended(read, errors) if errors else ():
            mended ^= strip.crc_share(offset, before) ^ strip.crc_share(offset, after)
    return _Findings(False, share, mended if errors else None)
