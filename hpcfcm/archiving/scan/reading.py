"""Opening, unpacking and scanning every input, on all workers."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import BLOCK_BYTES, BlockScanner, Plain, Scans
from hpcfcm.archiving.scan.listing import Input
from hpcfcm.arrays import Array, edges_of, ranges
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.errors import HpcfcmError, InputError, UsageError, explain
from hpcfcm.machine import available_cpus
from hpcfcm.names import without_compression_suffix
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.sources.bgzf import Span, bgzf_spans, unpack_span
from hpcfcm.sources.extents import Extent, ExtentReader, ExtentWriter
from hpcfcm.sources.parallel_gzip import Unproven, unpack_in_threads
from hpcfcm.sources.source import Form, examined
from hpcfcm.sources.window import open_window

_BATCH_BYTES = 1 << 24  # of small inputs that one worker takes at once
_BYTES_A_FILE = 1 << 15  # opening a file takes as long as scanning so many
_UNPACKING = 8  # times as long as scanning a plain file of the same size
_CHUNKS_A_REPORT = 16
SPAN_BYTES = 1 << 22
THREADED_BYTES = 1 << 27  # of gzip; a batch of smaller files keeps the cores busy by itself
_FEWEST_THREADS, _MOST_THREADS = 6, 16  # each has under a third of the serial reader's speed
_ALONE_BLOCKS = 16  # a larger file is scanned by many workers
_BLOCKS_AT_ONCE = 4


class Opened(NamedTuple):
    form: Form
    plain: Plain
    spans: Sequence[Span] = ()  # of a large BGZF file, which many workers are yet to unpack


class Scanned(NamedTuple):
    outcomes: list[Opened | HpcfcmError]  # for each input
    scans: Scans  # in the order of the inputs, whose indices are the blocks' `file`


class _Batch(NamedTuple):
    first: int
    inputs: Sequence[Input]


class _Range(NamedTuple):
    file: int
    shown: str
    plain: Plain
    blocks: range


def scan_inputs(
    inputs: Sequence[Input], spool: Path, options: Options, runner: Runner, reporter: Reporter
) -> Scanned:
    batches = list(_batches(inputs))
    weights = [sum(map(_weight, batch.inputs)) for batch in batches]
    with reporter.progress("reading", sum(found.extent.size for found in inputs)) as advance:
        done = runner.run(Work(partial(_open_batch, options, spool), batches, weights), advance)
    outcomes = [outcome for own, _ in done for outcome in own]
    scans = [scans for _, scans in done]
    with reporter.progress(
        "unpacking", sum(s.size for _, o in _opened(outcomes) for s in o.spans)
    ) as advance:
        unpacked = _unpack_spans(inputs, outcomes, spool, options, runner, advance)
    large = {
        file: opened.plain
        for file, opened in _opened(outcomes)
        if file in unpacked or len(opened.plain.blocks) > _ALONE_BLOCKS
    }
    with reporter.progress("scanning", sum(plain.size for plain in large.values())) as advance:
        for file, result in _scan_large(inputs, large, options, runner, advance):
            if isinstance(result, Scans):
                scans.append(result)
            else:
                outcomes[file] = result
    return Scanned(outcomes, join_scans(scans))


def _opened(outcomes: Sequence[Opened | HpcfcmError]) -> list[tuple[int, Opened]]:
    return [(file, own) for file, own in enumerate(outcomes) if isinstance(own, Opened)]


def _unpack_spans(
    inputs: Sequence[Input],
    outcomes: list[Opened | HpcfcmError],
    spool: Path,
    options: Options,
    runner: Runner,
    advance: Advance,
) -> set[int]:
    """Give the files that have spans their plain bytes, and return which they were."""
    pending = {file: opened for file, opened in _opened(outcomes) if opened.spans}
    tasks = [
        (inputs[file], span, spool / f"{file}-{span.offset}")
        for file, opened in pending.items()
        for span in opened.spans
    ]
    results = iter(runner.run(Work(_unpack_span, tasks, [task[1].size for task in tasks]), advance))
    for file, opened in pending.items():
        extents = [extent for extent in islice(results, len(opened.spans)) if extent]
        outcomes[file] = Opened(opened.form, opened.plain._replace(extents=extents))
        if len(extents) < len(opened.spans):  # a wrong guess, or else reading it whole says why
            with ExtentWriter(spool / f"{file}-whole") as writer:
                outcomes[file] = _try_to_open(
                    inputs[file], options, writer, advance, in_spans=False
                )
    return set(pending)


def _unpack_span(task: tuple[Input, Span, Path], advance: Advance) -> Extent | None:
    found, span, path = task
    try:
        with path.open("wb") as out:
            size = unpack_span(Path(found.extent.path), found.shown, span, out)
    except InputError:
        return None
    advance(span.size)
    return Extent(str(path), 0, size)


def _scan_large(
    inputs: Sequence[Input],
    plains: dict[int, Plain],
    options: Options,
    runner: Runner,
    advance: Advance,
) -> Iterator[tuple[int, Scans | HpcfcmError]]:
    tasks = [
        _Range(file, inputs[file].shown, plain, plain.blocks[at : at + _BLOCKS_AT_ONCE])
        for file, plain in plains.items()
        for at in plain.blocks[::_BLOCKS_AT_ONCE]
    ]
    scan_range = partial(_scan_range, options)
    results = runner.run(Work(scan_range, tasks, [len(task.blocks) for task in tasks]), advance)
    for file, pairs in groupby(zip(tasks, results, strict=True), lambda pair: pair[0].file):
        own = [result for _, result in pairs]
        if failure := next((result for result in own if isinstance(result, HpcfcmError)), None):
            yield file, failure
        elif _states_agree((joined := join_scans([r for r in own if isinstance(r, Scans)])).blocks):
            yield file, joined
        else:  # a header or comment of over 64 kB lies across a cut
            whole = _Range(file, inputs[file].shown, plains[file], plains[file].blocks)
            yield file, scan_range(whole, ignore_progress)


def _weight(found: Input) -> int:
    return found.extent.size + _BYTES_A_FILE


def _batches(inputs: Sequence[Input]) -> Iterator[_Batch]:
    first = filled = 0
    for index, found in enumerate(inputs):
        if filled and filled + _weight(found) > _BATCH_BYTES:
            yield _Batch(first, inputs[first:index])
            first, filled = index, 0
        filled += _weight(found) * (
            1 if without_compression_suffix(found.path) == found.path else _UNPACKING
        )
    yield _Batch(first, inputs[first:])


def _open_batch(
    options: Options, spool: Path, batch: _Batch, advance: Advance
) -> tuple[list[Opened | HpcfcmError], Scans]:
    outcomes: list[Opened | HpcfcmError] = []
    unreported = 0
    with ExtentWriter(spool / str(batch.first)) as writer, ExtentReader() as reader:
        scanner = BlockScanner(reader, options.group_size)
        for file, found in enumerate(batch.inputs, batch.first):
            outcomes.append(_try_to_open(found, options, writer, advance, scanner=(scanner, file)))
            if (unreported := unreported + found.extent.size) >= BLOCK_BYTES:
                advance(unreported)
                unreported = 0
    advance(unreported)
    return outcomes, scanner.finish()


def _try_to_open(
    found: Input,
    options: Options,
    writer: ExtentWriter,
    advance: Advance,
    *,
    in_spans: bool = True,
    scanner: tuple[BlockScanner, int] | None = None,
) -> Opened | HpcfcmError:
    """A scanner, with the file's number, scans it at once unless it is large."""
    try:
        opened = _open(found, options, writer, advance, in_spans)
        if scanner and len(opened.plain.blocks) <= _ALONE_BLOCKS:
            scanner[0].scan(scanner[1], opened.plain, opened.plain.blocks, ignore_progress)
        found.origin.check_unchanged()
    except (InputError, UsageError) as error:
        return type(error)(str(error))  # without the traceback's buffers
    except OSError as error:
        return _unreadable(error, found.extent, found.shown)
    return opened


def _open(
    found: Input, options: Options, writer: ExtentWriter, advance: Advance, in_spans: bool
) -> Opened:
    found_as = found.path.rpartition("/")[2] if found.was_found else None
    with open_window(*found.extent) as raw, examined(raw, found.shown, found_as) as (form, chunks):
        alphabet = options.alphabet_for(form.alphabet, found.shown) if form.is_sequence else None
        spans = None
        if in_spans and _is_large_gzip(found, form):
            spans = bgzf_spans(Path(found.extent.path), found.shown, SPAN_BYTES)
        extents = [] if spans else [found.extent]
        if not (spans or form.is_plain):
            extents = [_spool(found, form, chunks, writer, advance)]
    return Opened(form, Plain(extents, found.origin, alphabet, form.title_bytes), spans or ())


def _is_large_gzip(found: Input, form: Form) -> bool:
    path, _, size = found.extent
    is_gzip = form.compression == "gzip" and not form.encoding
    return is_gzip and size >= 2 * SPAN_BYTES and size == os.path.getsize(path)


def _spool(
    found: Input, form: Form, chunks: Iterator[bytes], writer: ExtentWriter, advance: Advance
) -> Extent:
    if found.extent.size >= THREADED_BYTES and _is_large_gzip(found, form):
        threads = min(available_cpus(), _MOST_THREADS)
        with suppress(Unproven):
            if threads >= _FEWEST_THREADS:
                return writer.append(
                    _responsive(unpack_in_threads(found.extent.path, threads), advance)
                )
    return writer.append(_responsive(chunks, advance))


def _responsive(chunks: Iterator[bytes], advance: Advance) -> Iterator[bytes]:
    for count, chunk in enumerate(chunks, 1):
        if count % _CHUNKS_A_REPORT == 0:
            advance(0)
        yield chunk


def _unreadable(error: OSError, extent: Extent, shown: str) -> InputError:
    """A failure to write the spool is not the input's fault, and ends the run."""
    if error.filename not in (None, extent.path):
        raise error
    return InputError(explain(OSError(error.errno, error.strerror, shown)))


def _scan_range(options: Options, task: _Range, advance: Advance) -> Scans | HpcfcmError:
    with ExtentReader() as reader:
        scanner = BlockScanner(reader, options.group_size)
        try:
            scanner.scan(task.file, task.plain, task.blocks, advance)
            task.plain.origin.check_unchanged()
        except InputError as error:
            return InputError(str(error))
        except OSError as error:
            return _unreadable(error, task.plain.extents[0], task.shown)
    return scanner.finish()


def _states_agree(blocks: Array) -> bool:
    return bool((blocks["state"][1:] == blocks["end_state"][:-1]).all())


def join_scans(scans: Sequence[Scans]) -> Scans:
    blocks = np.concatenate([scan.blocks for scan in scans])
    joined = Scans(
        blocks,
        np.concatenate([scan.headers for scan in scans]),
        [sketch for scan in scans for sketch in scan.sketches],
    )
    return take_blocks(joined, np.lexsort((blocks["offset"], blocks["file"])))


def take_blocks(scans: Scans, indices: Array) -> Scans:
    counts = scans.blocks["headers"]
    headers = scans.headers[ranges(edges_of(counts)[indices], counts[indices])]
    return Scans(scans.blocks[indices], headers, [scans.sketches[i] for i in indices.tolist()])
