"""Adding up what the parts say of each record."""

from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.accounts import Accounts, row_edges
from hpcfcm.archive.chunks import inflate
from hpcfcm.archive.placement import Placement
from hpcfcm.archiving.encode.entries import Entries
from hpcfcm.archiving.encode.parts import Part, Sections
from hpcfcm.archiving.gather.kept import Kept
from hpcfcm.archiving.gather.tables import Gathered
from hpcfcm.archiving.plan.plan import Job
from hpcfcm.arrays import Array, edges_of, ranges
from hpcfcm.names import headerless_name
from hpcfcm.text import decode_name

_LAST_CHAPTER = -1


class Passage(NamedTuple):
    """Entries whose tracks are two chapters of a part."""

    part: Part
    chapter: int  # of its profile; that of its runs follows
    models: list[int]  # the archive's number for each of the part's
    into: int  # the positions of its first entry's record that come before it
    records: Array  # the rest have a value for each entry
    lengths: Array
    bins: Array
    runs: Array


class GatheredRecords:
    def __init__(self, gathered: Gathered, models: list[str], kept: Kept | None) -> None:
        self._tables, self._models = (tables := gathered.tables), models
        self.placement = Placement(tables.segments, len(tables.files))
        self.count = int(self.placement.record_edges[-1])
        self.kept_files = gathered.kept_files
        self._row_edges = row_edges(tables.files, self.placement.record_edges)
        self._accounts = Accounts.zeros(int(self._row_edges[-1]), len(models))
        self.passages: list[Passage] = []
        self._names: list[tuple[Array, bytes]] = []
        if kept and kept.units:
            self._copy_accounts(kept)
        for unit, span in zip(gathered.units, pairwise(tables.unit_edges.tolist()), strict=True):
            if unit.job and unit.part:
                self._add(unit.job, unit.part, slice(*span))

    def _copy_accounts(self, kept: Kept) -> None:
        counts = np.diff(kept.reader.account_edges)[kept.files]
        old = ranges(kept.reader.account_edges[kept.files], counts)
        new = ranges(self._row_edges[self.kept_files], counts)
        *numbers, blocks = kept.reader.accounts
        for column, values in zip(self._accounts, numbers, strict=False):
            column[new] = values[old]
        self._accounts.blocks[new, : blocks.shape[1]] = blocks[old]

    def _add(self, job: Job, part: Part, rows: slice) -> None:
        """`rows` are the job's segments among the archive's."""
        sections = part.read(_LAST_CHAPTER)
        figures = {
            name: inflate(own[0], "<i8") for name, own in sections.items() if name != "names"
        }
        entries, placement = Entries(job.segments), self.placement
        records = entries.records(placement.first_headers[rows], placement.lead_records(rows))
        files = np.repeat(self._tables.segments["file"][rows], entries.counts)
        is_whole = self._tables.files["accounting"][files] == schema.AS_WHOLE
        places = self._row_edges[files] + np.where(
            is_whole, 0, records - placement.record_edges[files]
        )
        counted = is_whole | (records >= 0)
        if not job.alphabet:  # a script is no part of what its file's records cost
            counted &= placement.record_edges[files] == placement.record_edges[files + 1]
        for name in figures.keys() & {"bits", "new", "uncoded"}:
            np.add.at(getattr(self._accounts, name), places[counted], figures[name][counted])
        models = list(map(self._models.index, part.facts.models))
        if "blocks" in figures:
            blocks = figures["blocks"].reshape(len(records), -1)[counted]
            np.add.at(self._accounts.blocks, np.ix_(places[counted], models), blocks)
        if "bins" in figures:
            self._add_passages(job, part, rows, sections, models, records, figures)

    def _add_passages(
        self,
        job: Job,
        part: Part,
        rows: slice,
        sections: Sections,
        models: list[int],
        records: Array,
        figures: dict[str, Array],
    ) -> None:
        columns = (records, *(figures[name] for name in ("length", "bins", "runs")))
        for chapter, (first, end, into) in zip(count(1, 2), Entries(job.segments).passages()):
            own = (column[first:end] for column in columns)
            self.passages.append(Passage(part, chapter, models, into, *own))
        headed = ranges(self.placement.first_headers[rows], job.segments["headers"])
        self._names.append((headed, sections["names"][0]))

    def pack_accounts(self, thorough: bool) -> bytes:
        """Collections are accounted in whole bytes, which take fewer bits to store."""
        is_rounded = np.repeat(
            self._tables.files["accounting"] != schema.BY_RECORD, np.diff(self._row_edges)
        )
        bits = self._accounts.bits
        bits[is_rounded] = np.diff((edges_of(bits[is_rounded]) + 4) // 8) * 8
        return self._accounts.pack(thorough=thorough)

    def names(self, kept: Array) -> list[str]:
        """`kept` has the names of the kept files' records."""
        names = np.empty(self.count, object)
        names[self.placement.records_of(self.kept_files)] = kept
        for file in np.flatnonzero(self.placement.headerless).tolist():
            names[self.placement.record_edges[file]] = headerless_name(self._tables.names[file])
        for records, text in self._names:
            names[records] = decode_name(text).split("\n")[:-1]
        return names.tolist()
