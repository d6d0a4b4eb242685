"""Packed columns come back whole, are small, and agree with the reader of their format."""

import bz2
import gzip
import lzma
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.codecs.columns import (
    Texts,
    pack_bytes,
    pack_numbers,
    pack_texts,
    unpack_bytes,
    unpack_numbers,
    unpack_texts,
)
from hpcfcm.codecs.columns.limits import MAX_LINE
from hpcfcm.codecs.columns.varints import varint
from reference import columns as twin
from support.coding import CORPUS

INT64 = st.integers(-(2**63), 2**63 - 1)
EXTREMES = st.sampled_from([-(2**63), 2**63 - 1, -1, 0, 1, 2**60, 2**62])
SEEDS = st.integers(0, 2**32)
PIECES = st.sampled_from(
    [b"0", b"00", b"1", b"9", b"99", b"4000", b"4007", b"9" * 16, b"gene", b"GENE", b"x"]
    + [b"_", b" ", b"\0", b"\r", b"\xff"]
)
LINES = st.lists(st.lists(PIECES, max_size=6).map(b"".join), min_size=1, max_size=12)


def headers(seed, count):
    """Runs of an assembler's, a database's and a counter's headers, and their records' lengths."""
    pick, lines, lengths = random.Random(seed), [], []
    genes = [bytes(pick.choices(b"abcdefgh", k=4)) for _ in range(20)]
    while len(lines) < count:
        style, serial = pick.randrange(4), pick.choice([1, 95, 99_990])
        for _ in range(pick.randrange(1, 120)):
            length, node, gene = pick.randrange(60, 9000), pick.randrange(500), pick.choice(genes)
            serial += 1 if style < 2 else pick.choice([0, 1, 7, 40, 300])
            lines.append(
                [
                    b"contig%d" % serial,
                    b"NODE_%d_length_%d_ID_%d" % (node, length - 54, 2 * node + 1),
                    b"GCF_%09d.1/GCF_%09d.1_genomic.fna" % (serial, serial),
                    b"sp|P%d|%b_ECOLI protein GN=%b" % (serial, gene.upper(), gene),
                ][style]
            )
            lengths.append(length)
    return lines[:count], np.array(lengths[:count])


def draft_lengths(seed, samples):
    """Each sample's contigs, longest first, are drawn from the same hundred lengths."""
    pick = np.random.default_rng(seed)
    usual = pick.integers(300, 200_000, 100)
    return np.concatenate([-np.sort(-pick.choice(usual, 40, False)) for _ in range(samples)])


def check_numbers(values, thorough, like=None):
    values = np.array(values, np.int64)
    packed = pack_numbers(values, thorough=thorough, like=like)
    unpacked = unpack_numbers(memoryview(packed), len(values), like=like)
    assert unpacked.dtype == np.int64
    assert unpacked.tolist() == twin.unpack_numbers(packed, len(values), like=like)
    assert unpacked.tolist() == values.tolist()
    return packed


def check_texts(lines, thorough, hints=None, packed=None):
    texts = Texts.of(lines)
    packed = packed or pack_texts(texts, thorough=thorough, hints=hints)
    assert unpack_texts(packed, len(lines), len(texts.data), hints=hints).split() == lines
    assert twin.unpack_texts(packed, len(lines), hints=hints) == lines
    if len(texts.data):
        with pytest.raises(ValueError, match="too long"):
            unpack_texts(packed, len(lines), len(texts.data) - 1, hints=hints)
    return packed


def modelled(lines, hints, depth):
    """The text model's column, whether or not it would be chosen."""
    from hpcfcm.codecs.columns.text_model import encode_lines

    text = b"".join(line + b"\n" for line in lines)
    return bytes([7 + depth]) + varint(len(text)) + encode_lines(text, hints, depth)


def samples_of_bytes():
    pick = random.Random(1)
    words = [pick.randbytes(6) for _ in range(200)]
    steps = np.cumsum(np.random.default_rng(1).integers(9, size=5000)).astype("<u4").tobytes()
    prose = b" ".join(b"%d" % pick.randrange(50) * 3 for _ in range(9000))
    return [b"", b"abc", b"line shape " * 9, bytes(9000), b"".join(words * 3), steps, prose]


def test_bytes_come_back_by_every_method_and_within_their_limit():
    methods = set()
    for data in samples_of_bytes():
        for thorough in False, True:
            packed = pack_bytes(data, thorough=thorough)
            methods.add(packed[0])
            assert len(packed) <= len(data) + 1
            assert unpack_bytes(packed, len(data)) == unpack_bytes(packed, 2**63) == data
            assert twin.unpack_bytes(packed) == data
            with pytest.raises(ValueError, match="too long"):
                unpack_bytes(packed, len(data) - 1)
    assert methods == {0, 1, 2, 3, 4}


@settings(max_examples=25)
@given(st.lists(st.tuples(INT64 | EXTREMES, INT64 | EXTREMES), max_size=20), st.booleans())
def test_any_numbers_come_back(pairs, thorough):
    values, like = np.array(pairs, np.int64).reshape(-1, 2).T
    check_numbers(values, thorough)
    check_numbers(values, thorough, like)
    check_numbers(np.tile(values, 15) + np.tile(like, 15), thorough, np.tile(like, 15))


@settings(max_examples=30)
@given(SEEDS, st.integers(1, 4), st.integers(1, 60), st.booleans(), st.booleans())
def test_the_number_model_agrees_with_its_twin(seed, depth, bits, with_like, differences):
    from hpcfcm.codecs.columns.number_model import encode_numbers

    pick = np.random.default_rng(seed)
    residuals = np.repeat(
        pick.choice(pick.integers(2**bits, size=4), 8), pick.choice([1, 1, 70], 8)
    )
    values = np.cumsum([0, *residuals]) if differences else residuals
    like = values % 3 if with_like else None
    stream, _ = encode_numbers(residuals, like[differences:] if with_like else None, depth)
    packed = (bytes([19 + depth, 0]) if differences else bytes([3 + depth])) + stream
    assert unpack_numbers(packed, len(values), like=like).tolist() == values.tolist()
    assert twin.unpack_numbers(packed, len(values), like=like) == values.tolist()


@settings(max_examples=25)
@given(st.lists(st.binary(max_size=30), max_size=12), st.booleans())
def test_any_strings_come_back(lines, thorough):
    check_texts(lines, thorough)
    check_texts([*lines, b"two\nlines"], thorough)


@settings(max_examples=40)
@given(LINES, st.integers(1, 8), st.data())
def test_the_text_model_agrees_with_its_twin_on_odd_lines(lines, depth, data):
    hints = data.draw(st.lists(st.integers(0, 9) | EXTREMES, min_size=12, max_size=12))
    hints = np.array(hints[: len(lines)])
    check_texts(lines, True, hints, modelled(lines, hints, depth))


@pytest.mark.parametrize("seed", range(2))
def test_headers_take_much_less_than_under_xz(seed):
    lines, lengths = headers(seed, 400)
    packed = check_texts(lines, True, lengths)
    assert len(packed) < 0.6 * len(lzma.compress(b"\n".join(lines)))


def test_the_text_model_outlasts_its_ring_of_tokens():
    lines = [b"a1," * 11_000, b"a1," * 11_000 + b"b", b"a1," * 11_000 + b"b7", b"b8", b"b9"]
    assert unpack_texts(modelled(lines, np.zeros(5, np.int64), 1), 5, 2**20).split() == lines


@pytest.mark.parametrize("size", [MAX_LINE - 1, MAX_LINE])
def test_the_longest_line_for_the_model_and_one_longer(size):
    lines, lengths = headers(0, 2000)
    lines[7] = b"-" * size
    packed = pack_texts(Texts.of(lines), thorough=True, hints=lengths)
    assert (packed[0] >= 8) == (size < MAX_LINE)
    assert unpack_texts(packed, len(lines), 2**20, hints=lengths).split() == lines


@pytest.mark.parametrize("thorough", [False, True])
def test_tiny_and_regular_columns_take_a_few_bytes(thorough):
    assert len(check_numbers([], thorough)) == len(check_numbers([0] * 999, thorough)) == 1
    assert len(check_numbers([0o644] * 999, thorough)) == 3
    assert len(check_numbers(range(999), thorough)) == 3
    assert len(check_numbers([5, 9], thorough)) == 3
    like = np.random.default_rng(0).integers(10**6, size=999)
    assert len(check_numbers(like + 7, thorough, like)) == 3
    assert len(check_texts([], thorough)) == len(check_texts([b""] * 999, thorough)) == 1
    assert len(check_texts([b"ab"] * 999, thorough)) == 3


@pytest.mark.parametrize("thorough", [False, True])
def test_times_and_file_sizes_cost_only_what_varies(thorough):
    pick = np.random.default_rng(0)
    seconds = (1_700_000_000 + pick.integers(256, size=1000)) * 10**9
    assert len(check_numbers(seconds, thorough)) < 1030
    rising = 17 * 10**17 + np.cumsum(pick.integers(256, size=1000)) * 1000
    assert len(check_numbers(rising, thorough)) < 1030
    positions = pick.integers(10**6, size=1000)
    assert len(check_numbers(positions + positions // 60 + 20, thorough, positions)) < 250


def test_lengths_that_recur_cost_little_more_than_their_choice():
    # Choosing 40 of 100 takes 2.3 bits a contig.
    lengths = draft_lengths(0, 1000)
    packed = pack_numbers(lengths, thorough=True)
    assert 8 * len(packed) < 3.2 * len(lengths)
    assert np.array_equal(unpack_numbers(packed, len(lengths)), lengths)


@pytest.mark.parametrize("count", [30, 3000, 70_000])
def test_quick_strings_are_no_larger_than_under_zstd_or_bzip2(count):
    for lines in headers(count, count)[0], [b"seq%d" % index for index in range(count)]:
        packed = pack_texts(Texts.of(lines), thorough=False)
        text = b"\n".join([*lines, b""])
        assert len(packed) <= min(len(zstandard.compress(text, 6)), len(bz2.compress(text))) + 2
        assert unpack_texts(packed, count, 2**30).split() == lines


def test_ordinary_quick_columns_and_tiny_thorough_ones_load_no_kernel():
    script = """
import sys, numpy as np
from hpcfcm.codecs.columns import *
for count, thorough in (20_000, False), (4, True):
    texts = Texts.of([b"chr%d" % index for index in range(count)])
    unpack_texts(pack_texts(texts, thorough=thorough), count, 2**30)
    unpack_numbers(pack_numbers(np.arange(count) ** 3, thorough=thorough), count)
sys.exit("numba" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


def test_the_proteome_s_headers_take_much_less_than_under_xz():
    path = CORPUS / "protein/ecoli_proteome_uniprot.faa.gz"
    if not path.exists():
        pytest.skip("needs the corpus")
    lines = [line[1:] for line in gzip.decompress(path.read_bytes()).split(b"\n") if b">" in line]
    packed = pack_texts(Texts.of(lines), thorough=True)
    assert len(packed) < 0.62 * len(lzma.compress(b"\n".join(lines)))
    assert unpack_texts(packed, len(lines), 2**20).split() == lines


def damaged(packed, pick):
    """With a byte changed, cut short, or with noise after its first few bytes."""
    at = pick.randrange(len(packed) if pick.random() < 0.5 else min(len(packed), 5))
    rest = [packed[at + 1 :], packed[at + 1 :], b"", pick.randbytes(pick.randrange(99))]
    return packed[:at] + pick.randbytes(pick.randrange(2)) + pick.choice(rest)


def test_damaged_columns_are_refused_or_keep_to_their_count_and_limit():
    pick, (lines, hints), count, limit = random.Random(0), headers(5, 200), 200, 9000
    numbers = [draft_lengths(0, 5), hints * 3 + 1, np.cumsum(hints), hints % 2]
    strings = [lines, [b"x"] * count, [b"\n" + line for line in lines]]
    columns = [pack_bytes(data[:limit], thorough=True) for data in samples_of_bytes()]
    for thorough in False, True:
        columns += [pack_numbers(values, thorough=thorough, like=hints) for values in numbers]
        columns += [
            pack_texts(Texts.of(texts), thorough=thorough, hints=hints) for texts in strings
        ]

    def fits_as_texts(packed):
        data, sizes = unpack_texts(packed, count, limit, hints=hints)
        return len(sizes) == count and sizes.min() >= 0 and sizes.sum() == len(data) <= limit

    outcomes = set()
    for packed in (damaged(column, pick) for column in columns for _ in range(60)):
        for fits in (
            fits_as_texts,
            lambda packed: len(unpack_bytes(packed, limit)) <= limit,
            lambda packed: unpack_numbers(packed, count, like=hints).shape == (count,),
        ):
            try:
                outcomes.add(bool(fits(packed)))
            except ValueError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}
