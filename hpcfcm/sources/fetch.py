"""Random access to the records of any FASTA: through pyfaidx where it can index the file."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcfcm.alphabet import DNA, Alphabet
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.fasta.index import open_index
from hpcfcm.fasta.records import MAX_NAME_BYTES, record_name
from hpcfcm.fasta.regions import Catalogue, Region
from hpcfcm.fasta.scan import Cursor, scan_block
from hpcfcm.fasta.shapes import Splitter
from hpcfcm.fasta.survey import BLOCK_BYTES, Survey
from hpcfcm.names import headerless_name
from hpcfcm.sources.source import Source, drain_pipe, open_source

_PIECE = 1 << 22
Reader = Callable[[int, int, int], bytes]  # record, start, stop


@dataclass(frozen=True)
class Fasta:
    catalogue: Catalogue
    alphabet: Alphabet
    _read: Reader

    def letters(self, region: Region) -> bytes:
        """One byte for each position, as in the file: case, N and all."""
        return self._read(*region[:3]) if region.stop > region.start else b""

    def pieces(self, region: Region) -> Iterator[bytes]:
        """The same letters, in bounded memory."""
        for start in range(region.start, region.stop, _PIECE):
            yield self._read(region.record, start, min(start + _PIECE, region.stop))


@contextmanager
def open_fasta(
    given: str | os.PathLike[str], scratch: Path | None = None, shown: str | None = None
) -> Iterator[Fasta]:
    """Open any input that `run` accepts. The index and any copy go in a temporary folder."""
    shown, path = shown or os.fspath(given), Path(given)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=scratch)))
        if os.fspath(given) == "-" or not path.is_file():
            drain_pipe(os.fspath(given), path := folder / "piped")
        source = open_source(path, folder / "plain", shown)
        alphabet = source.alphabet or DNA
        survey = Survey(source.path, alphabet, source.title_bytes, ignore_progress)
        names = _names(source, survey, shown)
        read = _indexed_reader(source, survey, names, folder, stack)
        read = read or _flat_reader(source, survey, folder, stack)
        yield Fasta(Catalogue(shown, names, np.diff(survey.positions)), alphabet, read)


def _names(source: Source, survey: Survey, shown: str) -> list[str]:
    names = [headerless_name(shown)] if survey.headerless else []
    with source.path.open("rb") as file:
        for offset in survey.offsets[len(names) : -1].tolist():
            file.seek(offset + 1)
            names.append(record_name(file.read(MAX_NAME_BYTES)))
    return names


def _indexed_reader(
    source: Source, survey: Survey, names: list[str], folder: Path, stack: ExitStack
) -> Reader | None:
    """None unless pyfaidx sees the same records as we do."""
    index = stack.enter_context(open_index(source.path, survey, folder))
    if index is None or list(index.index) != names:
        return None
    return lambda record, start, stop: index.fetch(names[record], start + 1, stop).encode()


def _flat_reader(source: Source, survey: Survey, folder: Path, stack: ExitStack) -> Reader:
    flat = stack.enter_context((folder / "letters").open("w+b"))
    cursor, splitter, letters = Cursor(), Splitter(BLOCK_BYTES), np.empty(BLOCK_BYTES, np.uint8)
    with source.path.open("rb") as file:
        while data := bytearray(file.read(BLOCK_BYTES)):
            block = np.frombuffer(data, np.uint8)
            before = cursor.positions
            texts, cursor = scan_block(block, cursor, DNA, source.title_bytes)
            splitter.split(block, texts, letters)
            flat.write(letters[: cursor.positions - before].data)

    def read(record: int, start: int, stop: int) -> bytes:
        flat.seek(int(survey.positions[record]) + start)
        return flat.read(stop - start)

    return read
