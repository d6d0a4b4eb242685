"""Matches as a table, PAF, BED or FASTA."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hpcfcm.analysis.search.alignment import cigar
from hpcfcm.analysis.search.queries import Query
from hpcfcm.analysis.search.searcher import Hit
from hpcfcm.analysis.track_files import checked_format, open_output, table_cell, track_name
from hpcfcm.archive.records import Records
from hpcfcm.archive.selection import Selection
from hpcfcm.fasta.records import is_rna, reverse_complement, write_record
from hpcfcm.fasta.regions import Catalogue
from hpcfcm.names import sample_names

_FORMATS = {".tsv": "TSV", ".paf": "PAF", ".bed": "BED"}
_FORMATS |= dict.fromkeys((".fa", ".fasta", ".fna"), "FASTA")
_COLUMNS = ("query", "file", "record", "start", "end", "strand", "identity", "coverage")
_SCALE = 10_000
_BED_TOP_SCORE, _NO_QUALITY = 1000, 255


class Match(NamedTuple):
    """Where a query was found. `start` and `end` slice the record, whatever the strand."""

    query: str
    file: str
    record: str
    start: int
    end: int
    strand: str
    identity: float
    coverage: float


def check_matches_path(path: Path | None, *, force: bool) -> str:
    """Return the format that the name asks for; None is a table on standard output."""
    rule = "the name of a file of matches ends in .tsv, .paf, .bed or .fa"
    return checked_format(path, _FORMATS, rule, force=force) if path else "TSV"


def as_matches(
    records: Records, queries: Sequence[Query], hits: Sequence[Hit], among: Selection | None
) -> Iterator[Match]:
    """A record's name is distinct `among` those chosen, or else within its own file."""
    rows, edges = np.unique([hit.record for hit in hits]), records.reader.placement.record_edges
    shared = records.catalogue_of(among) if among else None

    @lru_cache(1)
    def catalogue(file: int) -> Catalogue:
        first, last = edges[file : file + 2].tolist()
        own = records.names(slice(first, last))
        return shared or Catalogue("", own, records.lengths, range(first, last))

    files = (edges.searchsorted(rows, "right") - 1).tolist()
    names = {
        row: (records.reader.names[file], catalogue(file).label(row))
        for row, file in zip(rows.tolist(), files, strict=True)
    }
    for pattern, record, start, (_, size, _, aligned, matches, columns), _ in hits:
        (query, letters), strand = queries[pattern >> 1], "+-"[pattern & 1]
        shares = matches / len(columns), aligned / len(letters)
        yield Match(query, *names[record], start, start + size, strand, *shares)


def write_matches(
    records: Records,
    chosen: Selection,
    queries: Sequence[Query],
    hits: Sequence[Hit],
    path: Path | None,
    *,
    force: bool,
) -> None:
    """PAF and BED have no column for the file, so their names are distinct among all `chosen`."""
    kind = check_matches_path(path, force=force)
    among = chosen if kind in ("PAF", "BED") else None
    pairs = zip(hits, as_matches(records, queries, hits, among), strict=True)
    with open_output(path, force=force) as out:
        if kind == "FASTA":
            _write_sequences(out, list(pairs))
            return
        if kind == "TSV":
            lines = _table(match for _, match in pairs)
        else:
            lines = _bed(pairs) if kind == "BED" else _paf(records, queries, pairs)
        out.writelines(line.encode() for line in lines)


def _fraction(value: float) -> str:
    """Only what is whole reads 1."""
    return f"{min(value, 1 - 1 / _SCALE):.4f}" if value < 1 else "1.0000"


def _table(matches: Iterator[Match]) -> Iterator[str]:
    cell, name, fraction = cache(table_cell), cache(track_name), cache(_fraction)
    yield "\t".join(_COLUMNS) + "\n"
    for query, file, record, start, end, strand, identity, coverage in matches:
        yield (
            f"{name(query)}\t{cell(file)}\t{name(record)}\t{start + 1}\t{end}\t{strand}\t"
            f"{fraction(identity)}\t{fraction(coverage)}\n"
        )


def _bed(pairs: Iterator[tuple[Hit, Match]]) -> Iterator[str]:
    name = cache(track_name)
    for _, (query, _, record, start, end, strand, identity, _) in pairs:
        score = int(identity * _BED_TOP_SCORE)
        yield f"{name(record)}\t{start}\t{end}\t{name(query)}\t{score}\t{strand}\n"


def _paf(
    records: Records, queries: Sequence[Query], pairs: Iterator[tuple[Hit, Match]]
) -> Iterator[str]:
    name = cache(track_name)
    for hit, (query, file, record, start, end, strand, _, _) in pairs:
        _, _, skipped, aligned, matches, path = hit.alignment
        columns = len(path)
        length = len(queries[hit.pattern >> 1].letters)
        first = skipped if strand == "+" else length - skipped - aligned
        yield (
            f"{name(query)}\t{length}\t{first}\t{first + aligned}\t{strand}\t{name(record)}\t"
            f"{records.lengths[hit.record]}\t{start}\t{end}\t{matches}\t{columns}\t{_NO_QUALITY}\t"
            f"NM:i:{columns - matches}\tcg:Z:{cigar(path)}\tfn:Z:{name(file)}\n"
        )


def _write_sequences(out: BinaryIO, pairs: list[tuple[Hit, Match]]) -> None:
    """Each reads as its query does. Two queries may match one stretch, so a title has both."""
    files = sorted({match.file for _, match in pairs})
    samples, name = dict(zip(files, sample_names(files), strict=True)), cache(track_name)
    for hit, (query, file, record, start, end, strand, identity, coverage) in pairs:
        assert hit.letters is not None
        title = f"{name(query)}#{name(samples[file])}#{name(record)}:{start + 1}-{end}"
        title += "/rc" if strand == "-" else ""
        title += f" identity={_fraction(identity)} coverage={_fraction(coverage)}"
        letters = hit.letters
        if strand == "-":
            letters = reverse_complement(letters, is_rna(letters))
        write_record(out, title, [letters])
