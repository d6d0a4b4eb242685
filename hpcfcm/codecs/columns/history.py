"""The latest tokens, and where to look among them for a model after a surprise."""

from typing import NamedTuple

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.columns.mixer import fold
from hpcfcm.codecs.columns.tokens import NO_VALUE, SAME, Token
from hpcfcm.jit import i64, inline, u64

_PLACE_BITS = 16
TOKENS_KEPT = 1 << _PLACE_BITS
_VALUE, _KEY = Token._fields.index("value"), Token._fields.index("key")


class History(NamedTuple):
    tokens: Array  # a ring, with a row for each Token
    followers: Array  # by a hash of what came before: | the rest of that hash | a place |


def new_history() -> History:
    """It starts with one token, the newline that a text is given at its front."""
    tokens = np.zeros((TOKENS_KEPT, len(Token._fields)), np.int64)
    tokens[0] = Token(0, 1, NO_VALUE, 0, SAME, NO_VALUE, 0, NO_VALUE)
    return History(tokens, np.full(TOKENS_KEPT, -1, np.int64))


@inline
def token_at(history: History, place: int) -> Token:
    row = history.tokens[u64(place)]
    return Token(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@inline
def keep(history: History, place: int, token: Token) -> None:
    row = history.tokens[u64(place)]
    row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = token


@inline
def set_value(history: History, place: int, size: int, value: int) -> None:
    row = history.tokens[u64(place)]
    row[_VALUE], row[_KEY] = value, fold(value, size)


@inline
def recall(history: History, key: int, coming: int, otherwise: int) -> int:
    """The place of the token that last followed this key, which `coming` now follows."""
    slot, check = u64(key % TOKENS_KEPT), key >> _PLACE_BITS
    entry = i64(history.followers[slot])
    history.followers[slot] = check << _PLACE_BITS | coming
    place = entry % TOKENS_KEPT
    return place if entry >> _PLACE_BITS == check and place != coming else otherwise
