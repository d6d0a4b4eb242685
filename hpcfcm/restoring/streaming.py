"""Files' bytes one after another, as `extract --stdout` prints them."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from hpcfcm.annotation.spool import Room, Spool
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.machine import available_cpus
from hpcfcm.names import some_of
from hpcfcm.restoring.ordering import in_asked_order, work_of
from hpcfcm.restoring.parts import read_segments, segment_parts
from hpcfcm.restoring.rebuilding import Rebuilding, Scripts
from hpcfcm.restoring.recipes import Recipe, recipes_for, segments_for, with_sequence
from hpcfcm.runners.runner import Reporter, Runner

_LINE_ENDS = (b"\n", b"\r", b"")


def extract_to_stream(
    reader: Reader,
    chosen: Selection,
    out: BinaryIO,
    runner: Runner,
    reporter: Reporter,
    *,
    pansn: bool = False,
    compression: str | None = None,
    fasta: bool = False,
) -> None:
    chosen = with_sequence(reader, chosen) if fasta else without_links(reader, chosen, reporter)
    recipes = recipes_for(reader, chosen, pansn=pansn, fasta=fasta)
    joined = _joined(reader, recipes, runner, reporter)
    threads = min(runner.capacity, available_cpus())
    for chunk in Recipe(compression=compression).apply(joined, threads):
        out.write(chunk)


def without_links(reader: Reader, chosen: Selection, reporter: Reporter) -> Selection:
    is_link = reader.files["link"].tolist()
    if links := [reader.names[file] for file in chosen.files if is_link[file]]:
        reporter.warn(f"leaving out symbolic links, which have no contents: {some_of(links)}")
    return chosen._replace(files=[file for file in chosen.files if not is_link[file]])


def file_contents(
    reader: Reader, recipes: Mapping[int, Recipe], runner: Runner, reporter: Reporter
) -> Iterator[Iterable[Any]]:
    """The checked bytes of each file. Each must be used up before the next is taken."""
    scripts, needs = Scripts.of(reader, recipes), {file: list[int]() for file in recipes}
    plain = segments_for(reader, recipes)
    for segment, file in zip(plain.tolist(), reader.segments["file"][plain].tolist(), strict=True):
        needs[file].append(segment)
    places: dict[int, slice] = {}  # in the spool, where what scripts need is kept
    for file in scripts.expected:
        needs[file] = [own for own in dict.fromkeys(scripts.segments(file)) if own not in places]
        places |= dict.fromkeys(needs[file], slice(0))
    spool = Spool(np.uint8, Room())
    rebuilding = Rebuilding(scripts, lambda segment: spool.array()[places[segment]].tobytes())
    asked = segment_parts(reader, np.array(list(chain(*needs.values())), np.int64))
    with reporter.progress("extracting", work_of(reader, asked)) as advance:
        ordered = in_asked_order(reader, asked, read_segments, runner, advance)
        for file, recipe in recipes.items():
            if file not in scripts.expected:
                yield recipe.apply(chunk for _ in needs[file] for chunk in next(ordered))
                continue
            for segment in needs[file]:
                start = len(spool)
                for chunk in next(ordered):
                    spool.append(np.frombuffer(chunk, np.uint8))
                places[segment] = slice(start, len(spool))
            yield recipe.apply(rebuilding.chunks(file))


def _joined(
    reader: Reader, recipes: Mapping[int, Recipe], runner: Runner, reporter: Reporter
) -> Iterator[Any]:
    unended: str | None = None
    for file, chunks in zip(recipes, file_contents(reader, recipes, runner, reporter), strict=True):
        last = b""
        for chunk in filter(len, chunks):
            if unended:
                reporter.warn(
                    f"{unended} has no final newline, so {reader.names[file]} starts on its last "
                    "line; extract into a folder to keep them apart"
                )
            unended, last = None, bytes(chunk[-2:])
            yield chunk
        if (last.strip(b"\0") if reader.encoding(file) else last)[-1:] not in _LINE_ENDS:
            unended = reader.names[file]
