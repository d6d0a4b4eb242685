"""Columns of numbers, strings and bytes, packed small. docs/format-columns.md is their format.

A packed column holds neither its own size nor its count. With `thorough`, size comes before
speed. Unpacking arbitrary bytes raises ValueError or gives arbitrary values. Importing this
must not load kernels.
"""

from hpcfcm.codecs.columns.general import pack_bytes, unpack_bytes
from hpcfcm.codecs.columns.numbers import pack_numbers, unpack_numbers
from hpcfcm.codecs.columns.texts import Texts, pack_texts, unpack_texts

__all__ = [
    "Texts",
    "pack_bytes",
    "pack_numbers",
    "pack_texts",
    "unpack_bytes",
    "unpack_numbers",
    "unpack_texts",
]
