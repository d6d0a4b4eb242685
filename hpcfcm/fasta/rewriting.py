"""Renaming and choosing the records of FASTA as it streams by. Sequence lines pass unchanged."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from hpcfcm.fasta.pansn import pansn_name
from hpcfcm.fasta.records import record_name
from hpcfcm.fasta.regions import NAMELESS
from hpcfcm.text import decode_name, encode_name

_BLANKS = bytes(range(33)).translate(None, b"\r\n") + bytes(range(127, 256))
_MAY_BE_HEADER = re.compile(rb"[^!-~]*+(>|\Z)")
_LINE_END = re.compile(rb"[\r\n]|\Z")
_ENDS = (b"\n", b"\r")


def with_header(name: str, chunks: Iterable[Any]) -> Iterator[Any]:
    yield b">%s\n" % encode_name(name)
    yield from chunks


def with_pansn_names(prefix: str, chunks: Iterable[Any]) -> Iterator[bytes]:
    """Also drops a title above the first header, and ends the last line, so that files join."""
    last = b""
    for is_header, text in _headers_and_lines(chunks):
        if is_header:
            header = text.partition(b">")[2].lstrip()
            text = b">" + encode_name(pansn_name(prefix, decode_name(header) or NAMELESS))
        if is_header or last:
            last = text[-1:]
            yield text
    if last and last not in _ENDS:
        yield b"\n"


def only_records(names: frozenset[str], count: int, chunks: Iterable[Any]) -> Iterator[bytes]:
    """The first `count` records that have one of the names."""
    is_kept = False
    for is_header, text in _headers_and_lines(chunks):
        if is_header:
            is_kept = count > 0 and record_name(text.partition(b">")[2]) in names
            count -= is_kept
        if is_kept:
            yield text


def _headers_and_lines(chunks: Iterable[Any]) -> Iterator[tuple[bool, bytes]]:
    """Each header whole and without its line end, and what lies between them in pieces."""
    for data, starts_line in _with_whole_headers(chunks):
        done, mark = 0, data.find(b">")
        while mark >= 0:
            start = mark
            while start and data[start - 1] in _BLANKS:
                start -= 1
            if data[start - 1 : start] in _ENDS if start else starts_line:
                if start > done:
                    yield False, data[done:start]
                done = next(_LINE_END.finditer(data, mark)).start()
                yield True, data[start:done]
            mark = data.find(b">", max(mark + 1, done))
        if done < len(data):
            yield False, data[done:]


def _with_whole_headers(chunks: Iterable[Any]) -> Iterator[tuple[bytes, bool]]:
    """The same bytes, cut nowhere inside a header, and whether each piece starts a line."""
    held, starts_line = b"", True
    for chunk in chunks:
        data = held + bytes(chunk)
        last_line = data.rfind(b"\n") + 1
        last_line = max(last_line, data.rfind(b"\r", last_line) + 1)
        holds = bool((last_line or starts_line) and _MAY_BE_HEADER.match(data, last_line))
        cut = last_line if holds else len(data)
        yield data[:cut], starts_line
        held, starts_line = data[cut:], holds
    yield held, starts_line
