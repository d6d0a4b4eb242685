"""The normalised relative compression of each sample, given each of the others."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import zstandard
from numpy.typing import NDArray

from hpcfcm.analysis import learned
from hpcfcm.analysis.pieces import UnitPieces, batches, predicted_records, visit_records
from hpcfcm.analysis.samples import Sample
from hpcfcm.archive.records import Records
from hpcfcm.errors import UsageError
from hpcfcm.names import some_of
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.text import counted

# Every worker holds all the samples, at about a third of a byte a base.
MOST_SAMPLES, MOST_BASES = 5000, 4_000_000_000
_BASES_A_SECOND, _MOST_HOURS = 2e7, 4  # what a worker prices, as measured on mixed20
_TEXT = 25_000 * learned.BLOCK
_TRANSIT_LEVEL, _BASES_A_BYTE = 1, 3
_BETWEEN_RECORDS = b"N"


class Comparison(NamedTuple):
    """`values[row, column]` is what the column's sample costs under models of the row's, as a
    share of two bits a base: near 0 for a copy, and near 1 for a stranger."""

    names: list[str]
    values: NDArray[np.float64]


class _Held(NamedTuple):
    texts: list[bytes]  # compressed
    bases: int


def compare(
    records: Records, samples: Sequence[Sample], runner: Runner, reporter: Reporter
) -> Comparison:
    sizes = [int(records.lengths[sample.records].sum()) for sample in samples]
    _refuse_absurd(str(records.reader.path), sizes, runner)
    held = dict(
        zip((name for name, _ in samples), _read(records, samples, runner, reporter), strict=True)
    )
    if empty := [name for name, own in held.items() if not own.bases]:
        reporter.warn(f"left out, for having no A, C, G or T: {some_of(empty)}")
        held = {name: own for name, own in held.items() if own.bases}
        _refuse_absurd(str(records.reader.path), [own.bases for own in held.values()], runner)
    everyone = list(held.values())
    bases = np.array([own.bases for own in everyone])
    largest, total = int(bases.max()), int(bases.sum())
    memory = learned.table_bytes(largest) + total // _BASES_A_BYTE
    # The lower order wins few blocks, and would double the time.
    row = partial(_row, everyone, learned.orders_for(largest)[1:])
    work = Work(row, range(len(everyone)), (bases + total).tolist(), memory)
    with reporter.progress("comparing", len(everyone) * total) as advance:
        bits = np.array(runner.run(work, advance))
    return Comparison(list(held), bits / (2 * bases))


def _refuse_absurd(where: str, sizes: Sequence[int], runner: Runner) -> None:
    count, total = len(sizes), sum(sizes)
    if count < 2:
        raise UsageError(
            f"{where}: there is {'one' if count else 'no'} sample to compare; choose more, or "
            "add --records to compare the records of a file"
        )
    fewer = "name fewer as FILE arguments or patterns, or with --files-from"
    if count > MOST_SAMPLES or total > MOST_BASES:
        raise UsageError(
            f"{where}: {count:,} samples of {total:,} bases are too many to compare, as the most "
            f"is {MOST_SAMPLES:,} of {MOST_BASES:,}; {fewer}"
        )
    workers = min(runner.capacity, count)
    if (hours := count * total / _BASES_A_SECOND / workers / 3600) > _MOST_HOURS:
        raise UsageError(
            f"{where}: comparing {count:,} samples with one another would take about {hours:,.0f} "
            f"hours on {counted(workers, runner.worker_noun)}; {fewer}, or use more ranks"
        )


def _read(
    records: Records, samples: Sequence[Sample], runner: Runner, reporter: Reporter
) -> Iterator[_Held]:
    """Each sample's records end to end, and so alike whatever units they came from."""
    rows = np.unique(np.concatenate([sample.records for sample in samples]))
    outcomes = visit_records(_carry, records, rows, runner, reporter, "decoding")
    pieces = defaultdict(list)
    for record, _, packed in sorted(piece for own in outcomes for piece in own):
        pieces[record].append(packed)
    compressor = zstandard.ZstdCompressor(_TRANSIT_LEVEL)
    for record, letters in predicted_records(records, rows):
        pieces[record].append(compressor.compress(letters))
    for sample in samples:
        own = (pieces[record] for record in sample.records.tolist())
        letters = _BETWEEN_RECORDS.join(b"".join(map(zstandard.decompress, one)) for one in own)
        texts = [letters[at : at + _TEXT] for at in range(0, len(letters), _TEXT)]
        yield _Held(list(map(compressor.compress, texts)), sum(map(learned.count_bases, texts)))


def _carry(task: UnitPieces, advance: Advance) -> list[tuple[int, int, bytes]]:
    compressor = zstandard.ZstdCompressor(_TRANSIT_LEVEL)
    return [
        (record, start, compressor.compress(letters[at : at + size].data))
        for letters, pieces in batches(task, advance)
        for record, start, size, _, at in pieces.tolist()
    ]


def _texts(sample: _Held) -> Iterator[learned.Text]:
    before = b""
    for packed in sample.texts:
        yield learned.Text(letters := before + zstandard.decompress(packed), len(before))
        before = letters[-learned.CONTEXT :]


def _row(
    everyone: Sequence[_Held], orders: tuple[int, ...], row: int, advance: Advance
) -> list[float]:
    """The bits of every sample, given one."""
    models, bits = learned.learn(partial(_texts, everyone[row]), everyone[row].bases, orders), []
    for sample in everyone:
        bits.append(sum(learned.total_bits(models, text) for text in _texts(sample)))
        advance(sample.bases)
    return bits
