"""Any text, as loose features."""

import numpy as np

from hpcfcm.annotation.features import Features, add_loose_line, new_features, trimmed
from hpcfcm.annotation.strings import LF, copy, find, is_letter
from hpcfcm.arrays import Bytes
from hpcfcm.jit import kernel


def read_lines(text: Bytes, width: int) -> Features:
    """Lines that are `width` wide and end within a word are joined."""
    _read(text, width, features := new_features(np.empty_like(text)))
    return trimmed(features)


@kernel
def _read(page: Bytes, width: int, features: Features) -> None:
    start = at = 0
    while start < len(page):
        began, end, folded = at, find(page, LF, start, len(page)), 0
        while width and end - start == width and end + 1 < len(page) and is_letter(page[end + 1]):
            following = find(page, LF, end + 1, len(page))
            if following - end - 1 > width:
                break
            at, folded = copy(page, start, end, features.text, at), width
            start, end = end + 1, following
        at, start = copy(page, start, min(end + 1, len(page)), features.text, at), end + 1
        add_loose_line(features, began, at)
        features.rows[features.counts[0] - 1].width = folded
