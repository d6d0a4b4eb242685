"""The shapes of the tables. Loads no kernel."""

from hpcfcm.codecs.protein.substitution import LETTERS

ROW_CELLS = LETTERS + 1  # a direct context's counts and their total
SLOT_BYTES = 8
