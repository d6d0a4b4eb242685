"""The feature table of GenBank and EMBL. Lines are joined wherever folding gives them back."""

import numpy as np

from hpcfcm.annotation.features import (
    CODING,
    LOCATION,
    NO_GENE,
    SEQUENCE,
    TRANSCRIBED,
    Features,
    add_feature,
    add_loose_line,
    add_token,
    add_value,
    coordinate_in,
    new_features,
    trimmed,
)
from hpcfcm.annotation.rebuild.lines import fold
from hpcfcm.annotation.rebuild.script import BACKWARDS, COMPLEMENT
from hpcfcm.annotation.strings import (
    COMMA,
    LF,
    SPACE,
    ZERO,
    copy,
    find,
    hash_of,
    in_word,
    is_word,
    same,
    word,
)
from hpcfcm.arrays import Bytes
from hpcfcm.jit import kernel, u64
from hpcfcm.jit.routines import routine

_KEY_COLUMN, _INDENT = 5, 21
_SLASH, _EQUALS, _QUOTE, _C, _F, _T = b'/="cFT'
_TRANSLATION, _CODON_START, _CDS, _SOURCE = map(
    word, ("/translation", "/codon_start", "CDS ", "source ")
)


def read_flat(text: Bytes, opening: bytes, width: int) -> Features:
    features = new_features(np.empty_like(text))
    _read(text, np.frombuffer(bytearray(opening), np.uint8), width, features, np.empty_like(text))
    return trimmed(features)


@kernel
def _read(page: Bytes, opening: Bytes, usual: int, features: Features, scratch: Bytes) -> None:
    start = at = records = 0
    while start < len(page):
        end, began = find(page, LF, start, len(page)), at
        if end == len(page) or _margin(page, start, end) != _KEY_COLUMN or end - start <= _INDENT:
            stop = min(end + 1, len(page))
            records += stop - start >= len(opening) and same(page, start, opening, 0, len(opening))
            at = copy(page, start, stop, features.text, at)
            add_loose_line(features, began, at)
        else:
            stop, width = end + 1, max(usual, end - start, _INDENT + 1)
            while True:
                end = find(page, LF, stop, len(page))
                if end == len(page) or _margin(page, stop, end) != _INDENT:
                    break
                stop, width = end + 1, max(width, end - stop)
            while start < stop:
                start, at = _join(page, start, stop, width, features.text, at, scratch)
            _add_feature(features, began, at, width)
        features.rows[features.counts[0] - 1].record = records
        start = stop


@routine
def _margin(page: Bytes, start: int, end: int) -> int:
    """The blank columns at a line's start, where FT counts as blank; 0 if that is all of it."""
    at = start + 2 * (end - start > 2 and page[start] == _F and page[start + 1] == _T)
    while at < end and page[u64(at)] == SPACE:
        at += 1
    return at - start if at < end else 0


@routine
def _join(
    page: Bytes, start: int, limit: int, width: int, text: Bytes, at: int, scratch: Bytes
) -> tuple[int, int]:
    """Copy a location or a qualifier. Return where it ends, in the page and in the text."""
    line, began, end = start, at, find(page, LF, start, limit)
    at = copy(page, start, end, text, at)
    while end + 1 < limit and page[end + 1 + _INDENT] != _SLASH:
        is_cut = end - line == width or page[end - 1] == COMMA
        if not is_cut or find(page, SPACE, line + _INDENT, end) < end:
            text[at] = SPACE
            at += 1
        line = end + 1
        end = find(page, LF, line, limit)
        at = copy(page, line + _INDENT, end, text, at)
    text[at] = LF
    size = end + 1 - start
    if line > start and not (
        fold(text, began, at + 1, width, _INDENT, scratch, 0) == size
        and same(scratch, 0, page, start, size)
    ):
        return end + 1, copy(page, start, end + 1, text, began)
    return end + 1, at + 1


@routine
def _add_feature(features: Features, start: int, stop: int, width: int) -> None:
    text, line = features.text, start
    flags = phase = key = 0
    while line < stop:
        at, end = line + _INDENT, find(text, LF, line, stop)
        if line > start and text[at] == _SLASH:
            value = find(text, _EQUALS, at, end)
            key, is_translation = (
                hash_of(text, at, value, 0),
                is_word(text, at, value, _TRANSLATION),
            )
            if value + 2 == end and is_word(text, at, value, _CODON_START):
                phase = (text[value + 1] - ZERO - 1) % 3
            value += 1 + (value + 1 < end and text[value + 1] == _QUOTE)
            last = end - (text[end - 1] == _QUOTE)
            if is_translation:
                add_token(features, SEQUENCE, value, last, 0)
            else:
                add_value(features, value, last, key, False)
        elif key:
            add_value(features, at, end - (text[end - 1] == _QUOTE), key, False)
        else:
            flags |= _add_location(features, at, end, line == start)
        line = end + 1
    row = features.rows[add_feature(features, stop, False)]
    row.width, row.indent, row.flags, row.phase = width, _INDENT, flags, phase
    name = start + _KEY_COLUMN
    row.gene = CODING if is_word(text, name, name + len(_CDS), _CDS) else TRANSCRIBED
    if is_word(text, name, name + len(_SOURCE), _SOURCE):
        row.gene = NO_GENE


@routine
def _add_location(features: Features, start: int, stop: int, is_first: int) -> int:
    """Return its flags: `complement(join(` turns the whole, and `join(complement(` each part."""
    text, at, flags = features.text, start, 0
    while at < stop:
        end = at
        while end < stop and in_word(text[u64(end)]):
            end += 1
        number = coordinate_in(text, at, end)
        if number >= 0:
            add_token(features, LOCATION, at, end, number)
        elif text[at] == _C:
            flags |= COMPLEMENT | (BACKWARDS if is_first and at == start else 0)
        at = end + 1
    return flags
