"""The checksum lists that come with downloads: md5sum.txt, SHA256SUMS, x.fa.md5 and their like."""

import os
import posixpath
import re
from collections.abc import Iterator, Sequence

from hpcfcm.archiving.scan.inputs import Checksum, Input
from hpcfcm.archiving.scan.left_out import is_unwanted
from hpcfcm.errors import InputError
from hpcfcm.names import some_of, without_compression_suffix
from hpcfcm.sources.compression import decompressed
from hpcfcm.sources.hashing import BSD_SUM, Hashes
from hpcfcm.sources.sniff import promises_fasta, wide_encoding
from hpcfcm.text import counted

_LIST_NAME = re.compile(
    r"(?:(.*)[._-])?(?:(?:md5|sha-?(?:1|224|256|384|512))[_-]?(?:check)?(?:sums?)?|checksums?)"
    r"([._-].*)?",
    re.IGNORECASE | re.DOTALL,
)
_OTHER_METHOD = re.compile(r"blake|sha3[._-]|xxh|(\b|_)b[23](sums?)?\b", re.IGNORECASE)
_MAX_LIST_BYTES = 1 << 30
_METHODS = {32: "md5", 40: "sha1", 56: "sha224", 64: "sha256", 96: "sha384", 128: "sha512"}
_HEX = r"(?P<value>[0-9a-fA-F]{32,128})"
_LINES = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rf"{_HEX}(?:(?: [ *]|\t| )(?P<name>.+)|\s*)",  # as md5sum writes; or the value alone
        rf"(?:MD5|SHA-?(?:2-)?\d+) ?\((?P<name>.+)\) ?= {_HEX}",  # as BSD's md5 and OpenSSL write
        rf"(?P<name>[^\t]+)\t{_HEX}(?:\t.*)?",  # a table
    )
]
_SUM_LINE = re.compile(r"(?P<value>\d{5} +\d+) (?P<name>.+)")  # as `sum` writes, for Ensembl
_ESCAPES = {"n": "\n", "r": "\r"}


def with_checksums(files: Sequence[Input], warnings: list[str]) -> list[Input]:
    """Give each file what the lists among the files say of it. A list that cannot be read, or that
    names files which are not there, adds a warning."""
    result, lists = list(files), [file for file in files if _is_list(file)]
    numbers = {file.path: number for number, file in enumerate(files)} if lists else {}
    plain_paths = set(map(without_compression_suffix, numbers))
    for own in lists:
        absent = []
        try:
            lines = list(_read_list(own))
        except (InputError, OSError):
            warnings.append(f"{own.shown}: cannot be read, so no file was checked against it")
            continue
        for name, checksum in lines:
            paths = _readings(own, name, is_only_line=len(lines) == 1)
            number = next((numbers[path] for path in paths if path in numbers), None)
            if number is None:
                if name and not any(_is_there(name, path, plain_paths) for path in paths):
                    absent.append(name)
            elif files[number] is not own and not files[number].is_link:
                file = result[number]
                result[number] = file._replace(checksums=(*file.checksums, checksum))
        if absent := list(dict.fromkeys(absent)):
            count = counted(len(absent), "file")
            warnings.append(
                f"{own.shown}: lists {count} that did not come with it: {some_of(absent)}"
            )
    return result


def failed_checksums(file: Input, hashes: Hashes) -> tuple[Checksum, ...]:
    return tuple(own for own in file.checksums if hashes.value(own.method) != own.value)


def checked(file: Input) -> Input:
    """For a tar or zip, which has been read before any list could be."""
    hashes = Hashes(file.raw, {own.method for own in file.checksums})
    return file._replace(checksums=failed_checksums(file, hashes))


def mismatch(file: Input) -> str:
    """For a file that is left with the checksums that it failed."""
    lists = " and ".join(dict.fromkeys(own.listed_in for own in file.checksums))
    return f"{file.shown}: does not match its checksum in {lists}; fetch the file again"


def _is_list(file: Input) -> bool:
    last = file.name.rpartition("/")[2]
    if not (file.was_found and _LIST_NAME.fullmatch(last)) or file.is_link:
        return False
    return (
        not (promises_fasta(last) or _OTHER_METHOD.search(last)) and file.raw.size < _MAX_LIST_BYTES
    )


def _read_list(file: Input) -> Iterator[tuple[str, Checksum]]:
    """Any other line is passed over."""
    with file.raw.open() as raw, decompressed(raw, file.shown) as stream:
        data = stream.read(_MAX_LIST_BYTES)
    if encoding := wide_encoding(data):
        data = data.decode(encoding, "replace").encode()
    may_be_sums = file.name.rpartition("/")[2] == "CHECKSUMS"
    for line in map(os.fsdecode, data.removeprefix(b"\xef\xbb\xbf").splitlines()):
        if line.startswith("\\"):
            line = re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), line[1:])
        found = next(filter(None, (pattern.fullmatch(line) for pattern in _LINES)), None)
        if found and (method := _METHODS.get(len(found["value"]))):
            yield found["name"] or "", Checksum(method, found["value"].lower(), file.shown)
        elif may_be_sums and (found := _SUM_LINE.fullmatch(line)):
            yield found["name"], Checksum(BSD_SUM, " ".join(found["value"].split()), file.shown)


def _readings(own: Input, name: str, *, is_only_line: bool) -> list[str]:
    """The paths that a name may stand for, the likeliest first.

    A list is often made in another folder than it is put in, or under another system.
    """
    folder, _, last = own.path.rpartition("/")
    names = [name, name.replace("\\", "/")] if name not in ("", "-") else []
    if names:
        parts = names[1].split("/")
        here = folder.rpartition("/")[2]
        is_absolute = not parts[0] or parts[0].endswith(":")
        names += ["/".join(parts[at + 1 :]) for at, part in enumerate(parts) if part == here]
        names += parts[-1:] if is_absolute and is_only_line else []
    if is_only_line and (found := _LIST_NAME.fullmatch(last)) and found[1]:
        names.append(found[1])  # x.fa.md5 is about x.fa
    return [posixpath.normpath(posixpath.join(folder, own)) for own in names]


def _is_there(name: str, path: str, plain_paths: set[str]) -> bool:
    """In another compression, or left out, or outside what was given."""
    is_left_out = any(is_unwanted(p, is_folder=False) for p in name.split("/") if p.strip("."))
    return without_compression_suffix(path) in plain_paths or is_left_out or os.path.lexists(path)
