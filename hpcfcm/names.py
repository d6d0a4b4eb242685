"""What files and records are called."""

import re
from pathlib import PurePath

_COMPRESSED = re.compile(r"(?<=[^/])\.(gz|bgz|bgzf|gzip|bz2|xz|zst|zstd)$", re.IGNORECASE)


def without_compression_suffix(name: str) -> str:
    return _COMPRESSED.sub("", name)


def headerless_name(file_name: str) -> str:
    """What a record without a header is called."""
    return "_".join(PurePath(without_compression_suffix(file_name)).stem.split())
