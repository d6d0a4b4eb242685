"""Giving files back, byte for byte. Only a file whose every unit checks gets its name."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import accumulate
from pathlib import Path, PurePosixPath
from typing import BinaryIO

import zstandard

from hpcfcm.archive.reader import Reader, StoredFile
from hpcfcm.errors import RESTORE, ArchiveError, HpcfcmError
from hpcfcm.fasta.index import write_index
from hpcfcm.files import check_target, new_file, partial_path, publish, refuse_to_replace_input
from hpcfcm.progress import Advance
from hpcfcm.restoring.restore import Placed, carry_unit, for_each_unit, reread_unit, write_unit
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.sources.source import transcode
from hpcfcm.text import counted

_COPY_BYTES = 1 << 22
# Original bytes decoded at once for a stream. They wait in the first process at a third the size.
_WINDOW_BYTES_A_WORKER, _MAX_WINDOW_BYTES = 1 << 26, 1 << 29


def extract_to_folder(
    reader: Reader,
    files: Sequence[StoredFile],
    folder: Path,
    runner: Runner,
    reporter: Reporter,
    *,
    force: bool,
    fai: bool = False,
) -> list[Path]:
    """Write every intact file, and then raise if any was not."""
    problems: list[HpcfcmError] = []
    targets: dict[StoredFile, Path] = {}
    for file in files:
        try:
            targets[file] = _target(reader, file, folder)
        except ArchiveError as error:
            problems.append(error)
    for target in targets.values():
        target.parent.mkdir(parents=True, exist_ok=True)
        for path in (target, _index_path(target))[: 1 + fai]:
            refuse_to_replace_input(path, reader.path)
            check_target(path, force=force)
    written = []
    with ExitStack() as stack:
        partials = {file: partial_path(path.parent.absolute()) for file, path in targets.items()}
        for path in partials.values():
            stack.callback(path.unlink, missing_ok=True)
            path.touch(exist_ok=False)
        damage = _decode_into(reader, partials, runner, reporter)
        problems += damage.values()
        for file, target in targets.items():
            if file.name not in damage:
                _publish(file, partials[file], target, force)
                written.append(target)
    for target in written if fai else ():
        try:
            write_index(target, _index_path(target), force=force)
        except HpcfcmError as error:
            problems.append(error)
    if reader.store.truncated:
        problems.append(ArchiveError(f"{reader.path}: is truncated; {RESTORE}"))
    if problems:
        for problem in problems[:-1]:
            reporter.warn(str(problem))
        saved = f" ({counted(len(written), 'intact file')} extracted)" if written else ""
        raise type(problems[-1])(f"{problems[-1]}{saved}")
    return written


def extract_to_stream(
    reader: Reader, files: Sequence[StoredFile], out: BinaryIO, runner: Runner, reporter: Reporter
) -> None:
    """No unit is written before it has been checked."""
    items = [Placed(reader.unit(index)) for file in files for index in file.units]
    with reporter.progress("extracting", _residues(items)) as advance:
        units = _carried(items, runner, advance)
        for file in files:
            chunks = (zstandard.decompress(frame) for _ in file.units for frame in next(units))
            out.writelines(transcode(chunks, "utf-8", file.encoding) if file.encoding else chunks)


def _carried(items: list[Placed], runner: Runner, advance: Advance) -> Iterator[list[bytes]]:
    limit = min(runner.capacity * _WINDOW_BYTES_A_WORKER, _MAX_WINDOW_BYTES)
    window, size = [], 0
    for number, item in enumerate(items, 1):
        window.append(item)
        size += item.unit.entry.size
        if size >= limit or number == len(items):
            for outcome in for_each_unit(carry_unit, window, runner, advance):
                if isinstance(outcome, ArchiveError):
                    raise outcome
                yield outcome
            window, size = [], 0


def _target(reader: Reader, file: StoredFile, folder: Path) -> Path:
    name = PurePosixPath(file.name)
    try:
        inside = (folder / name).parent.resolve().is_relative_to(folder.resolve())
    except (ValueError, RuntimeError):
        inside = False
    if (
        not inside
        or not name.parts
        or name.is_absolute()
        or ".." in name.parts
        or "\0" in file.name
    ):
        raise ArchiveError(
            f"{reader.path}: the name {file.name!r} leads outside {folder}; "
            "extract that file with --stdout"
        )
    return folder / name


def _index_path(target: Path) -> Path:
    return target.with_name(f"{target.name}.fai")


def _decode_into(
    reader: Reader, paths: dict[StoredFile, Path], runner: Runner, reporter: Reporter
) -> dict[str, ArchiveError]:
    """Return the first error of each damaged file."""
    items = []
    for file, path in paths.items():
        units = list(map(reader.unit, file.units))
        offsets = accumulate((unit.entry.size for unit in units), initial=0)
        items += [Placed(unit, path, offset) for unit, offset in zip(units, offsets, strict=False)]
    damage: dict[str, ArchiveError] = {}
    with reporter.progress("extracting", _residues(items)) as advance:
        outcomes = for_each_unit(write_unit, items, runner, advance)
        for item, error in zip(items, outcomes, strict=True):
            if error:
                damage.setdefault(item.unit.file, error)
        if runner.spans_hosts:
            intact = [item for item in items if item.unit.file not in damage]
            for_each_unit(reread_unit, intact, runner, advance)
    return damage


def _publish(file: StoredFile, partial: Path, target: Path, force: bool) -> None:
    if file.encoding is None:
        publish(partial, target, force=force, durable=False)
        return
    with (
        partial.open("rb") as plain,
        new_file(target, force=force, durable=False) as wide,
        wide.open("wb") as out,
    ):
        out.writelines(
            transcode(iter(lambda: plain.read(_COPY_BYTES), b""), "utf-8", file.encoding)
        )


def _residues(items: Sequence[Placed]) -> int:
    return sum(item.unit.entry.residues for item in items)
