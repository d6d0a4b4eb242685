"""Parting bytes into records, layout and residues, and joining them again."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcfcm
from hpcfcm.alphabet import DNA, PROTEIN
from hpcfcm.archiving.scan.blocks import BLOCK_BYTES
from hpcfcm.codecs.spelling import join_spelling, split_spelling
from hpcfcm.fasta.records import record_names
from hpcfcm.fasta.scan import Cursor, find_residues, scan_block
from hpcfcm.fasta.shapes import Splitter, join_pieces
from hpcfcm.sources.fetch import open_fasta
from hpcfcm.text import encode_name
from support.genomes import fasta, fasta_like, letters, write
from twins import fasta as twin


def split(data, segment_size, alphabet=DNA):
    """Each segment's letters, residues, spelling, pieces and lead."""
    cursor, splitter = Cursor(), Splitter(segment_size)
    for at in range(0, len(data), segment_size):
        segment = np.frombuffer(bytearray(data[at : at + segment_size]), np.uint8)
        texts, cursor = scan_block(segment, Cursor(state=cursor.state), alphabet, 0)
        found, residues = np.empty_like(segment), np.empty(cursor.residues, np.uint8)
        pieces, found = splitter.split(segment, texts, found), found[: cursor.positions]
        spelling, lead = (
            split_spelling(found, alphabet, residues),
            len(found) - pieces.lengths.sum(),
        )
        yield found, residues, spelling, pieces, lead, len(segment)


def join(found, residues, spelling, pieces, lead, size, alphabet=DNA):
    spelled, out = join_spelling(residues, alphabet, spelling, len(found)), np.empty(size, np.uint8)
    join_pieces(spelled, np.array([lead]), np.array([len(pieces.lengths)]), pieces, out)
    return out.tobytes()


@settings(max_examples=100)
@given(fasta_like, st.sampled_from([3, 64, 700, 10**5]))
def test_kernels_agree_with_the_plain_reader(data, segment_size):
    segments, records = list(split(data, segment_size)), twin.records(data)
    sequence = b"".join(text for _, text in records)
    assert b"".join(segment[0].tobytes() for segment in segments) == sequence
    assert [base for segment in segments for base in segment[1]] == twin.residues(sequence)
    assert b"".join(join(*segment) for segment in segments) == data
    if len(segments) == 1:
        (lengths, headers, _), lead = segments[0][3:5]
        named = list(zip(map(encode_name, record_names(*headers)), lengths, strict=True))
        assert ([(None, lead)] if lead else []) + named == [(n, len(text)) for n, text in records]


@given(st.one_of(fasta_like, st.binary(max_size=600)), st.sampled_from([DNA, PROTEIN]))
def test_any_bytes_join_again(data, alphabet):
    assert b"".join(join(*segment, alphabet) for segment in split(data, 200, alphabet)) == data


@given(fasta_like)
def test_residues_are_found_by_number(data):
    block = np.frombuffer(bytearray(data), np.uint8)
    texts, cursor = scan_block(block, Cursor(), DNA, 0)
    numbers = np.arange(cursor.residues)[::97].copy()
    for number, offset in zip(numbers, find_residues(block, texts, DNA, numbers), strict=True):
        counts = [
            scan_block(block[:n], Cursor(), DNA, 0).cursor.residues for n in (offset, offset + 1)
        ]
        assert counts == [number, number + 1]


def test_tidy_records_share_one_shape():
    data = fasta({f"r{length}": letters(length) for length in (500, 7, 60, 61, 120)})
    shapes = next(split(data, len(data)))[3].shapes.tobytes()
    assert shapes == b"\0" + b"\1\n\0\x3c\1\n\1\n" * 5


@pytest.mark.parametrize("line", [b">\nA\n", b"A\nAA\n", b">\n", b"A \nA\n"])
def test_the_longest_shapes_fit_their_buffer(line):
    (segment,) = split(line * 1000, len(line) * 1000)
    assert len(segment[3].shapes) <= 4 * segment[-1] and join(*segment) == line * 1000


@settings(max_examples=100)
@given(st.data())
def test_an_altered_shape_is_refused_or_stays_in_bounds(data):
    original = fasta({"a b": b"ACGUNNacgt" * 9, "c": letters(70)}, 11).replace(b"GU", b"G\nU", 2)
    (segment,) = split(original, len(original))
    shapes = segment[3].shapes
    for _ in range(data.draw(st.integers(1, 3))):
        shapes[data.draw(st.integers(0, len(shapes) - 1))] = data.draw(st.integers(0, 255))
    with suppress(ValueError):
        assert len(join(*segment)) == len(original)


@settings(max_examples=80)
@given(fasta_like, st.sampled_from([7, 100, 10**6]), st.sampled_from([0, 50, 10**6]))
def test_any_fasta_like_file_round_trips(tmp_path_factory, body, unit_size, pack_below):
    folder, data = tmp_path_factory.mktemp("any"), b">first\n" + body[: 40 * unit_size]
    options = {"unit_size": unit_size, "pack_below": pack_below, "orders": (2, 14), "jobs": 1}
    path = hpcfcm.create(write(folder / "in.fa", data), folder / "a.h5", alphabet="dna", **options)
    with hpcfcm.open(path) as archive:
        assert archive.extract(folder / "out", jobs=1)[0].read_bytes() == data
        assert [str(record).encode() for record in archive] == [s for _, s in twin.records(data)]
        for record in archive:
            coded = [letter in "ACGTU" for letter in str(record).upper()]
            assert (~np.isnan(record.profile())).tolist() == coded
            assert (record.models() != 255).tolist() == coded


@settings(max_examples=150)
@given(fasta_like)
def test_random_access_sees_the_same_records(tmp_path_factory, body):
    data = b">first\n" + body
    with open_fasta(write(tmp_path_factory.mktemp("fetch") / "in.fa", data)) as opened:
        regions = map(opened.catalogue.whole, opened.catalogue.rows)
        assert [opened.letters(region) for region in regions] == [s for _, s in twin.records(data)]


@pytest.mark.parametrize("shift", [-40, -3, -1, 0, 1])
def test_a_header_may_cross_a_block(tmp_path, shift):
    data = b">a\n".ljust(BLOCK_BYTES + shift - 1, b"N") + b"\n>crossing name\nACGT\n"
    path = hpcfcm.create(write(tmp_path / "in.fa", data), tmp_path / "a.h5")
    with hpcfcm.open(path) as archive:
        assert list(map(encode_name, archive.keys())) == [b"a", b"crossing"]
        assert archive.extract(tmp_path / "out")[0].read_bytes() == data
