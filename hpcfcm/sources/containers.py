"""Tar and zip files, which are told by content and read as folders."""

import io
import re
from typing import BinaryIO

from hpcfcm.errors import InputError
from hpcfcm.names import without_compression_suffix
from hpcfcm.sources import tar_headers
from hpcfcm.sources.compression import compression_of, decompressed
from hpcfcm.sources.decoders import MAGIC_BYTES
from hpcfcm.sources.members import Member, MemberRules, MemberTree
from hpcfcm.sources.spooling import Allowance, Spool
from hpcfcm.sources.tar import TarReader

# A member, the end of an empty file, or either mark of a file that was to be split if need be.
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08", b"PK00PK")
_SUFFIX = re.compile(r"(?<=[^/])\.(tar|zip|tgz|tbz2?|txz|tzst)\Z", re.IGNORECASE)


def is_named_as_container(name: str) -> bool:
    """Inside a folder the name must say so too, since a spreadsheet is a zip file as well."""
    return bool(_SUFFIX.search(without_compression_suffix(name)))


def is_named_as_packed(name: str) -> bool:
    return without_compression_suffix(name) != name or is_named_as_container(name)


def container_kind(raw: BinaryIO, shown: str) -> str | None:
    """Return "tar", "zip" or None, which is also the answer for a file too damaged to tell."""
    if _start(raw).startswith(_ZIP_STARTS):
        return "zip"
    try:
        with decompressed(raw, shown) as stream:
            block = stream.read(tar_headers.BLOCK)
    except InputError:
        return None
    return "tar" if tar_headers.starts_tar(block) else None


def allowance_of(raw: BinaryIO, shown: str, share: int | None = None) -> Allowance:
    return Allowance(shown, raw.seek(0, io.SEEK_END), compression_of(_start(raw)), share)


def unpack(
    raw: BinaryIO, shown: str, spool: BinaryIO, allowance: Allowance, rules: MemberRules
) -> list[Member]:
    """Append the members' bytes to `spool`, and flush it.

    Folders that the container only implies are not listed.
    """
    limited = Spool(spool, shown, allowance)
    tree = MemberTree(shown, limited, rules)
    if _start(raw).startswith(_ZIP_STARTS):
        from hpcfcm.sources.zip import ZipReader  # zipfile is slow to import

        ZipReader(raw, shown, limited, tree).read()
    else:
        with decompressed(raw, shown) as stream:
            TarReader(stream, shown, limited, tree).read(was_compressed=stream is not raw)
    members = tree.members()
    spool.flush()
    return members


def _start(raw: BinaryIO) -> bytes:
    raw.seek(0)
    return raw.read(MAGIC_BYTES)
