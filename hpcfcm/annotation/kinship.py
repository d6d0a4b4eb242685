"""Which files belong together. Their contents decide, and their paths break ties.

A wrong guess costs space and time, never a byte: every prediction is checked.
"""

import os
import re
import zlib
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpcfcm.annotation.formats import FORMATS, Format, GeneFasta, format_of
from hpcfcm.annotation.formats.base import Record, record_of
from hpcfcm.annotation.rebuild.script import MAX_GENE_BASES
from hpcfcm.annotation.rebuild.tables import fasta_parts
from hpcfcm.arrays import Array

HEAD_BYTES = 1 << 18
_WORD_BYTES = 1 << 15  # of a file's start, in which identifiers are sampled
_IDENTIFIER = re.compile(rb"\b[A-Za-z]\w{2,}[0-9]{2}")
_ONE_WORD_IN = 2
_MOST_NAMES, _MOST_HOLDERS = 1024, 16
_SAME_FEATURES, _SAME_FILE = 0.25, 0.9  # shares of two tables' identifiers
_SMALLEST_TEXT = 1 << 10
_SHARED_NAME = 10  # characters at the start of two files' names that are no accident


class Survey(NamedTuple):
    """What a file's start shows, as hashes."""

    kind: type[Format]
    names: Array  # of the sequences that it holds or annotates
    lengths: Array  # of those; 0 where it does not say
    words: Array


class Family(NamedTuple):
    genome: int | None  # a FASTA file
    samples: list[list[int]]  # in each, the first file is the others' table of features


def survey_text(head: bytes) -> Survey | None:
    kind = format_of(head)
    if not kind or kind is GeneFasta or (len(head) < _SMALLEST_TEXT and not kind.has_sequence):
        return None
    records = kind.named_records(head) if kind.has_sequence else []
    # A long list of a draft's contigs may stand before the first feature.
    start = head.rfind(b"##sequence-region", 0, HEAD_BYTES - _WORD_BYTES) * (len(records) > 1)
    return _survey(kind, records, head[max(start, 0) :][:_WORD_BYTES])


def survey_fasta(chunks: Iterable[bytes]) -> Survey:
    records: list[Record] = []
    for header, letters in fasta_parts(chunks):
        if header is not None:
            if len(records) == _MOST_NAMES:
                break
            records.append(record_of(header))
        elif records:
            records[-1].length += len(letters)
    words = []
    if all(record.length <= MAX_GENE_BASES for record in records):
        words = [b" ".join(record.description for record in records)[:_WORD_BYTES]]
        words += [record.name for record in records]
    return _survey(GeneFasta, records, b" ".join(words))


def _survey(kind: type[Format], records: Sequence[Record], text: bytes) -> Survey:
    names = [zlib.crc32(record.name.partition(b".")[0]) for record in records[:_MOST_NAMES]]
    lengths = [record.length % (1 << 32) for record in records[:_MOST_NAMES]]
    words = np.array(list(map(zlib.crc32, set(_IDENTIFIER.findall(text)))), np.uint32)
    words = np.unique(words[words % _ONE_WORD_IN == 0])
    return Survey(kind, np.array(names, np.uint32), np.array(lengths, np.uint32), words)


def find_families(
    surveys: Mapping[int, Survey], paths: Sequence[str], *, with_genes: bool
) -> list[Family]:
    """`with_genes` says whether FASTA files may be predicted."""
    tables = [file for file, own in surveys.items() if own.kind.has_sequence]
    tables.sort(key=lambda file: (FORMATS.index(surveys[file].kind), file))
    genomes, holders = _Genomes(surveys, tables, paths), _Holders(surveys, tables, paths)
    samples: dict[int, list[int]] = {}  # by each of their tables
    for file in tables:
        first = holders.first_spelling(file, samples)
        samples[file] = [] if first is None else samples[first]
        samples[file].append(file)
    families: dict[object, Family] = {}
    for first, sample in samples.items():
        if first == sample[0]:
            genome = next((own for own in map(genomes.of, sample) if own is not None), None)
            if genome is None:  # so the one that surely has the letters leads
                sample.sort(key=lambda file: not surveys[file].kind.is_genome)
            key = ~first if genome is None else genome
            families.setdefault(key, Family(genome, [])).samples.append(sample)
    for file, own in surveys.items():
        may_follow = with_genes if own.kind is GeneFasta else not own.kind.has_sequence
        if may_follow and file not in families and (table := holders.source_of(file)) is not None:
            samples[table].append(file)
    return list(families.values())


class _Paths:
    """Finds which of some files has the path most like another's."""

    def __init__(self, files: Iterable[int], paths: Sequence[str]) -> None:
        self._paths, files = paths, list(files)
        self._orders = [sorted((key(paths[f]), f) for f in files) for key in _ORDERS]

    def nearest(self, file: int) -> int | None:
        near = []
        for order, key in zip(self._orders, _ORDERS, strict=True):
            at = bisect_left(order, (key(self._paths[file]), 0))
            near += [other for _, other in order[max(at - 1, 0) : at + 1]]
        return _likest(near, file, self._paths)


def _likest(files: Iterable[int], file: int, paths: Sequence[str]) -> int | None:
    def likeness(other: int) -> tuple[int, int]:
        pair = [paths[file], paths[other]]
        shared = os.path.commonprefix(pair) + os.path.commonprefix(list(map(_base_name, pair)))
        return len(shared), -other

    return max(files, key=likeness, default=None)


def _base_name(path: str) -> str:
    return path.rpartition("/")[2]


_ORDERS: tuple[Callable[[str], str], ...] = (str, _base_name)


def _stem(path: str) -> str:
    return os.path.splitext(path)[0]


def _folder(path: str) -> str:
    return path.rpartition("/")[0]


class _Genomes:
    """FASTA files, by the name and length of a record that a table lies on."""

    def __init__(
        self, surveys: Mapping[int, Survey], tables: Sequence[int], paths: Sequence[str]
    ) -> None:
        self._surveys, self._paths = surveys, paths
        firsts = [surveys[table] for table in tables if len(surveys[table].names)]
        names, lengths = {int(own.names[0]) for own in firsts}, {int(o.lengths[0]) for o in firsts}
        self._files: dict[tuple[int | None, int], list[int]] = defaultdict(list)
        self._by_stem: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for file, own in surveys.items():
            if own.kind is GeneFasta:
                self._by_stem[_stem(paths[file])].append((int(own.lengths.max(initial=0)), file))
                for name, length in zip(own.names.tolist(), own.lengths.tolist(), strict=True):
                    if name in names:
                        self._files[name, length].append(file)
                        self._files[name, 0].append(file)
                    if length in lengths:
                        self._files[None, length].append(file)
        self._near: dict[tuple[int | None, int], _Paths] = {}

    def of(self, table: int) -> int | None:
        own = self._surveys[table]
        # An assembler names a graph's segments otherwise than its contigs.
        if not own.kind.has_features and (beside := self._by_stem.get(_stem(self._paths[table]))):
            return max(beside, key=lambda pair: pair[0])[1]
        if not len(own.names):
            return None
        name, length = int(own.names[0]), int(own.lengths[0])
        if (found := self._nearest((name, length), table)) is not None or not length:
            return found
        # Under another name it may be another sample, unless the files are named alike.
        found = self._nearest((None, length), table)
        stems = {_stem(_base_name(self._paths[f])) for f in (table, found or 0)}
        return found if len(stems) == 1 else None

    def _nearest(self, key: tuple[int | None, int], table: int) -> int | None:
        if key not in self._near:
            self._near[key] = _Paths(self._files.get(key, ()), self._paths)
        return self._near[key].nearest(table)


class _Holders:
    """Tables of features, by the identifiers that they hold."""

    def __init__(
        self, surveys: Mapping[int, Survey], tables: Sequence[int], paths: Sequence[str]
    ) -> None:
        self._surveys, self._paths = surveys, paths
        self._by_word: dict[int, list[int]] = defaultdict(list)
        by_kind = defaultdict(list)
        for table in tables:
            if surveys[table].kind.has_features:
                by_kind[surveys[table].kind].append(table)
                for word in surveys[table].words.tolist():
                    if len(self._by_word[word]) < _MOST_HOLDERS:
                        self._by_word[word].append(table)
        self._near = [_Paths(own, paths) for own in by_kind.values()]

    def first_spelling(self, table: int, earlier: Mapping[int, object]) -> int | None:
        """An earlier table with the same features."""
        own, paths, fitting = self._surveys[table], self._paths, []
        for file, shared in self._candidates(table).items():
            other = self._surveys[file]
            is_kin = _folder(paths[file]) == _folder(paths[table]) and other.kind is not own.kind
            share = _SAME_FILE if other.kind is own.kind else _SAME_FEATURES
            if (
                file in earlier
                and shared >= max(share * min(len(own.words), len(other.words)), 1)
                and (is_kin or np.isin(own.names[:1], other.names).any())
            ):
                fitting.append(file)
        return _likest(fitting, table, paths)

    def source_of(self, file: int) -> int | None:
        own, paths, shared = self._surveys[file], self._paths, self._candidates(file)
        if own.kind is GeneFasta and own.lengths.max(initial=0) > MAX_GENE_BASES:
            return None
        if most := max(shared.values(), default=0):
            return _likest((table for table in shared if 2 * shared[table] >= most), file, paths)
        folder, start = _folder(paths[file]), _base_name(paths[file])[:_SHARED_NAME]
        beside = (
            table
            for table in shared
            if _folder(paths[table]) == folder or _base_name(paths[table]).startswith(start)
        )
        return _likest(beside, file, paths)

    def _candidates(self, file: int) -> dict[int, int]:
        """Each with how many identifiers it shares."""
        words = self._surveys[file].words
        votes = Counter(table for word in words.tolist() for table in self._by_word.get(word, ()))
        tables = [table for table, _ in votes.most_common(_MOST_HOLDERS)]
        tables += [own for near in self._near if (own := near.nearest(file)) is not None]
        mine = set(words.tolist())
        return {
            table: len(mine.intersection(self._surveys[table].words.tolist())) for table in tables
        }
