"""Cutting a BGZF file into spans that workers unpack on their own."""

import os
import re
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hpcfcm.sources import decoders
from hpcfcm.sources.compression import refusal
from hpcfcm.sources.window import open_window

END_BLOCK = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
HEADER_BYTES = 18
_HEADER = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\x00BC\x02\x00(..)", re.DOTALL)
_MAX_BLOCK_BYTES = 1 << 16
# BGZF that is stored inside BGZF shows false headers, but no chain of them outlasts a true block.
_CHAIN_BYTES = 2 * _MAX_BLOCK_BYTES


class Span(NamedTuple):
    offset: int
    size: int  # compressed


def block_bytes(data: bytes, at: int = 0) -> int:
    """The size of the block whose header is at `at`, or 0 if none is."""
    header = _HEADER.match(data, at)
    size = int.from_bytes(header[1], "little") + 1 if header else 0
    return size if size >= len(END_BLOCK) else 0


def bgzf_spans(path: Path, shown: str, span_bytes: int) -> list[Span] | None:
    """Spans of about `span_bytes` of the file, or None if it must be read from start to end.

    Nothing is refused here, so `shown` is unused. The cuts are only guesses until every span
    has been unpacked exactly to its end.
    """
    with path.open("rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        if not block_bytes(file.read(HEADER_BYTES)) or size < len(END_BLOCK):
            return None
        file.seek(size - len(END_BLOCK))
        if file.read() != END_BLOCK:
            return None
        cuts = [0]
        while (guess := cuts[-1] + max(span_bytes, 1)) <= size - len(END_BLOCK):
            cut = _next_block(file, guess, size)
            if cut is None:
                return None
            cuts.append(cut)
    return [Span(start, stop - start) for start, stop in pairwise([*cuts, size])]


def unpack_span(path: Path, shown: str, span: Span, out: BinaryIO) -> int:
    """Write the span's text, and return its size."""
    text_bytes = 0
    with open_window(path, *span) as raw:
        try:
            while start := decoders.peek(raw, decoders.MAGIC_BYTES):
                if not decoders.MAGIC["gzip"].match(start):
                    raise decoders.TrailingBytes(span.offset + raw.tell())
                text_bytes += sum(map(out.write, decoders.gzip_stream(raw)))
        except decoders.Fault as fault:
            raise refusal(fault, "gzip", path.stat().st_size, shown) from fault
    return text_bytes


def _next_block(file: BinaryIO, guess: int, size: int) -> int | None:
    file.seek(guess)
    data = file.read(_MAX_BLOCK_BYTES + _CHAIN_BYTES + HEADER_BYTES)
    for header in _HEADER.finditer(data, 0, _MAX_BLOCK_BYTES + HEADER_BYTES):
        at = start = header.start()
        while at < start + _CHAIN_BYTES and (step := block_bytes(data, at)):
            at += step
        if at >= start + _CHAIN_BYTES or guess + at == size:
            return guess + start
    return None
