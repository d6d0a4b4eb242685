"""Numbers of seven bits to a byte, lowest first, and a reader of the parts of a packed column."""

from hpcfcm.codecs.base import require

_BITS, _MORE = 7, 0x80
_WORD_BITS = 64


def varint(number: int) -> bytes:
    packed = bytearray()
    while number >= _MORE:
        packed.append(number % _MORE | _MORE)
        number >>= _BITS
    packed.append(number)
    return bytes(packed)


def signed_varint(number: int) -> bytes:
    """0, -1, 1, -2 and so on are written as 0, 1, 2, 3."""
    return varint(2 * number if number >= 0 else ~(2 * number))


def sized(part: bytes) -> bytes:
    return varint(len(part)) + part


class Cursor:
    """Reads from the front. Raises ValueError at the end of the bytes."""

    def __init__(self, packed: bytes | memoryview) -> None:
        self.rest = memoryview(packed)

    def take(self, size: int) -> memoryview:
        require(size <= len(self.rest), "a column ends early")
        part, self.rest = self.rest[:size], self.rest[size:]
        return part

    def byte(self) -> int:
        return self.take(1)[0]

    def varint(self) -> int:
        number = 0
        for shift in range(0, _WORD_BITS, _BITS):
            byte = self.byte()
            number |= byte % _MORE << shift
            if byte < _MORE:
                break
        require(byte < _MORE and number >> _WORD_BITS == 0, "a column holds a number over 64 bits")
        return number

    def signed_varint(self) -> int:
        number = self.varint()
        return ~(number >> 1) if number & 1 else number >> 1

    def sized(self) -> memoryview:
        return self.take(self.varint())
