"""All that the kernels know of one era: a record of numbers and of the addresses of tables.

A *position* lies between two bases of the pool. The pool runs upwards from `middle` and its other
strand lies mirrored below, so a walk always moves upwards, and `2 * middle - position` is the same
position on the other strand. A *place* is an index into the log of the edges taken.
"""

import mmap
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from hpcfcm.arrays import Array
from hpcfcm.codecs.dna.pan import parameters as limits
from hpcfcm.codecs.dna.pan.parameters import Parameters
from hpcfcm.codecs.range_coder import Coder
from hpcfcm.codecs.tables import zeroed_table
from hpcfcm.jit.addresses import record_table, table
from hpcfcm.jit.packing import WORD_BASES
from hpcfcm.jit.vectors import LANES

State: TypeAlias = Any
Record: TypeAlias = Any

NOWHERE = (1 << 31) - 1  # the source of edges 0 and 1, which stand for none
FIRST_EDGE = 2
BLOCK_BITS = 3  # the edges that leave 2**this positions share a chain
SPARE_STEPS = 16  # an era may run this far past full, until a step spells a letter
MAX_GROWTH = 2048  # bases that enter the pool at once
_POOL_MARGIN = 2 * MAX_GROWTH  # for the last growth, and for reads just past either end

ODDS_STEP_BITS = 6  # the table of odds has 2**this entries for each bit of log-odds
ODDS_REACH = 16 << ODDS_STEP_BITS
RATES = 2048  # entries of the table of learning rates
ODDS_TOTAL = 1 << 16
_ODDS_RATIO = 1.0108892860517005  # 2 ** (1 / 64)

# An edge and its twin on the other strand, edge ^ 1, share a link.
LINK = np.dtype(
    [
        ("next", np.int32, 2),  # in each twin's chain
        ("size", np.int32),  # letters spelled
        ("letters", np.uint32),  # the even twin's bases; a run's letter; the style bits toggled
        ("first_visit", np.int32),
        ("visits", np.int16),
        ("heat", np.int16),
        ("kind", np.int16),
        ("barred", np.int16),  # a bit for each twin that this step is known not to take
        ("history", np.int16),  # whether the leader was right about it, the latest lowest
        ("padding", np.int16),
    ]
)
# The share of a piece that lies in one era. The kernels fill in all but the first two fields.
PART = np.dtype(
    [
        (name, np.int64)
        for name in (
            "length",  # to the piece's end, even if the era ends first
            "begins",
            "position",  # where its walk starts
            "style",
            "first_place",
            "end_place",
            "end_pooled",
            "start_spent",  # the stream's length in sixteenths of a bit, once its start is coded
            "end_spent",
            "end_donor",
        )
    ]
)
TRACE = np.dtype([("spent", np.uint32), ("donor", np.int32)])  # for each place

# Rows with a lane for each expert. `sites` is scratch.
_WORD_ROWS = ("place", "backward", "want", "source", "since", "say", "rank", "sites")
_FLOAT_ROWS = ("streak", "misses")
_NUMBERS = (
    # The addresses of tables.
    "pool heat chains sources links log visits weights odds rates slots guides parts trace",
    "coder words window marks index input",
    # Parameters and limits.
    "decoding experts vetted solo is_quick weight_mask slot_mask word_count",
    "graph_bytes step_limit pool_limit",
    # How far the graph has grown, and how many steps it has taken since it was full.
    "middle pool_end edges logged listed overrun",
    # The walk. Of the part's `length`, `left` letters remain, and `letters_left` of the era;
    # an encoder counts those down from 0. The last step spelled `advanced`, or was a hop.
    "part walking begins position style length left letters_left advanced hops",
    # What the model remembers. `calm` counts steps since the leader was wrong, `quiet` bases since
    # a surprise, and `pace` is the usual width of that count, in 256ths.
    "outcomes calm quiet pace phases last_kind departure record_start record_place fresh_from",
    # The experts' verdict: the leader wants the edge `favourite`, which leaves from `target`.
    "leader favourite target votes_for votes_past votes_other voters weakest solo_from",
    # For the donor track. `shunned` counts the favourites passed since a known edge was taken.
    "donor_lane donor shunned",
    # The encoder's next move, and its view of the input.
    "planned move_source move_edge move_kind move_size move_letters move_target",
    "window_start window_size next_mark index_bits indexed",
    "own_from own_worth early_worth far_worth",
)
STATE = np.dtype(
    [(name, np.uint32, LANES) for name in _WORD_ROWS]
    + [(name, np.float32, LANES) for name in _FLOAT_ROWS]
    + [(name, np.int64) for name in " ".join(_NUMBERS).split()]
)

pool = table("pool", np.int64)
heat = table("heat", np.uint8)  # for each position, the sum over the edges that leave it
chains = table("chains", np.int32)
sources = table("sources", np.int32)  # the position that each edge leaves
log = table("log", np.int32)  # with a 0 between records
visits = table("visits", np.int32)  # for each link, a list of places
link_at = record_table("links", LINK)
part_at = record_table("parts", PART)
trace_at = record_table("trace", TRACE)


class Tables:
    """A state and the memory that it points to. Pages that are never used cost nothing."""

    def __init__(self, parameters: Parameters, letters: int, bases: int, busy: bool) -> None:
        """Make room for an era of at most so many letters, and so many bases in the pool.

        Only a `busy` era touches enough of its tables to gain from huge pages.
        """
        self.state: State = zeroed_table(1, STATE)[0]
        self.arrays: dict[str, Array] = {}
        self._huge = busy and parameters.memory >= limits.HUGE_PAGES_FROM
        room = parameters.graph_bytes
        step_limit = min(letters * limits.STEPS_PER_LETTER, 1 << parameters.step_bits)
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
        self.allocate("weights", 2 * parameters.weights, np.int32)
        self.allocate("slots", limits.SLOT_BYTES << parameters.place_bits, np.uint8)
        self.allocate("guides", limits.GUIDE_BYTES << parameters.place_bits, np.uint8)
        self.attach("odds", _odds())
        self.attach("rates", _rates())
        self.set(
            experts=parameters.experts,
            vetted=parameters.vetted,
            solo=parameters.solo,
            is_quick=parameters.level == limits.PACKED_LEVEL,
            weight_mask=parameters.weights - 1,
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

    def set(self, **values: int) -> None:
        for name, value in values.items():
            self.state[name] = value

    def allocate(self, name: str, count: int, dtype: DTypeLike) -> Array:
        if self._huge:
            return self.attach(name, zeroed_table(count, dtype))
        size = count * np.dtype(dtype).itemsize
        memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
        return self.attach(name, np.frombuffer(memory, dtype))

    def attach(self, name: str, array: Array) -> Array:
        self.arrays[name] = array
        self.state[name] = array.ctypes.data
        return array

    def attach_coder(self, coder: Coder) -> None:
        self.attach("coder", coder.state)
        self.state["word_count"] = len(self.attach("words", coder.words))


def _odds() -> Array:
    """The share of ODDS_TOTAL that a yes gets, for each log-odds from -ODDS_REACH on."""
    ratios = np.cumprod(np.array([1.0] + [_ODDS_RATIO] * ODDS_REACH))
    unlikely = np.maximum((ODDS_TOTAL / (1 + ratios)).astype(np.int32), 1)
    return np.concatenate([unlikely[:0:-1], ODDS_TOTAL - unlikely]).astype(np.uint16)


def _rates() -> Array:
    """1 / (3 * sqrt(evidence + 1/2)) in 16 bits, for each eighth of evidence."""
    return np.sqrt((1 << 35) // (9 * (np.arange(RATES, dtype=np.int64) + 4))).astype(np.uint16)
