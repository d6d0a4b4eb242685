"""The memory of one era: making it, and filling it from the era in which a parent ended."""

from dataclasses import dataclass

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.codecs.dna.pan import parameters as limits
from hpcfcm.codecs.dna.pan.memory import Memory
from hpcfcm.codecs.dna.pan.parameters import Parameters
from hpcfcm.codecs.dna.pan.row_tables import RowTables
from hpcfcm.codecs.dna.pan.state import (
    BLOCK_BITS,
    FIRST_EDGE,
    LINK,
    MAX_GROWTH,
    NOWHERE,
    PART,
    SPARE_STEPS,
    STATE,
)
from hpcfcm.jit.packing import WORD_BASES

_POOL_MARGIN = 2 * MAX_GROWTH  # for the last growth, and for reads just past either end

# What a child takes of its parent's state, beside the tables. Its experts start afresh.
_INHERITED = (
    *("edges", "logged", "listed", "style", "length", "record_place"),
    *("outcomes", "calm", "quiet", "pace", "phases", "last_kind"),
)
_INHERITED_POSITIONS = ("pool_end", "position", "departure", "record_start", "fresh_from")
_POSITIONS_PER_ENTRY = {"pool": WORD_BASES, "heat": 1, "chains": 1 << BLOCK_BITS}


class Tables(Memory):
    """The graph of an era of walks, and what its model has learned."""

    def __init__(
        self, parameters: Parameters, letters: int, bases: int, busy: bool, parent: "Tables | None"
    ) -> None:
        """Make room for an era of at most so many letters, and so many new bases in the pool.

        Only a `busy` era touches enough of its tables to gain from huge pages.
        """
        huge = busy and parameters.memory >= limits.HUGE_PAGES_FROM
        super().__init__(parameters, STATE, huge=huge)
        room = parameters.graph_bytes
        step_limit = min(letters * limits.STEPS_PER_LETTER, 1 << parameters.step_bits)
        if parent:
            step_limit, bases = step_limit + int(parent.state["logged"]), bases + parent.bases
        steps = min(step_limit, room // limits.STEP_BYTES) + 2 * SPARE_STEPS
        links = min(steps, room // limits.EDGE_BYTES + 2 * SPARE_STEPS)
        listed = min(4 * steps, room // limits.VISIT_BYTES + 2 * SPARE_STEPS * limits.MAX_VISITS)
        middle = (bases + _POOL_MARGIN) // WORD_BASES * WORD_BASES
        self.steps = steps
        self.allocate("pool", 2 * middle // WORD_BASES, np.int64)
        self.allocate("heat", 2 * middle, np.uint8)
        self.allocate("chains", 2 * middle >> BLOCK_BITS, np.int32)
        self.allocate("sources", 2 * links, np.int32)[:FIRST_EDGE] = NOWHERE
        self.allocate("links", links, LINK)
        self.allocate("log", steps, np.int32)
        self.allocate("visits", listed, np.int32)
        self.allocate("slots", limits.SLOT_BYTES << parameters.place_bits, np.uint8)
        self.allocate("guides", limits.GUIDE_BYTES << parameters.place_bits, np.uint8)
        self.set(
            version=parameters.version,
            experts=parameters.experts,
            vetted=parameters.vetted,
            solo=parameters.solo,
            slot_mask=(1 << parameters.place_bits) - 1,
            graph_bytes=room,
            step_limit=step_limit,
            pool_limit=bases,
            middle=middle,
            pool_end=middle,
            position=middle,
            departure=middle,
            edges=FIRST_EDGE,
            source=NOWHERE,
            begins=limits.NEW_SAMPLE,
        )
        if parent:
            self._inherit(parent)

    def _inherit(self, parent: "Tables") -> None:
        """Copy what it has used. Our pool may have more room, and so another middle."""
        ours, theirs, old = self.arrays, parent.arrays, parent.state
        shift = int(self.state["middle"] - old["middle"])
        self.set(inherited=parent.bases, **{name: old[name] for name in _INHERITED})
        self.set(**{name: old[name] + shift for name in _INHERITED_POSITIONS})
        for name, scale in _POSITIONS_PER_ENTRY.items():
            first, last = (old["middle"] - parent.bases) // scale, old["pool_end"] // scale
            ours[name][first + shift // scale :][: last + 1 - first] = theirs[name][
                first : last + 1
            ]
        # A decoder leaves bases beyond the ends of its pool, where an encoder needs zeros.
        pool, end = ours["pool"].view(np.uint64), int(self.state["pool_end"])
        start = end - 2 * parent.bases
        pool[start // WORD_BASES] &= (1 << 64) - (1 << 2 * (start % WORD_BASES))
        pool[end // WORD_BASES] &= (1 << 2 * (end % WORD_BASES)) - 1
        edges = slice(FIRST_EDGE, old["edges"])
        np.add(theirs["sources"][edges], shift, out=ours["sources"][edges])
        used = {"links": old["edges"] // 2, "log": old["logged"] + 1, "visits": old["listed"]}
        for name, count in used.items():
            ours[name][:count].view(np.uint8)[:] = theirs[name][:count].view(np.uint8)
        # Repeating a hashed table keeps every entry where a longer mask will look for it.
        for name in ("weights", "slots", "guides"):
            ours[name].reshape(-1, len(theirs[name]))[:] = theirs[name]

    def suits(self, parameters: Parameters) -> bool:
        """Whether an era with these parameters can start from here."""
        return (
            self.parameters.weights == parameters.weights
            and self.parameters.place_bits <= parameters.place_bits
            and self.graph_bytes <= parameters.graph_bytes
            and self.bases <= parameters.pool_limit
        )

    @property
    def bases(self) -> int:
        """In the pool so far."""
        return int(self.state["pool_end"] - self.state["middle"])

    @property
    def graph_bytes(self) -> int:
        """As `is_full` counts them."""
        edges, logged, listed = (int(self.state[name]) for name in ("edges", "logged", "listed"))
        used = self.bases * limits.BASE_BYTES + edges * limits.EDGE_BYTES // 2
        return used + logged * limits.STEP_BYTES + listed * limits.VISIT_BYTES

    @property
    def held_bytes(self) -> int:
        return self.graph_bytes + self.parameters.table_bytes

    def packed_bases(self, first: int) -> Bytes:
        """The pool from one of its bases on, four to a byte."""
        start = int(self.state["middle"]) + first
        words = self.arrays["pool"].view(np.uint64)[start // WORD_BASES :]
        count, shift = self.bases - first, 2 * (start % WORD_BASES)
        words = words[: count // WORD_BASES + 2]
        packed = words[:-1] >> shift | words[1:] << 63 - shift << 1
        return packed.view(np.uint8)[: -(-count // 4)]

    def append_bases(self, packed: Bytes) -> None:
        """Write them past the pool's end, on this strand alone."""
        start, count = int(self.state["pool_end"]), -(-len(packed) // 8)
        words, shift = np.zeros(count, np.uint64), 2 * (start % WORD_BASES)
        words.view(np.uint8)[: len(packed)] = packed
        pool = self.arrays["pool"].view(np.uint64)[start // WORD_BASES :]
        pool[:count] |= words << shift
        pool[1 : count + 1] |= words >> 63 - shift >> 1


@dataclass(frozen=True)
class Ending:
    """The state in which a unit's coder ended. Nothing changes it, so all its children share it.

    Pieces are numbered through the unit's ancestors, the eldest first, and then through its own.
    """

    tables: Tables | None  # of its last era, unless that has no graph
    parts: Array  # all that the tables' log holds
    pieces: Array  # of those parts
    piece_count: int
    rows: RowTables | None = None  # of its last era, if that is one of rows

    @property
    def held_bytes(self) -> int:
        tables = self.tables or self.rows
        return self.parts.nbytes + (tables.held_bytes if tables else 0)

    def followed_by(self, tables: Tables, parts: Array, pieces: Array, count: int) -> "Ending":
        """Add the parts of an era that started from here, in a unit of so many pieces."""
        all_parts = np.concatenate([self.parts, parts])
        all_parts["end_spent"][: len(self.parts)] = 0  # each unit's stream starts anew
        all_pieces = np.concatenate([self.pieces, pieces + self.piece_count])
        return Ending(tables, all_parts, all_pieces, self.piece_count + count)

    def followed_by_rows(self, rows: RowTables, count: int) -> "Ending":
        return Ending(None, self.parts[:0], self.pieces[:0], self.piece_count + count, rows)

    def without_graph(self) -> "Ending":
        return Ending(None, self.parts[:0], self.pieces[:0], self.piece_count)


NO_PARENT = Ending(None, np.zeros(0, PART), np.zeros(0, np.int64), 0)
