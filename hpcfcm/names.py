"""What files and records are called."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import PurePath

from hpcfcm.text import encode_name

MAX_COMPONENT_BYTES, _MAX_PATH_BYTES = 255, 3800  # leaves the folder some of PATH_MAX
NAMES_SHOWN = 5
_NAMES_COMPARED, _SUGGESTIONS, _LEAST_LIKENESS = 20_000, 2, 0.72
_COMPRESSED = re.compile(r"(?<=[^/])(\.(gz|bgz|bgzf|gzip|bz2|xz|zst|zstd))+$", re.IGNORECASE)


def without_compression_suffix(name: str) -> str:
    return _COMPRESSED.sub("", name)


def headerless_name(file_name: str) -> str:
    """What a record without a header is called."""
    return "_".join(PurePath(without_compression_suffix(file_name)).stem.split())


def sample_names(file_names: Sequence[str]) -> list[str]:
    """A distinct word for each file: its name without the suffix, and its folders if need be."""
    paths = [re.sub(r"(?<=[^/])\.[^./]*$", "", name) for name in file_names]
    for names in ([path.rpartition("/")[2] for path in paths], paths, file_names):
        words = [re.sub(r"\s", "_", name) for name in names]
        if len(set(words)) == len(words):
            return words
    return [f"{word}#{number}" for number, word in enumerate(words, 1)]


def folders_above(name: str) -> Iterator[str]:
    while name := name.rpartition("/")[0]:
        yield name


def all_folders(names: Sequence[str]) -> set[str]:
    parents = {name.rpartition("/")[0] for name in names} - {""}
    return parents.union(*map(folders_above, parents))


def why_unwritable(name: str) -> str | None:
    """What keeps a stored name from being a path below a folder."""
    try:
        encoded = encode_name(name)
    except UnicodeError:
        return "is not valid text"
    components = encoded.split(b"/")
    if b"\0" in encoded or b".." in components or b"" in components or b"." in components:
        return "leads outside the folder"
    if len(encoded) > _MAX_PATH_BYTES or max(map(len, components)) > MAX_COMPONENT_BYTES:
        return "is too long for a file"
    return None


def name_problems(files: Sequence[str], folders: Sequence[str]) -> dict[int, str]:
    """Why each of the files, and then of the folders, cannot be written beside the others."""
    counts, taken = Counter(files), all_folders([*files, *folders]).union(folders)
    problems = {}
    for index, name in enumerate([*files, *folders]):
        problem = why_unwritable(name)
        if not problem and index < len(files) and (counts[name] > 1 or name in taken):
            problem = "is given to more than one file or folder"
        if problem:
            problems[index] = f"the name {name!r} {problem}"
    return problems


def some_of(names: Sequence[str]) -> str:
    rest = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + rest


def suggestion(text: str, known: Iterable[str]) -> str | None:
    """A question that offers the names most like a mistyped one, if any is."""
    from difflib import get_close_matches

    by_folded = {name.casefold(): name for name in islice(known, _NAMES_COMPARED)}
    close = get_close_matches(text.casefold(), by_folded, _SUGGESTIONS, _LEAST_LIKENESS)
    return f"did you mean {' or '.join(map(by_folded.__getitem__, close))}?" if close else None
