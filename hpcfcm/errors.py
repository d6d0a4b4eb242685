"""The errors a user is meant to read. Each message is one line: file, cause, remedy."""

import errno
import os

RESTORE = "restore the archive from a copy"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class HpcfcmError(Exception):
    """Base of every error that hpcfcm raises on purpose."""


class UsageError(HpcfcmError, ValueError):
    """An option or argument is malformed, out of range or at odds with another."""


class InputError(HpcfcmError):
    """An input file cannot be read as sequence."""


class ArchiveError(HpcfcmError):
    """An archive is damaged, foreign or too new."""


class RegionError(HpcfcmError, KeyError):
    """A name or range does not pick out exactly one stretch of sequence."""

    __str__ = HpcfcmError.__str__  # KeyError's would add quotes


def explain(error: BaseException) -> str:
    """The line that a user reads for an error of ours, of the system or of memory."""
    if isinstance(error, MemoryError):
        return "out of memory; ask for more, or use fewer --jobs, smaller units or a shorter region"
    if isinstance(error, OSError) and error.strerror:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        remedy = "; make room and run the same command again" if error.errno in _NO_ROOM else ""
        return f"{where}{error.strerror[0].lower()}{error.strerror[1:]}{remedy}"
    return str(error)
