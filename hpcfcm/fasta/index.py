"""A `.fai` index, only where it would give the right letters."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hpcfcm.errors import HpcfcmError
from hpcfcm.fasta.line_widths import LineWidths, Unindexable
from hpcfcm.fasta.survey import Survey
from hpcfcm.text import decode_name

_READ_BYTES = 1 << 20
_TEXT_AFTER_RETURN = re.compile(rb"\r[^!-~]*[!-~]")


def fai_text(stream: BinaryIO, shown: str) -> bytes:
    """What `samtools faidx` writes for these plain bytes, unless it would fail or misread them."""
    index = _Index()
    try:
        for is_header, text in _headers_and_lines(stream):
            index.add(is_header, text)
        return index.finish()
    except Unindexable as fault:
        where = "it" if index.name is None else f"the record {decode_name(index.name)[:200]!r}"
        raise HpcfcmError(
            f"{shown}: was restored, but a .fai cannot describe it, as {where} has {fault}; "
            "`hpcfcm get` reads its regions from the archive"
        ) from None


def _headers_and_lines(stream: BinaryIO) -> Iterator[tuple[bool, bytes]]:
    """Each header whole, and what lies between them in pieces."""
    at_line_start = True
    while data := stream.read(_READ_BYTES):
        done, mark = 0, data.find(b">")
        while mark >= 0:
            if data[mark - 1 : mark] == b"\n" if mark else at_line_start:
                yield False, data[done:mark]
                if not (done := data.find(b"\n", mark) + 1):
                    data += stream.readline()
                    done = len(data)
                yield True, data[mark:done]
            mark = data.find(b">", max(mark + 1, done))
        yield False, data[done:]
        at_line_start = data.endswith(b"\n")


class _Index:
    def __init__(self) -> None:
        self.name: bytes | None = None
        self._names: set[bytes] = set()
        self._text = bytearray()
        self._lines = LineWidths()
        self._offset = self._record_offset = 0
        self._above = b""  # what stands above the first header, less its blank lines

    def add(self, is_header: bool, text: bytes) -> None:
        self._offset += len(text)
        if is_header and text == b">":  # as the last byte, samtools overlooks it
            return
        if is_header:
            self._end_record()
            self._start_record(text)
        elif self.name is not None:
            self._lines.feed(text)
        else:
            self._above = (self._above + text).replace(b"\r\n", b"").replace(b"\n", b"")
            if text and self._above != (b"\r" if text.endswith(b"\r") else b""):
                raise Unindexable("something other than a header at its start")

    def finish(self) -> bytes:
        if self.name is None:
            raise Unindexable("no records")
        self._end_record()
        if not self._lines.line_bytes:
            raise Unindexable("no sequence, and is the last")
        return bytes(self._text)

    def _start_record(self, header: bytes) -> None:
        self.name = name = b"".join(header[1:].split(maxsplit=1)[:1])
        if _TEXT_AFTER_RETURN.search(header):
            raise Unindexable("lines that end in a lone carriage return")
        if b"\0" in name:
            raise Unindexable("a zero byte in its name")
        if name in self._names:
            raise Unindexable("the same name as an earlier one")
        self._names.add(name)
        self._lines, self._record_offset = LineWidths(), self._offset

    def _end_record(self) -> None:
        """Like samtools, leave out a record that has no lines."""
        lines = self._lines
        lines.finish()
        if lines.line_bytes:
            numbers = (lines.length, self._record_offset, lines.line_letters, lines.line_bytes)
            self._text += b"%s\t%d\t%d\t%d\t%d\n" % (self.name, *numbers)


@contextmanager
def open_index(fasta: Path, survey: Survey, folder: Path) -> Iterator[Any]:
    """A pyfaidx.Faidx whose index is in `folder`, or None unless it sees the records we do."""
    import pyfaidx

    # pyfaidx tells compression by the name, so it gets one that says nothing.
    link = folder / "sequence.fa"
    try:
        link.symlink_to(fasta.absolute())
        with warnings.catch_warnings(action="error"):
            index = pyfaidx.Faidx(str(link), as_raw=True)
    except Exception:
        yield None
        return
    with index:
        yield index if _agrees(list(index.index.values()), survey, fasta) else None


def _agrees(records: list[Any], survey: Survey, fasta: Path) -> bool:
    """pyfaidx accepts some odd files and then misreads them, so see where its records end."""
    if (
        survey.headerless
        or [record.rlen for record in records] != np.diff(survey.positions).tolist()
    ):
        return False
    with fasta.open("rb") as file:
        for record, stop in zip(records, survey.offsets[1:].tolist(), strict=True):
            if record.rlen:
                lines, rest = divmod(record.rlen - 1, max(record.lenc, 1))
                last = file.seek(record.offset + lines * record.lenb + rest)
                tail = file.read(max(stop - last, 0))
                if not tail[:1].strip() or tail[1:].strip():
                    return False
    return True
