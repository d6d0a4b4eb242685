"""What the dictionary holds for each repeat, and the limits that the stream sets on it."""

import numpy as np

from hpcfcm.arrays import Array

# A kind is two flags, so the kind of one orientation seen from another is their exclusive or.
KINDS = ("forward", "complemented", "reversed", "reverse-complemented")
COMPLEMENTED, REVERSED = 1, 2

# Edits 1 to 3 substitute: they write the source's base xor the edit. 4 to 7 insert A, C, G or T.
NO_EDIT, INSERTION, DELETION = 0, 4, 8

MOST_EDITS = 20
SHORTEST, LONGEST = 8, 1 << MOST_EDITS  # bases; the paper allows log2(length) edits
SECTION = 1 << 16  # the dictionary is written for this many bases at a time

ENTRY = np.dtype(
    [
        ("start", np.int64),
        ("length", np.int64),
        ("kind", np.int64),
        ("source", np.int64),  # of the first base; a reversed repeat reads downwards from it
        ("source_length", np.int64),
        ("edit_count", np.int64),
        ("cost", np.int64),  # filled in as the entry is coded
        ("runs", np.int32, MOST_EDITS + 1),  # the bases copied before each edit, and after the last
        ("edits", np.uint8, MOST_EDITS + 1),  # ends with NO_EDIT
    ],
    align=True,
)


def new_section() -> Array:
    """Room for the entries that start in one section, after the last entry before them."""
    return np.zeros(1 + SECTION // SHORTEST, ENTRY)
