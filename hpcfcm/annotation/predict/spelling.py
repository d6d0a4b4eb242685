"""Turning the files of one genome into their stored spellings: any FASTA, and then a script."""

from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from io import BytesIO
from typing import BinaryIO, NamedTuple

import numpy as np
import xxhash
import zstandard
from blake3 import blake3

from hpcfcm.annotation.formats.base import Format, Record
from hpcfcm.annotation.formats.fasta import GeneFasta
from hpcfcm.annotation.pages import fasta_of, pages_of, with_lf
from hpcfcm.annotation.predict.entries import write_entries
from hpcfcm.annotation.predict.runs import cut_runs
from hpcfcm.annotation.predict.sources import Genome, SourceTable
from hpcfcm.annotation.rebuild import script
from hpcfcm.annotation.rebuild.machine import run_page
from hpcfcm.annotation.rebuild.script import MAX_PAGE_BYTES, Page, plain_page, read_pages
from hpcfcm.annotation.rebuild.tables import Table
from hpcfcm.annotation.spool import Room
from hpcfcm.arrays import Bytes

# Genes in any order touch a genome on disk all over, and what a page touches counts as memory.
_SCATTERED_PAGE_BYTES = 1 << 18
_LEAST_SHARED = 0.5  # of a file's letters; a genome that has less is another sample's
_MOST_MISSED = 0.4  # of a file of genes; with more it is better off among sequence
_LEAST_GAIN, _ROW_BYTES = 0.1, 64  # what a script must save, beyond its row in the archive's tables
_TRIAL_LEVEL, _TRIAL_BYTES = 3, 1 << 18


class Text(NamedTuple):
    file: int
    kind: type[Format]
    chunks: Callable[[], Iterator[bytes]]


class Spelled(NamedTuple):
    file: int
    offset: int  # of its spelling in the output
    fasta_bytes: int
    script_bytes: int
    digest: bytes  # BLAKE3, of the file itself
    letter_sources: tuple[int, ...]
    table_source: int | None
    has_sequence: bool  # it spells out records, whether or not a source has them


def spell_genome(
    fasta: Text | None, samples: Sequence[Sequence[Text]], out: BinaryIO, room: Room
) -> Iterator[Spelled]:
    """Each sample's first file is the source of its others. What gains nothing is left out."""
    genome = Genome(room)
    if fasta:
        genome.add(fasta.file, fasta.chunks())
    for first, *others in samples:
        mark, table = genome.mark(), SourceTable(room)
        spelled = _Speller(first, genome, out).spell(None, table if others else None)
        table.finish()
        yield from filter(None, [spelled])
        for text in others:
            source = (first.file, table) if spelled else None
            yield from filter(None, [_Speller(text, genome, out).spell(source, None)])
        genome.go_back(mark)


class _Speller:
    def __init__(self, text: Text, genome: Genome, out: BinaryIO) -> None:
        self._text, self._genome, self._out = text, genome, out
        self._reader = text.kind()
        self._page_bytes = MAX_PAGE_BYTES
        # For each page and its size: each stretch, and its record's letters before it.
        self._stretches: dict[tuple[int, int], list[tuple[Record, int, int, int]]] = {}
        self._uses_letters = self._uses_table = False
        self._missed = 0
        self._origins: Mapping[bytes, int] = {}

    def spell(
        self, source: tuple[int, SourceTable] | None, table: SourceTable | None
    ) -> Spelled | None:
        """Fill `table`, if others are to be predicted from this file."""
        kind, genome, out = self._text.kind, self._genome, self._out
        guide = source[1] if source else SourceTable(Room())
        if not kind.has_sequence and (genome.letters.is_on_disk or guide.is_on_disk):
            self._page_bytes = _SCATTERED_PAGE_BYTES
        offset, earlier = out.tell(), tuple(genome.files)
        self._place_records()
        fasta_bytes, digest, size = out.tell() - offset, blake3(), 0
        for number, page in enumerate(self._pages()):
            digest.update(page)
            size += len(page)
            out.write(stored := self._spell_page(number, page, guide, table))
            if kind is GeneFasta:
                gains = self._uses_letters and self._missed <= _MOST_MISSED * size
                gains = gains and GeneFasta.is_plain(with_lf(page), not number)
            else:
                gains = bool(number or table or self._has_letters) or _is_smaller(stored, page)
            if not gains:
                out.seek(offset)
                out.truncate()
                return None
        return Spelled(
            self._text.file,
            offset,
            fasta_bytes,
            out.tell() - offset - fasta_bytes,
            digest.digest(),
            earlier if self._uses_letters else (),
            source[0] if source and self._uses_table else None,
            kind.has_sequence and self._has_letters,
        )

    @property
    def _has_letters(self) -> bool:
        return any(own[0].origin >= 0 for page in self._stretches.values() for own in page)

    def _pages(self) -> Iterator[bytes]:
        return pages_of(self._text.chunks(), self._text.kind, self._page_bytes)

    def _place_records(self) -> None:
        """Find each record in the genome, or else add it to that and to the FASTA part."""
        genome, reader = self._genome, self._reader
        if self._text.kind is GeneFasta:
            return
        digests, lengths = self._read_records()
        for record in reader.records:
            known = digests.get(record)
            record.origin = (
                genome.by_digest.get(known, -1) if known else genome.by_name.get(record.name, -1)
            )
        shared = sum(length for record, length in lengths.items() if record.origin >= 0)
        if not reader.has_sequence or shared == sum(lengths.values()):
            return self._name_records()
        is_related = shared >= _LEAST_SHARED * sum(lengths.values())
        own = [r for r in reader.records if lengths.get(r) and not (is_related and r.origin >= 0)]
        at, wanted = len(genome.letters), set(own)
        for record in own:
            record.origin, at = at, at + lengths[record]
        fasta = fasta_of(
            self._text.chunks(),
            self._text.kind,
            lambda number: number < len(reader.records) and reader.records[number] in wanted,
        )
        genome.add(self._text.file, _copied(fasta, self._out))
        return self._name_records()

    def _name_records(self) -> None:
        named = {r.name: r.origin for r in self._reader.records if r.origin >= 0 and r.name}
        self._origins = ChainMap(named, self._genome.by_name)

    def _read_records(self) -> tuple[dict[Record, bytes], dict[Record, int]]:
        digests: dict[Record, bytes] = {}
        lengths: dict[Record, int] = defaultdict(int)
        digest = xxhash.xxh3_128()
        for number, page in enumerate(map(with_lf, self._pages())):
            own = self._stretches[number, len(page)] = []
            for record, start, stop in self._reader.stretches(page):
                if letters := self._reader.letters(page[start:stop]):
                    if record not in digests:
                        digest.reset()
                    digest.update(letters)
                    own.append((record, start, stop, lengths[record]))
                    digests[record], lengths[record] = (
                        digest.digest(),
                        lengths[record] + len(letters),
                    )
        return digests, lengths

    def _spell_page(
        self, number: int, page: bytes, source: SourceTable, table: SourceTable | None
    ) -> bytes:
        lines, reader = with_lf(page), self._reader
        genome, guide = self._genome.letters.array(), source.guide()
        stretches = [
            (start, stop, record.origin, before)
            for record, start, stop, before in self._stretches.get((number, len(lines)), ())
            if record.origin >= 0
        ]
        text = np.frombuffer(bytearray(lines), np.uint8)
        text, runs = cut_runs(text, np.array(stretches), reader.not_letters, genome)
        features = reader.features(text, self._origins)
        entries = write_entries(features, genome, guide, source.genes())
        columns = entries.columns | {script.RUNS: runs}
        stored = Page(len(lines), len(lines) < len(page), entries.numbered, columns).pack()
        rows, kept = features.rows, _proven(stored, page, genome, guide.table)
        if kept is None:
            stored, rows = plain_page(page).pack(), features.rows[:0]
            kept = _proven(stored, page, genome, guide.table)
            assert kept
        self._uses_letters |= bool(runs or entries.genes)
        self._uses_table |= bool(entries.visits)
        self._missed += entries.missed_letters
        if table:
            table.add_page(kept, rows, genome)
        return stored


def _proven(stored: bytes, page: bytes, genome: Bytes, source: Table) -> Table | None:
    """The stored page's table, if running it gives the bytes back."""
    with suppress(ValueError):
        rebuilt, table = run_page(next(read_pages(BytesIO(stored).read)), genome, source)
        if rebuilt == page:
            return table
    return None


def _is_smaller(stored: bytes, page: bytes) -> bool:
    """A large page is judged by its start."""
    own, plain = (
        len(zstandard.compress(data[:most], _TRIAL_LEVEL)) * max(len(data) / most, 1)
        for data, most in ((stored, len(stored)), (page, _TRIAL_BYTES))
    )
    return own + _ROW_BYTES < (1 - _LEAST_GAIN) * plain


def _copied(chunks: Iterable[bytes], out: BinaryIO) -> Iterator[bytes]:
    for chunk in chunks:
        out.write(chunk)
        yield chunk
