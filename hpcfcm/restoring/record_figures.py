"""What each record cost: from the accounts, or for `pan` by decoding what they leave out."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.accounts import Accounts
from hpcfcm.archive.records import Records
from hpcfcm.archive.summary import model_shares, named_shares, ratio
from hpcfcm.arrays import Array, edges_of, sums_between
from hpcfcm.restoring.contents import Contents
from hpcfcm.restoring.samples import piece_records, samples_of

UNKNOWN = -1
_BATCH = 1 << 14
_IS_UNCODED = ~np.isin(np.arange(256), list(b"ACGTUacgtu"))


def stored_figures(records: Records, rows: Array) -> Accounts:
    """A row for each of the records, with UNKNOWN where the accounts do not tell."""
    reader = records.reader
    files = reader.placement.record_edges.searchsorted(rows, "right") - 1
    accounting = reader.files["accounting"][files]
    figures = Accounts(*(column[samples_of(reader, rows)] for column in reader.accounts))
    figures.bits[accounting == schema.AS_WHOLE] = UNKNOWN
    figures.new[accounting != schema.BY_SAMPLE] = UNKNOWN
    figures.uncoded[accounting != schema.BY_RECORD] = UNKNOWN
    return figures


def exact_figures(contents: Contents, rows: Array) -> Accounts:
    """The same for ascending records, decoding what is not stored."""
    reader, figures = contents.reader, stored_figures(contents.records, rows)
    unknown = figures.uncoded == UNKNOWN
    totals = np.zeros((3, reader.record_count), np.int64)
    files = np.unique(reader.placement.record_edges.searchsorted(rows[unknown], "right") - 1)
    for unit in reader.units_of(files):
        if reader.segments["positions"][reader.rows_of(unit)].any():
            records = piece_records(reader, unit)
            for total, values in zip(totals, _decode_figures(contents, unit), strict=True):
                np.add.at(total, records, values)
    for column, total in zip(figures, totals, strict=False):
        column[unknown] = total[rows[unknown]]
    return figures


def _decode_figures(contents: Contents, index: int) -> tuple[Array, Array, Array]:
    """Each piece's bits, new bases and uncoded positions."""
    unit = contents.reader.unit(index)
    decoder = contents.decoder(index, unit.total("positions"))
    lengths, _, pieces = decoder.frames.pieces()
    edges = edges_of(lengths)
    uncoded = np.zeros(len(edges) - 1, np.int64)
    others = sums_between(unit.segments["positions"] - unit.segments["residues"], unit.frame_edges)
    for frame in np.flatnonzero(others).tolist():
        first, last = pieces[frame : frame + 2]
        places = np.flatnonzero(_IS_UNCODED[decoder.frame_letters(frame)]) + edges[first]
        uncoded[first:last] = np.diff(places.searchsorted(edges[first : last + 1]))
    return (*decoder.accounts(), uncoded)


def describe_records(contents: Contents) -> Iterator[Iterator[dict[str, Any]]]:
    """For each file, its records as `info --json --records` has them."""
    reader, records = contents.reader, contents.records
    loaded = records.load(np.arange(len(reader.files)))
    figures = exact_figures(contents, loaded)

    def described(own: Sequence[int]) -> Iterator[dict[str, Any]]:
        for first in own[::_BATCH]:
            rows = slice(first, min(first + _BATCH, own[-1] + 1))
            lengths, at = records.lengths[rows], slice(*loaded.searchsorted([first, rows.stop]))
            bases = lengths - figures.uncoded[at]
            shares = model_shares(reader.models, figures.blocks[at], figures.new[at], bases)
            columns = (column.tolist() for column in (lengths, bases, figures.bits[at]))
            named = named_shares(reader.models, shares)
            for name, length, count, bits, models in zip(
                records.names(rows), *columns, named, strict=True
            ):
                yield {
                    "name": name,
                    "length": length,
                    "bases": count,
                    "bits_per_base": ratio(bits, count),
                    "models": models,
                }

    edges = reader.placement.record_edges.tolist()
    rows = map(range, edges, edges[1:])
    return (described(() if reader.is_predicted[file] else own) for file, own in enumerate(rows))
