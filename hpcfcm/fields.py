"""Several byte strings as one: each follows its size, written seven bits a byte, lowest first."""

from collections.abc import Iterable

_MORE = 0x80
_MAX_SIZE_BITS = 63


def join_fields(fields: Iterable[bytes]) -> bytes:
    joined = bytearray()
    for field in fields:
        size = len(field)
        while size >= _MORE:
            joined.append(size & _MORE - 1 | _MORE)
            size >>= 7
        joined.append(size)
        joined += field
    return bytes(joined)


def split_fields(data: bytes | memoryview, count: int | None = None) -> list[memoryview]:
    """Raises ValueError unless the bytes are whole fields, `count` of them if that is given."""
    view, at, fields = memoryview(data), 0, []
    while at < len(view):
        size, shift, byte = 0, 0, _MORE
        while byte & _MORE:
            if at == len(view) or shift >= _MAX_SIZE_BITS:
                raise ValueError("a field's size is cut short")
            byte = view[at]
            size, shift, at = size | (byte & _MORE - 1) << shift, shift + 7, at + 1
        if at + size > len(view):
            raise ValueError("a field is cut short")
        fields.append(view[at : at + size])
        at += size
    if count not in (None, len(fields)):
        raise ValueError("a field is missing or extra")
    return fields
