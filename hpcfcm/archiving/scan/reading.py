"""Opening, unpacking and scanning every input, on all workers."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import chain, groupby, islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import BLOCK_BYTES, Blocks, BlockScanner, block_numbers
from hpcfcm.archiving.scan.checksums import failed_checksums
from hpcfcm.archiving.scan.inputs import Input
from hpcfcm.archiving.scan.originals import with_digest
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.cores import granted_cores
from hpcfcm.errors import HpcfcmError, InputError, UsageError, explain
from hpcfcm.names import without_compression_suffix
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.sources import sniff
from hpcfcm.sources.bgzf import Span, bgzf_spans, unpack_span
from hpcfcm.sources.compression import decompressed
from hpcfcm.sources.containers import allowance_of
from hpcfcm.sources.extents import Extent, ExtentReader, ExtentWriter, Readable, Unpacked
from hpcfcm.sources.hashing import XXH3, Hashes
from hpcfcm.sources.parallel_gzip import Unproven, read_ahead, unpack_in_threads
from hpcfcm.sources.source import Form, examined, transcode

_BATCH_BYTES = 1 << 24  # of small inputs that one worker takes at once
_BYTES_A_FILE = 1 << 15  # opening a file takes as long as scanning so many
_UNPACKING = 8  # times as long as scanning a plain file of the same size
_CHUNKS_A_REPORT = 16
SPAN_BYTES = 1 << 22
THREADED_BYTES = 1 << 27  # of gzip; a batch of smaller files keeps the cores busy by itself
SERIAL_THREADS = 2  # one takes the unpacked bytes in order, and one writes them
_FEWEST_THREADS, MOST_THREADS = 4, 32  # each has under a third of the serial reader's speed
_AHEAD_BYTES = 1 << 22  # of a compressed file; then one thread unpacks it while another writes
_ALONE_BLOCKS = 16  # a larger file is scanned by many workers
_BLOCKS_AT_ONCE = 4
_SMALL_BYTES = 1 << 25  # unpacked; a worker holds a small file whole
_QUICK_COMPRESSIONS = ("gzip", "zstd")
_FEW_RECORDS = 16

_Outcome = Input | HpcfcmError
_Spans = dict[int, Sequence[Span]]  # of large BGZF files, which many workers are yet to unpack


class _Batch(NamedTuple):
    first: int
    inputs: Sequence[Input]


class _Range(NamedTuple):
    number: int
    file: Input
    blocks: range


def read_inputs(
    inputs: Sequence[Input], spool: Path, options: Options, runner: Runner, reporter: Reporter
) -> tuple[list[Input], Blocks, list[HpcfcmError]]:
    """The files that could be read, their blocks, and why each of the others could not.

    One worker opens and scans a batch of small files. All share the work on a large one.
    """
    batches = list(_batches(inputs))
    weights = [sum(map(_weight, batch.inputs)) for batch in batches]
    with reporter.progress("reading", sum(file.raw.size for file in inputs)) as advance:
        done = runner.run(Work(partial(_read_batch, options, spool), batches, weights), advance)
    outcomes = [outcome for own, _, _ in done for outcome in own]
    parts = [blocks for _, blocks, _ in done]
    spans = {number: spans for _, _, own in done for number, spans in own.items()}
    with reporter.progress("unpacking", sum(inputs[n].raw.size for n in spans)) as advance:
        _unpack_spans(outcomes, spans, spool, options, runner, advance)
    large = {n: file for n, file in _files(outcomes).items() if n in spans or _is_large(file)}
    with reporter.progress("scanning", sum(file.size for file in large.values())) as advance:
        for number, result in _scan_large(large, options, runner, advance):
            if isinstance(result, Blocks):
                parts.append(result)
            else:
                outcomes[number] = result
    files = _files(outcomes)
    refusals = [outcome for outcome in outcomes if isinstance(outcome, HpcfcmError)]
    return list(files.values()), Blocks.join(parts).of_files(list(files)), refusals


def _files(outcomes: Sequence[_Outcome]) -> dict[int, Input]:
    return {number: own for number, own in enumerate(outcomes) if isinstance(own, Input)}


def _is_large(file: Input) -> bool:
    return len(block_numbers(file)) > _ALONE_BLOCKS


def _weight(file: Input) -> int:
    return file.raw.size + _BYTES_A_FILE


def _batches(inputs: Sequence[Input]) -> Iterator[_Batch]:
    first = filled = 0
    for index, file in enumerate(inputs):
        if filled and filled + _weight(file) > _BATCH_BYTES:
            yield _Batch(first, inputs[first:index])
            first, filled = index, 0
        is_plain = without_compression_suffix(file.name) == file.name
        filled += _weight(file) * (1 if is_plain else _UNPACKING)
    yield _Batch(first, inputs[first:])


class _HashingReader(ExtentReader):
    """Shows `hashes` what the scanner reads, so that a plain file is read only once."""

    hashes: Hashes

    def fill(self, buffer: memoryview, extents: Sequence[Readable], start: int) -> bool:
        if is_filled := super().fill(buffer, extents, start):
            self.hashes.see_extents(extents, start, buffer)
        return is_filled


def _hashes_for(file: Input) -> Hashes:
    methods = {checksum.method for checksum in file.checksums}
    if without_compression_suffix(file.name) != file.name and not file.original.xxh3:
        methods.add(XXH3)
    return Hashes(file.raw, methods)


def _read_batch(
    options: Options, spool: Path, batch: _Batch, advance: Advance
) -> tuple[list[_Outcome], Blocks, _Spans]:
    outcomes: list[_Outcome] = []
    spans: _Spans = {}
    unreported = 0
    with ExtentWriter(spool / str(batch.first)) as writer, _HashingReader() as reader:
        scanner = BlockScanner(reader, options)
        for number, given in enumerate(batch.inputs, batch.first):
            try:
                reader.hashes = hashes = _hashes_for(given)
                file, own_spans = _open(given, hashes, options, writer, advance, reader)
                if own_spans:
                    spans[number] = own_spans
                elif not _is_large(file):
                    scanner.scan(number, file, block_numbers(file), ignore_progress)
                file = file._replace(checksums=failed_checksums(file, hashes))
                if list(file.extents) != [file.raw]:
                    file = with_digest(file, hashes)
                file.original.check_not_being_written()
                outcomes.append(file)
            except (InputError, UsageError, OSError) as error:
                outcomes.append(_refusal(error, given))
            if (unreported := unreported + given.raw.size) >= BLOCK_BYTES:
                advance(unreported)
                unreported = 0
    advance(unreported)
    return outcomes, scanner.finish(), spans


def _refusal(error: HpcfcmError | OSError, file: Input) -> HpcfcmError:
    """A failure to write the spool is not the input's fault, and ends the run."""
    if isinstance(error, HpcfcmError):
        return type(error)(str(error))  # without the traceback's buffers
    if error.filename not in (None, file.raw.path):
        raise error
    return InputError(explain(OSError(error.errno, error.strerror, file.shown)))


def _open(
    file: Input,
    hashes: Hashes,
    options: Options,
    writer: ExtentWriter,
    advance: Advance,
    reader: ExtentReader | None,
) -> tuple[Input, Sequence[Span]]:
    """Find its form, and where its plain bytes are to be had.

    Without the `reader` that is to scan it, a compressed file always goes to the spool.
    """
    with hashes.open() as raw, _examined(raw, file) as (form, chunks):
        if form.is_sequence:
            kept = file.form.alphabet if file.is_fixed else None
            form = form._replace(alphabet=kept or options.alphabet_for(form.alphabet, file.shown))
        file = file._replace(form=form)
        if not form.encoding and (file.is_fixed or not form.compression):
            return file._replace(extents=[file.raw]), ()
        is_shared = reader and _is_large_gzip(file)
        if is_shared and (spans := bgzf_spans(Path(file.raw.path), file.shown, SPAN_BYTES)):
            return file, spans
        if reader and form.compression in _QUICK_COMPRESSIONS and not form.encoding:
            data = _read_start(chunks)
            if isinstance(file.raw, Extent) and _is_read_seldom(data, options):
                reader.hold(unpacked := Unpacked(*file.raw, len(data)), io.BytesIO(data))
                return file._replace(extents=[unpacked]), ()
            chunks = chain([data], chunks)
        return file._replace(extents=[_spool(file, chunks, writer, advance)]), ()


def _read_start(chunks: Iterator[bytes]) -> bytes:
    """All of a small file, and of any other more than a small one has."""
    taken, size = [], 0
    while size <= _SMALL_BYTES and (chunk := next(chunks, None)) is not None:
        taken.append(chunk)
        size += len(chunk)
    return b"".join(taken)


def _is_read_seldom(data: bytes, options: Options) -> bool:
    """Each unit that has a share of the file will unpack it again, so those must be few."""
    if len(data) > min(_SMALL_BYTES, options.unit_size):
        return False
    is_packed = options.group_size or options.pack_below >= len(data)
    return bool(is_packed) or data.count(b">") <= _FEW_RECORDS


@contextmanager
def _examined(raw: BinaryIO, file: Input) -> Iterator[tuple[Form, Iterator[bytes]]]:
    if not file.is_fixed:
        found_as = file.name.rpartition("/")[2] if file.was_found else None
        with examined(raw, file.shown, found_as, flat_files=True) as (form, chunks):
            if form.is_sequence or form.compression or not file.unpack:
                yield form, chunks
                return
        allowance = allowance_of(raw, file.shown, file.share)
        with decompressed(raw, file.shown) as stream:
            chunks = allowance.spent_on(iter(partial(stream.read, sniff.HEAD_BYTES), b""))
            yield Form(compression=allowance.compression), chunks
        return
    chunks = iter(partial(raw.read, sniff.HEAD_BYTES), b"")
    if file.form.encoding:
        chunks = transcode(chunks, file.form.encoding, "utf-8")
    head = next(chunks, b"") if file.form.is_sequence else b""
    yield file.form._replace(title_bytes=sniff.title_bytes(head)), chain([head], chunks)


def _is_large_gzip(file: Input) -> bool:
    path, size = file.raw.path, file.raw.size
    return (
        file.form.is_gzip
        and file.form.is_sequence
        and size >= 2 * SPAN_BYTES
        and size == os.path.getsize(path)
    )


def _spool(file: Input, chunks: Iterator[bytes], writer: ExtentWriter, advance: Advance) -> Extent:
    if file.raw.size >= THREADED_BYTES and _is_large_gzip(file):
        threads = min(granted_cores() - SERIAL_THREADS, MOST_THREADS)
        with suppress(Unproven):
            if threads >= _FEWEST_THREADS:
                unpacked = unpack_in_threads(file.raw.path, threads)
                return writer.append(_responsive(unpacked, advance))
    if file.raw.size >= _AHEAD_BYTES and granted_cores() > 1:
        with closing(read_ahead(chunks)) as ahead:
            return writer.append(_responsive(ahead, advance))
    return writer.append(_responsive(chunks, advance))


def _responsive(chunks: Iterator[bytes], advance: Advance) -> Iterator[bytes]:
    for count, chunk in enumerate(chunks, 1):
        if count % _CHUNKS_A_REPORT == 0:
            advance(0)
        yield chunk


def _unpack_spans(
    outcomes: list[_Outcome],
    spans: _Spans,
    spool: Path,
    options: Options,
    runner: Runner,
    advance: Advance,
) -> None:
    """Point the outcomes that have spans at their unpacked bytes."""
    pending = {number: file for number, file in _files(outcomes).items() if number in spans}
    tasks = [
        (file, span, spool / f"{number}-{span.offset}")
        for number, file in pending.items()
        for span in spans[number]
    ]
    results = iter(runner.run(Work(_unpack_span, tasks, [task[1].size for task in tasks]), advance))
    for number, file in pending.items():
        extents = [extent for extent in islice(results, len(spans[number])) if extent]
        outcomes[number] = file._replace(extents=extents)
        if len(extents) < len(spans[number]):  # a wrong guess, or else reading it whole says why
            try:
                with ExtentWriter(spool / f"{number}-whole") as writer:
                    whole, _ = _open(file, Hashes(file.raw, ()), options, writer, advance, None)
                outcomes[number] = whole
            except (InputError, OSError) as error:
                outcomes[number] = _refusal(error, file)


def _unpack_span(task: tuple[Input, Span, Path], advance: Advance) -> Extent | None:
    file, span, path = task
    try:
        with path.open("wb") as out:
            size = unpack_span(Path(file.raw.path), file.shown, span, out)
    except InputError:
        return None
    advance(span.size)
    return Extent(str(path), 0, size)


def _scan_large(
    files: dict[int, Input], options: Options, runner: Runner, advance: Advance
) -> Iterator[tuple[int, Blocks | HpcfcmError]]:
    tasks = [
        _Range(number, file, block_numbers(file)[at : at + _BLOCKS_AT_ONCE])
        for number, file in files.items()
        for at in block_numbers(file)[::_BLOCKS_AT_ONCE]
    ]
    scan_range = partial(_scan_range, options)
    results = runner.run(Work(scan_range, tasks, [len(task.blocks) for task in tasks]), advance)
    for number, pairs in groupby(zip(tasks, results, strict=True), lambda pair: pair[0].number):
        own = [result for _, result in pairs]
        if failure := next((result for result in own if isinstance(result, HpcfcmError)), None):
            yield number, failure
        elif _states_agree(joined := Blocks.join([r for r in own if isinstance(r, Blocks)])):
            yield number, joined
        else:  # a header or comment of over 64 kB lies across a cut
            whole = _Range(number, files[number], block_numbers(files[number]))
            yield number, scan_range(whole, ignore_progress)


def _scan_range(options: Options, task: _Range, advance: Advance) -> Blocks | HpcfcmError:
    with ExtentReader() as reader:
        scanner = BlockScanner(reader, options)
        try:
            scanner.scan(*task, advance)
            task.file.original.check_not_being_written()
        except (InputError, OSError) as error:
            return _refusal(error, task.file)
    return scanner.finish()


def _states_agree(blocks: Blocks) -> bool:
    return bool((blocks.rows["state"][1:] == blocks.rows["end_state"][:-1]).all())
