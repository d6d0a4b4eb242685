"""From sketched files to groups."""

from collections.abc import Sequence

import numpy as np

from hpcfcm.alphabet import DNA, PROTEIN
from hpcfcm.archiving.plan.grouping.catalog import Catalog, catalog_of, run_edges
from hpcfcm.archiving.plan.grouping.copies import Copies, trace_copies
from hpcfcm.archiving.plan.grouping.families import files_of_samples, find_families, number_samples
from hpcfcm.archiving.plan.grouping.hosts import Hosts
from hpcfcm.archiving.plan.grouping.pieces import Pieces
from hpcfcm.archiving.plan.grouping.placing import Placement
from hpcfcm.archiving.plan.grouping.signatures import sign
from hpcfcm.archiving.plan.grouping.terms import Bounds, Earlier, Grouping, Sketched
from hpcfcm.arrays import Array


def group_files(
    files: Sequence[Sketched], bounds: Bounds, earlier: Sequence[Earlier] = ()
) -> Grouping:
    """Put related sequence together. The groups of DNA come first, then those of protein."""
    cuts = [np.empty((0, 3), np.int64)]
    joins: list[int] = []
    signatures: list[bytes] = []
    by_record = np.zeros(len(files), bool)
    names = np.array([file.alphabet.name if file.size else "" for file in files], str)
    for alphabet in (DNA, PROTEIN):
        chosen = np.flatnonzero(names == alphabet.name)
        if not len(chosen):
            continue
        catalog = catalog_of([files[index] for index in chosen.tolist()])
        if alphabet == DNA:
            part = _group_dna(catalog, bounds, earlier)
        else:
            part = _group_protein(catalog, bounds)
        part.cuts[:, 0] = chosen[part.cuts[:, 0]]
        part.cuts[:, 2] += len(joins)
        cuts.append(part.cuts)
        joins += part.joins
        signatures += part.signatures
        by_record[chosen] = part.by_record
    rows = np.concatenate(cuts)
    return Grouping(rows[np.argsort(rows[:, 0], kind="stable")], joins, signatures, by_record)


def _group_dna(catalog: Catalog, bounds: Bounds, earlier: Sequence[Earlier]) -> Grouping:
    by_record = files_of_samples(catalog)
    samples = number_samples(catalog, by_record)
    families = find_families(catalog, samples)
    copies, hosts = trace_copies(catalog, families), Hosts(earlier, bounds)
    pieces = Placement(catalog, samples, families, copies, bounds, hosts).pieces()
    cuts, groups = _cuts(catalog, pieces)
    signatures = _signatures(catalog, copies, samples, pieces, hosts)
    joins = [group if group < len(earlier) else -1 for group in groups]
    return Grouping(cuts, joins, [signatures[group] for group in groups], by_record)


def _group_protein(catalog: Catalog, bounds: Bounds) -> Grouping:
    families = find_families(catalog, catalog.files)
    pieces = Placement(catalog, catalog.files, families, None, bounds, Hosts((), bounds)).pieces()
    cuts, groups = _cuts(catalog, pieces)
    by_record = np.zeros(catalog.files[-1] + 1, bool)
    return Grouping(cuts, [-1] * len(groups), [b""] * len(groups), by_record)


def _cuts(catalog: Catalog, pieces: Pieces) -> tuple[Array, list[int]]:
    """The rows, with groups renumbered in order of appearance, and the groups' old numbers."""
    files, offsets = (
        catalog.files[pieces.records],
        catalog.offsets_of(pieces.records, pieces.starts),
    )
    rows = np.column_stack((files, offsets, pieces.groups))
    rows = rows[run_edges(files, offsets)[1:] - 1]
    rows = rows[run_edges(rows[:, 0], rows[:, 2])[:-1]]
    groups, first, inverse = np.unique(rows[:, 2], return_index=True, return_inverse=True)
    order = np.argsort(first)
    rows[:, 2] = np.argsort(order)[inverse]
    return rows, groups[order].tolist()


def _signatures(
    catalog: Catalog, copies: Copies, samples: Array, pieces: Pieces, hosts: Hosts
) -> dict[int, bytes]:
    owners = samples[pieces.records]
    is_cut = np.bincount(owners[run_edges(owners, pieces.groups)[:-1]]) > 1
    signatures = {}
    for group, own in pieces.by_group():
        signature = sign(catalog, copies, own, bool(is_cut[samples[own.records]].any()))
        if group < len(hosts.signatures):
            signature = hosts.signatures[group].extended(signature)
        signatures[group] = signature.packed()
    return signatures
