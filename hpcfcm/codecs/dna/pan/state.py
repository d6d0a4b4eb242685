"""All that the kernels know of one era: a record of numbers and of the addresses of tables.

A *position* lies between two bases of the pool. The pool runs upwards from `middle` and its other
strand lies mirrored below, so a walk always moves upwards, and `2 * middle - position` is the same
position on the other strand. A *place* is an index into the log of the edges taken.
"""

from typing import Any, TypeAlias

import numpy as np

from hpcfcm.jit.addresses import record_table, table
from hpcfcm.jit.vectors import LANES

State: TypeAlias = Any
Record: TypeAlias = Any

NOWHERE = (1 << 31) - 1  # the source of edges 0 and 1, which stand for none
FIRST_EDGE = 2
BLOCK_BITS = 3  # the edges that leave 2**this positions share a chain
SPARE_STEPS = 16  # an era may run this far past full, until a step spells a letter
REMEMBERED_FITS = 128
MAX_GROWTH = 2048  # bases that enter the pool at once

ODDS_STEP_BITS = 6  # the table of odds has 2**this entries for each bit of log-odds
ODDS_REACH = 16 << ODDS_STEP_BITS
RATES = 2048  # entries of the table of learning rates
ODDS_TOTAL = 1 << 16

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
    "version decoding experts vetted solo is_quick weight_mask slot_mask word_count",
    "graph_bytes step_limit pool_limit",
    # How far the graph has grown, and how many steps it has taken since it was full.
    "middle inherited pool_end edges logged listed overrun",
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
    # It has loaded so many `windows`, and lately found so many seeds `futile`.
    "windows futile",
)
STATE = np.dtype(
    [(name, np.uint32, LANES) for name in _WORD_ROWS]
    + [(name, np.float32, LANES) for name in _FLOAT_ROWS]
    + [("fits", np.int64, 2 * REMEMBERED_FITS)]  # the encoder's: a key, and then an edge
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
