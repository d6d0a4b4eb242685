"""A column of 64-bit numbers."""

import numpy as np

from hpcfcm.arrays import Array
from hpcfcm.codecs.base import require
from hpcfcm.codecs.columns.general import pack_bytes, unpack_bytes
from hpcfcm.codecs.columns.varints import Cursor, signed_varint, sized

_ZEROS, _CONSTANT, _VARINTS, _PLANES = range(4)
_MAX_VARINTS = 64


def pack_numbers(values: Array, *, thorough: bool, like: Array | None = None) -> bytes:
    """`like` is a column of equal length that the reader has, and that may predict this one."""
    values = np.ascontiguousarray(values, np.int64)
    if not values.any():
        return bytes([_ZEROS])
    if (values == values[0]).all():
        return bytes([_CONSTANT]) + signed_varint(int(values[0]))
    if len(values) <= _MAX_VARINTS:
        return bytes([_VARINTS]) + b"".join(map(signed_varint, values.tolist()))
    planes = values.view(np.uint8).reshape(len(values), -1).T
    packed = (pack_bytes(plane.tobytes(), thorough=thorough) for plane in planes)
    return bytes([_PLANES]) + b"".join(map(sized, packed))


def unpack_numbers(packed: bytes | memoryview, count: int, *, like: Array | None = None) -> Array:
    cursor = Cursor(packed)
    method = cursor.byte()
    values = np.zeros(count, np.int64)
    if method == _CONSTANT:
        values[:] = cursor.signed_varint()
    elif method == _VARINTS:
        values[:] = [cursor.signed_varint() for _ in range(count)]
    elif method == _PLANES:
        for plane in values.view(np.uint8).reshape(count, 8).T:
            data = unpack_bytes(cursor.sized(), count)
            require(len(data) == count, "a column has the wrong length")
            plane[:] = np.frombuffer(data, np.uint8)
    else:
        require(method == _ZEROS, "a column has an unknown method")
    return values
