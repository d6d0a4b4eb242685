"""Compressing restored bytes on the way out, in threads where cores are to spare."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from hpcfcm.sources.compressing import compress_piece, ending

_PIECE_BYTES = 1 << 19  # so that one bacterial genome keeps a few threads busy


def compressed(kind: str, chunks: Iterable[Any], threads: int) -> Iterator[bytes]:
    yield from compressed_pieces(kind, chunks, threads)
    yield ending(kind)


def compressed_pieces(kind: str, chunks: Iterable[Any], threads: int) -> Iterator[bytes]:
    """Without the ending, so that they can be joined with others."""
    if threads <= 1:
        yield from (compress_piece(kind, piece) for piece in _pieces(chunks))
        return
    from concurrent.futures import Future, ThreadPoolExecutor  # slow to import

    waiting: deque[Future[bytes]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in _pieces(chunks):
            waiting.append(pool.submit(compress_piece, kind, piece))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _pieces(chunks: Iterable[Any]) -> Iterator[bytes]:
    """Copies, since the decoder reuses its buffer."""
    held = bytearray()
    for chunk in chunks:
        held += chunk
        whole = len(held) - len(held) % _PIECE_BYTES
        yield from (bytes(held[at : at + _PIECE_BYTES]) for at in range(0, whole, _PIECE_BYTES))
        del held[:whole]
    if held:
        yield bytes(held)
