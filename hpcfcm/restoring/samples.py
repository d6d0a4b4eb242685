"""The samples of a collection: files, or the records of a file that holds many.

A sample's number is its row in the archive's accounts.
"""

from collections.abc import Sequence

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.records import Records
from hpcfcm.archive.units import StoredUnit
from hpcfcm.arrays import Array, ranges
from hpcfcm.fasta.regions import NAMELESS
from hpcfcm.names import sample_names

NO_DONOR = -1


def piece_records(reader: Reader, unit: int) -> Array:
    """The record of each piece. An empty lead may have none, and is given a neighbour's."""
    rows = reader.rows_of(unit)
    firsts = reader.placement.first_headers[rows] - 1
    return ranges(firsts, reader.segments["headers"][rows] + 1).clip(0)


def donor_samples(reader: Reader, unit: StoredUnit) -> Array:
    """The sample of each piece that a unit may copy from: its ancestors', and then its own."""
    own = whole_samples(reader)[samples_of(reader, piece_records(reader, unit.index))]
    if unit.parent is None or unit.parent.codec is None:
        return own
    return np.concatenate([donor_samples(reader, unit.parent), own])


def samples_of(reader: Reader, records: Array) -> Array:
    edges = reader.placement.record_edges
    files = edges.searchsorted(records, "right") - 1
    is_whole = reader.files["accounting"][files] == schema.AS_WHOLE
    return reader.account_edges[files] + np.where(is_whole, 0, records - edges[files])


def whole_samples(reader: Reader) -> Array:
    """For each sample, the one that it counts towards: a genome's genes are no sample."""
    edges, genomes = reader.account_edges, reader.genomes
    belongs = (genomes != np.arange(len(genomes))) & reader.in_collection
    belongs &= reader.files["accounting"][genomes] == schema.AS_WHOLE
    counts = np.diff(edges)
    return np.where(belongs.repeat(counts), edges[genomes].repeat(counts), np.arange(edges[-1]))


def collection_samples(reader: Reader) -> Array:
    """All that were coded as samples."""
    return np.unique(
        whole_samples(reader)[reader.in_collection.repeat(np.diff(reader.account_edges))]
    )


def in_coding_order(reader: Reader, samples: Array) -> Array:
    """A sample counts where it begins. Parents come before their children."""
    files, headers = reader.segments["file"], reader.segments["headers"]
    is_whole = reader.files["accounting"][files] == schema.AS_WHOLE
    first, edges = reader.account_edges[files], reader.placement.record_edges
    within = np.where(is_whole, 0, reader.placement.first_headers - edges[files])
    begun = ranges(first + within, np.where(is_whole, 1, headers))
    turns = np.full(reader.account_edges[-1], len(begun))
    np.minimum.at(turns, begun, np.arange(len(begun)))
    return samples[turns[samples].argsort(kind="stable")]


def names_of(records: Records, samples: Sequence[int] | Array) -> list[str]:
    reader, samples = records.reader, np.asarray(samples, np.int64)
    files = reader.account_edges.searchsorted(samples, "right") - 1
    is_whole = reader.files["accounting"][files] == schema.AS_WHOLE
    is_genome = reader.genomes == np.arange(len(reader.names))
    holding = np.union1d(np.flatnonzero(reader.in_collection & is_genome), files).tolist()
    by_file = dict(zip(holding, sample_names([reader.names[f] for f in holding]), strict=True))
    records.load(np.unique(files[~is_whole]))
    rows = reader.placement.record_edges[files] + samples - reader.account_edges[files]
    own = iter(records.names(rows[~is_whole]))
    return [
        by_file[file] if whole else next(own) or NAMELESS
        for file, whole in zip(files.tolist(), is_whole.tolist(), strict=True)
    ]
