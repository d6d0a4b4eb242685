"""The one notion of a feature, which each format finds in its text and `predict` works from.

A page of text is a row of features. A line that is none, such as a comment or a FASTA header, is
a *loose* feature, whose values may be anywhere. What is in no token is taken to be boilerplate.
"""

from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.strings import (
    LF,
    MOST_DIGITS,
    SPACE,
    ZERO,
    find,
    hash_of,
    in_word,
    is_digit,
    is_letter,
    number_in,
)
from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import u64
from hpcfcm.jit.routines import inline_routine, routine

VALUE, LOCATION, SEQUENCE = range(3)  # kinds of token
NO_GENE, TRANSCRIBED, CODING = range(3)
MIN_GENE_LETTERS = 24
_COLON, _BAR, _HYPHEN = b":|-"

# `key` is a hash of what a value is called, or the number of a coordinate.
TOKEN = np.dtype([(name, np.int64) for name in ("kind", "start", "stop", "key")])
FEATURE = np.dtype(
    [
        (name, np.int64)
        for name in (
            "stop",  # of its text
            "tokens",  # where its tokens end
            "is_loose",
            "width",  # to which its lines are to be folded again; 0 for none
            "indent",  # of a folded line's rest
            "record",  # the format's key to the sequence that it lies on
            "origin",  # where that starts among the genome's letters; -1 if unknown
            "gene",  # NO_GENE, TRANSCRIBED or CODING
            "group",  # if not 0, features with the same are the parts of one gene
            "flags",  # BACKWARDS and COMPLEMENT
            "phase",  # the bases before its first codon
        )
    ]
)


class Features(NamedTuple):
    text: Bytes  # unfolded
    rows: Array
    tokens: Array
    counts: Array  # of the rows and the tokens


def new_features(text: Bytes) -> Features:
    """With room for all that so much text can hold. Only what is used gets touched."""
    room = len(text) + 1
    return Features(text, np.empty(room, FEATURE), np.empty(room, TOKEN), np.zeros(2, np.int64))


def trimmed(features: Features) -> Features:
    rows, tokens = features.counts
    return features._replace(rows=features.rows[:rows], tokens=features.tokens[:tokens])


@inline_routine
def add_token(features: Features, kind: int, start: int, stop: int, key: int) -> None:
    token = features.tokens[features.counts[1]]
    token.kind, token.start, token.stop, token.key = kind, start, stop, key
    features.counts[1] += stop > start


@routine
def add_feature(features: Features, stop: int, is_loose: int) -> int:
    """End the feature that has the latest tokens, and return its number."""
    row = features.rows[features.counts[0]]
    row.stop, row.tokens, row.is_loose, row.origin = stop, features.counts[1], is_loose, -1
    row.width = row.indent = row.record = row.gene = row.group = row.flags = row.phase = 0
    features.counts[0] += 1
    return features.counts[0] - 1


@routine
def coordinate_in(text: Bytes, start: int, stop: int) -> int:
    """-1 unless it is a number as a script would write it."""
    if not 0 < stop - start <= MOST_DIGITS or (text[start] == ZERO and stop - start > 1):
        return -1
    return number_in(text, start, stop)


@routine
def add_value(features: Features, start: int, stop: int, key: int, at_hyphens: int) -> None:
    """One that ends in an identifier, as `GeneID:42` does, gives a token for each identifier."""
    text, tail, has_digit = features.text, stop, False
    while tail > start and text[tail - 1] != SPACE and not _parts(text[tail - 1], at_hyphens):
        tail -= 1
        has_digit |= is_digit(text[tail])
    if tail == start or text[tail - 1] == SPACE or not has_digit:
        add_token(features, VALUE, start, stop, key)
        return
    while start < stop:
        end, has_digit = start, False
        while end < stop and not _parts(text[u64(end)], at_hyphens):
            has_digit |= is_digit(text[u64(end)])
            end += 1
        if has_digit:
            add_token(features, VALUE, start, end, key)
        else:
            key = hash_of(text, start, end, key)
        start = end + 1


@inline_routine
def _parts(byte: int, at_hyphens: int) -> bool:
    return (byte == _COLON) | (byte == _BAR) | ((byte == _HYPHEN) & (at_hyphens != 0))


@routine
def add_loose_line(features: Features, start: int, limit: int) -> int:
    """Its tokens are the words with a digit, and those long enough to be genes. Return its end."""
    text, key = features.text, 0
    stop = min(find(text, LF, start, limit) + 1, limit)
    while start < stop:
        end, letters = start, 0
        while end < stop and in_word(text[u64(end)]):
            letters += is_letter(text[u64(end)])
            end += 1
        if letters < end - start:
            add_token(features, VALUE, start, end, key)
        elif letters >= MIN_GENE_LETTERS:
            add_token(features, SEQUENCE, start, end, 0)
        elif letters:
            key = hash_of(text, start, end, 0)
        start = end + 1
    add_feature(features, stop, True)
    return stop
