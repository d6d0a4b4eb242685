"""The memory of an era of rows: making it, filling it from a parent's, and listing its spans."""

import numpy as np

from hpcfcm.arrays import Array, edges_of
from hpcfcm.codecs.dna.pan.memory import Memory
from hpcfcm.codecs.dna.pan.parameters import CONTINUES, Parameters
from hpcfcm.codecs.dna.pan.row_state import COLUMN, ROW, SPAN, SPAN_COLUMNS, STATE
from hpcfcm.jit.letters import COMPARED_LETTERS

_MAX_LETTERS = 1 << 28  # so that the last row is never more than a few seconds away
_MAX_COLUMNS = 1 << 22
# Shares of the memory. The text may stand twice: beside its costs, or beside a parent's.
_TEXT_SHARE, _COLUMNS_SHARE = 4, 128


def most_letters(parameters: Parameters) -> int:
    return min(parameters.memory // _TEXT_SHARE, _MAX_LETTERS)


def _columns(parameters: Parameters) -> int:
    return min(1 << (parameters.memory // _COLUMNS_SHARE).bit_length() - 1, _MAX_COLUMNS)


class RowTables(Memory):
    def __init__(self, parameters: Parameters, letters: int, parent: "RowTables | None") -> None:
        """Make room for so many letters beside those of the parent."""
        super().__init__(parameters, STATE, huge=False)
        self.rows: Array = parent.rows.copy() if parent else np.zeros(2, ROW)
        self.first = self.letters  # where its own text starts
        self.text = self.allocate("text", self.first + letters + COMPARED_LETTERS, np.uint8)
        columns = self.allocate("columns", _columns(parameters), COLUMN)
        self.set(column_mask=len(columns) - 1, inherited=len(self.rows) - 2)
        if parent:
            self.text[: self.first] = parent.text[: self.first]
            self.arrays["weights"][:] = parent.arrays["weights"]
            columns[: self.width] = parent.arrays["columns"][: self.width]

    @property
    def letters(self) -> int:
        """In the rows that are listed so far."""
        return int(self.rows["start"][-1])

    @property
    def width(self) -> int:
        return int(np.diff(self.rows["start"]).max())

    @property
    def held_bytes(self) -> int:
        return self.letters + self.rows.nbytes + self.arrays["weights"].nbytes

    def suits(self, parameters: Parameters) -> bool:
        """Whether an era with these parameters can start from here."""
        ours = self.parameters
        return (ours.weights, _columns(ours)) == (parameters.weights, _columns(parameters))

    def list_parts(self, parts: Array, pieces: Array) -> tuple[Array, Array]:
        """Add parts to the rows, and give the kernel their spans. Return those, and their edges."""
        bounds = self.letters + edges_of(parts["length"])
        opens = parts["begins"] != CONTINUES
        opens[0] |= self.letters == self.first
        added = np.zeros(np.count_nonzero(opens) + 1, ROW)
        added["start"] = np.append(bounds[:-1][opens], bounds[-1])
        added["piece"][:-1] = pieces[opens]
        rows = len(self.rows) - 2 + np.cumsum(opens)
        self.rows = self.attach("rows", np.concatenate([self.rows[:-1], added]))

        row_starts = self.rows["start"][rows]
        firsts = (bounds[:-1] - row_starts) // SPAN_COLUMNS
        counts = (bounds[1:] - 1 - row_starts) // SPAN_COLUMNS + 1 - firsts
        edges, owners = edges_of(counts), np.repeat(np.arange(len(parts)), counts)
        cuts = (np.arange(edges[-1]) + (firsts - edges[:-1])[owners]) * SPAN_COLUMNS
        spans = np.zeros(edges[-1], SPAN)
        spans["row"] = rows[owners]
        spans["start"] = np.maximum(row_starts[owners] + cuts, bounds[owners])
        spans["size"] = np.diff(spans["start"], append=bounds[-1])
        return self.attach("spans", spans), edges
