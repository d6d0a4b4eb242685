"""Track rows as text. A genome has billions of them, too many for Python's formatting."""

from collections.abc import Callable, Iterator

import numpy as np

from hpcfcm.arrays import Array, Bytes
from hpcfcm.jit import inline, kernel, u64

_SCALE = 10_000  # four decimals hold a sixteenth of a bit exactly
_BATCH_BYTES = 1 << 23
_NUMBERS_BYTES = 70  # three 64-bit numbers, a sign, a point and the separators
_TAB, _LF, _ZERO, _POINT, _MINUS = b"\t\n0.-"


def format_named_rows(
    name: bytes, starts: Array, stops: Array, values: Array, name_of: Callable[[int], str]
) -> Iterator[bytes]:
    """Lines of name, start, stop and what the value stands for."""
    for start, stop, value in zip(starts.tolist(), stops.tolist(), values.tolist(), strict=True):
        yield b"%s\t%d\t%d\t%s\n" % (name, start, stop, name_of(int(value)).encode())


def format_rows(name: bytes, starts: Array, stops: Array, values: Array) -> Iterator[memoryview]:
    """Lines of name, start, stop and value."""
    scaled = np.rint(values.astype(np.float64) * _SCALE)
    columns = [np.ascontiguousarray(column, np.int64) for column in (starts, stops, scaled)]
    width = len(name) + _NUMBERS_BYTES
    step = _BATCH_BYTES // width + 1
    for first in range(0, len(starts), step):
        batch = [column[first : first + step] for column in columns]
        out = np.empty(len(batch[0]) * width, np.uint8)
        yield out[: _format(np.frombuffer(name, np.uint8), *batch, out)].data


@inline
def _put_number(out: Bytes, at: int, number: int) -> int:
    stop, rest = at + 1, u64(number)
    while rest >= u64(10):
        stop, rest = stop + 1, rest // u64(10)
    rest = u64(number)
    for place in range(stop - 1, at - 1, -1):
        out[u64(place)], rest = u64(_ZERO) + rest % u64(10), rest // u64(10)
    return stop


@inline
def _put_scaled(out: Bytes, at: int, scaled: int) -> int:
    out[at] = _MINUS
    whole, fraction = divmod(abs(scaled), _SCALE)
    at = _put_number(out, at + (scaled < 0), whole)
    if fraction:
        point, at = at, _put_number(out, at, _SCALE + fraction)
        out[point] = _POINT
        while out[at - 1] == _ZERO:
            at -= 1
    return at


@kernel
def _format(name: Bytes, starts: Array, stops: Array, scaled: Array, out: Bytes) -> int:
    at = 0
    for row in range(len(starts)):
        for letter in name:
            out[u64(at)] = letter
            at += 1
        for number in (starts[row], stops[row]):
            out[at] = _TAB
            at = _put_number(out, at + 1, number)
        out[at] = _TAB
        at = _put_scaled(out, at + 1, scaled[row])
        out[at] = _LF
        at += 1
    return at
