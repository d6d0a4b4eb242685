"""Files' bytes one after another, as `extract --stdout` prints them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, BinaryIO

from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.machine import available_cpus
from hpcfcm.names import some_of
from hpcfcm.restoring.ordering import in_asked_order, work_of
from hpcfcm.restoring.parts import read_segments, segment_parts
from hpcfcm.restoring.recipes import Recipe, recipes_for, segments_for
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
) -> None:
    recipes = recipes_for(reader, without_links(reader, chosen, reporter), pansn=pansn)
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
    segments = segments_for(reader, recipes)
    asked = segment_parts(reader, segments)
    counts = Counter(reader.segments["file"][segments].tolist())
    with reporter.progress("extracting", work_of(reader, asked)) as advance:
        ordered = in_asked_order(reader, asked, read_segments, runner, advance)
        for file, recipe in recipes.items():
            yield recipe.apply(chunk for _ in range(counts[file]) for chunk in next(ordered))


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
