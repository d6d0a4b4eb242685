"""Handing out bytes in the order asked for, when they are decoded in another."""

import tempfile
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import IO, Any

_IN_MEMORY_BYTES = 1 << 26
_READ_BYTES = 1 << 22


def in_asked_order(
    asked: Sequence[Hashable], decoded: Iterator[tuple[Any, Iterable[Any]]]
) -> Iterator[Iterable[Any]]:
    """`decoded` gives each key once, with its bytes. Only what comes too early is set aside.

    Each result must be used up before the next is taken.
    """
    uses = Counter(asked)
    places: dict[Hashable, tuple[int, int]] = {}
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as held:
        for key in asked:
            while key not in places:
                found, chunks = next(decoded)
                if found == key and uses[key] == 1:
                    yield chunks
                    break
                start = held.seek(0, 2)
                for chunk in chunks:
                    held.write(chunk)
                places[found] = start, held.tell()
            else:
                yield _read(held, *places[key])


def _read(held: IO[bytes], start: int, stop: int) -> Iterator[bytes]:
    for at in range(start, stop, _READ_BYTES):
        held.seek(at)
        yield held.read(min(_READ_BYTES, stop - at))
