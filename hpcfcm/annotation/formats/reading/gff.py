"""The lines of GFF and GTF."""

from collections.abc import Mapping

import numpy as np

from hpcfcm.annotation.features import (
    CODING,
    LOCATION,
    NO_GENE,
    TRANSCRIBED,
    VALUE,
    Features,
    add_feature,
    add_loose_line,
    add_token,
    add_value,
    coordinate_in,
    new_features,
    trimmed,
)
from hpcfcm.annotation.rebuild.script import COMPLEMENT
from hpcfcm.annotation.strings import (
    COMMA,
    LF,
    SPACE,
    TAB,
    find,
    hash_of,
    is_word,
    number_in,
    word,
)
from hpcfcm.arrays import Array, Bytes, edges_of
from hpcfcm.jit import kernel, u64
from hpcfcm.jit.routines import routine

_SEQID, _SOURCE, _TYPE, _START, _END, _SCORE, _STRAND, _PHASE, _ATTRIBUTES = range(9)
_SEMICOLON, _EQUALS, _QUOTE, _MINUS = b';="-'
_CDS, _STOP_CODON, _EXON, _REGION = map(word, ("CDS", "stop_codon", "exon", "region"))
_ID, _PARENT, _TRANSCRIPT = map(word, ("ID", "Parent", "transcript_id"))


def hashed_origins(origins: Mapping[bytes, int]) -> tuple[Array, Array]:
    """The hashes of the records' names in order, and each one's origin."""
    names, hashes = (
        np.frombuffer(bytearray().join(origins), np.uint8),
        np.full(len(origins) + 1, -1),
    )
    _hash_names(names, edges_of([len(name) for name in origins]), hashes)
    order = hashes.argsort()
    return hashes[order], np.array([*origins.values(), -1])[order]


def read_gff(text: Bytes, hashes: Array, origins: Array) -> Features:
    _read(features := new_features(text), np.empty(_ATTRIBUTES + 1, np.int64))
    rows = (features := trimmed(features)).rows
    nearest = hashes.searchsorted(rows["record"], "right") - 1
    rows["origin"] = np.where(hashes[nearest] == rows["record"], origins[nearest], -1)
    return features


@kernel
def _hash_names(names: Bytes, edges: Array, hashes: Array) -> None:
    for index in range(len(edges) - 1):
        hashes[index] = hash_of(names, edges[index], edges[index + 1], 1)


@kernel
def _read(features: Features, starts: Array) -> None:
    text, start = features.text, 0
    while start < len(text):
        end, starts[0] = find(text, LF, start, len(text)), start
        for column in range(_ATTRIBUTES):
            starts[column + 1] = find(text, TAB, starts[column], end) + 1
        if starts[_ATTRIBUTES] > end or not _add_line(features, starts, end):
            add_loose_line(features, start, len(text))
        start = end + 1


@routine
def _add_line(features: Features, starts: Array, end: int) -> bool:
    text = features.text
    first = coordinate_in(text, starts[_START], starts[_END] - 1)
    last = coordinate_in(text, starts[_END], starts[_SCORE] - 1)
    if first < 0 or last < 0:
        return False
    for column in (_SEQID, _SOURCE):
        add_token(features, VALUE, starts[column], starts[column + 1] - 1, column + 1)
    add_token(features, LOCATION, starts[_START], starts[_END] - 1, first)
    add_token(features, LOCATION, starts[_END], starts[_SCORE] - 1, last)
    add_token(features, VALUE, starts[_SCORE], starts[_STRAND] - 1, _SCORE + 1)
    parent = _add_attributes(features, starts[_ATTRIBUTES], end)
    row = features.rows[add_feature(features, min(end + 1, len(text)), False)]
    row.record = hash_of(text, starts[_SEQID], starts[_SOURCE] - 1, 1)
    row.flags = COMPLEMENT if text[starts[_STRAND]] == _MINUS else 0
    row.phase = max(number_in(text, starts[_PHASE], starts[_ATTRIBUTES] - 1), 0) % 3
    row.gene, start, stop = TRANSCRIBED, starts[_TYPE], starts[_START] - 1
    if is_word(text, start, stop, _CDS) or is_word(text, start, stop, _STOP_CODON):
        row.gene, row.group = CODING, parent and parent ^ row.record
    elif is_word(text, start, stop, _EXON):
        row.group = parent and parent ^ row.record ^ 1
    elif is_word(text, start, stop, _REGION):
        row.gene = NO_GENE
    return True


@routine
def _add_attributes(features: Features, at: int, end: int) -> int:
    """Return a hash of the name of what the feature is part of, or 0."""
    text, parent = features.text, 0
    while at < end:
        value = at
        while value < end and text[u64(value)] != _EQUALS and text[u64(value)] != SPACE:
            value += 1
        key, is_own = hash_of(text, at, value, 0), is_word(text, at, value, _ID)
        is_parent = is_word(text, at, value, _PARENT) or is_word(text, at, value, _TRANSCRIPT)
        is_quoted = value + 1 < end and text[value + 1] == _QUOTE
        value = min(value + 1 + is_quoted, end)
        at = find(text, _QUOTE if is_quoted else _SEMICOLON, value, end)
        if at > value and (is_parent or (is_own and not parent)):
            parent = hash_of(text, value, at, 1)
        while value < at:
            stop = at if is_quoted else find(text, COMMA, value, at)
            while stop + 1 < at and text[stop + 1] == SPACE:  # prose, and no list
                stop = find(text, COMMA, stop + 1, at)
            add_value(features, value, stop, key, not is_quoted and (is_own or is_parent))
            value = stop + 1
        at += 1
        while at < end and (text[at] == _SEMICOLON or text[at] == SPACE):
            at += 1
    return parent
