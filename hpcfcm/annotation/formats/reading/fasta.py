"""Each header is a loose feature, and the letters under it another, joined into one line."""

import numpy as np

from hpcfcm.annotation.features import (
    SEQUENCE,
    Features,
    add_feature,
    add_loose_line,
    add_token,
    new_features,
    trimmed,
)
from hpcfcm.annotation.strings import LF, copy, find, is_letter
from hpcfcm.arrays import Bytes
from hpcfcm.jit import kernel


def read_fasta(text: Bytes) -> Features:
    _read(text, features := new_features(np.empty_like(text)))
    return trimmed(features)


@kernel
def _read(page: Bytes, features: Features) -> None:
    text = features.text
    start = at = width = 0
    while start < len(page):
        end, began = find(page, LF, start, len(page)), at
        if end == len(page) or not is_letter(page[start]):
            at = copy(page, start, min(end + 1, len(page)), text, at)
            add_loose_line(features, began, at)
        else:
            size = end - start
            if size > width or (end + 1 < len(page) and is_letter(page[end + 1])):
                width = size
            at = copy(page, start, end, text, at)
            while end - start == width and end + 1 < len(page) and is_letter(page[end + 1]):
                following = find(page, LF, end + 1, len(page))
                if following == len(page) or following - end - 1 > width:
                    break
                start, end = end + 1, following
                at = copy(page, start, end, text, at)
            text[at] = LF
            add_token(features, SEQUENCE, began, at, 0)
            at += 1
            features.rows[add_feature(features, at, False)].width = width
        start = end + 1
