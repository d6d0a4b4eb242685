"""All that the kernel knows of an era of rows: a record of numbers and of the addresses of tables.

The *text* is every letter so far. A *row* is one record's letters, and a letter's *column* is its
distance from the row's start. Rows are coded a *span* at a time, each against an earlier row, its
*donor*. Row 0 is empty, and stands for none.
"""

from typing import Any, TypeAlias

import numpy as np

from hpcfcm.jit.addresses import record_table, table

State: TypeAlias = Any
Record: TypeAlias = Any

SPAN_COLUMNS = 1 << 16  # a span ends at every multiple of this, and with its piece
BLOCK = 16  # columns that one answer can pass over
NO_ROW = 0

# A row's place in the text, its latest donor, and its first piece as an Ending numbers them.
ROW = np.dtype([(name, np.int64) for name in ("start", "donor", "piece")])
# The kernel fills in the last three. `end_spent` is the stream's length in sixteenths of a bit.
SPAN = np.dtype(
    [(name, np.int64) for name in ["row", "start", "size", "donor", "new", "end_spent"]]
)
COLUMN = np.dtype(
    [
        ("heat", np.uint16),  # how often donors have lately been wrong here
        ("block_heat", np.uint16),  # the same for the block that starts here
        ("found", np.uint8),  # the class of the letter that stood here when one last was
        ("expected", np.uint8),  # and the class of that donor's letter
    ]
)
# The encoder's note of the rows that have certain letters in certain columns.
ENTRY = np.dtype([(name, np.int32) for name in ("check", "count", "first", "latest")])
NOMINEES = 256  # rows whose votes are counted at once

_NUMBERS = (
    # What `decisions` needs. `logged` counts blocks and letters, to pace its learning.
    "weights odds rates coder words decoding is_quick weight_mask word_count logged",
    # The addresses of tables, and their sizes.
    "text steps rows spans columns index column_mask index_mask",
    # The latest outcomes in this span, the newest lowest: of blocks, of letters, and of the elder
    # where it differed from the donor. Then running rates of misses among blocks and letters.
    "block_misses misses elder_hits block_rate rate",
    # The classes of the last letters, and how many in a row have been bases, or have not.
    "classes streak",
    # Sixteenths of a bit that `steps` has been given; and the rows that `index` has, if inherited.
    "charged inherited indexed",
)
STATE = np.dtype(
    [(name, np.int64, NOMINEES) for name in ("nominees", "votes")]
    + [(name, np.int64) for name in " ".join(_NUMBERS).split()]
)

text = table("text", np.uint8)
steps = table("steps", np.uint8)  # each letter's cost, if that is wanted
row_at = record_table("rows", ROW)  # one more marks the end of the last
span_at = record_table("spans", SPAN)
column_at = record_table("columns", COLUMN)
entry_at = record_table("index", ENTRY)
