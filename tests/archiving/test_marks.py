"""The same sequence has the same marks, however it is written."""

import hashlib
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.alphabet import DNA
from hpcfcm.archiving.scan.marks import depths_for, find_marks, floor_of
from hpcfcm.fasta.scan import START, STOP, Cursor, scan_block
from support.genomes import fasta, fasta_like, letters, reverse_complement
from support.grouping import SPARE_BYTES, keys
from twins import marks as twin


def both_ways(data, depths):
    block = np.frombuffer(bytearray(data) + letters(SPARE_BYTES), np.uint8)[: len(data)]
    texts = scan_block(block, Cursor(), DNA, 0).texts
    found = find_marks(block, texts, *depths)
    expected = twin.find_marks(data, texts[:, [START, STOP]].tolist(), *depths)
    return list(zip(found.keys.tolist(), found.offsets.tolist(), strict=True)), expected


@settings(deadline=None, derandomize=True, max_examples=80)
@given(fasta_like, st.sampled_from([(0, 0), (0, 1), (0, 2), (0, 3), (0, 4), (3, 5)]))
def test_the_kernel_agrees_with_its_twin_on_any_bytes(data, depths):
    found, expected = both_ways(data, depths)
    assert found == expected


@pytest.mark.parametrize(
    ("depths", "length", "width", "end"),
    [
        ((0, 0), 3000, 1, b"\n"),
        ((0, 1), 3000, 2, b"\r\n"),
        ((0, 2), 9000, 55, b"\n"),
        ((0, 3), 12_000, 70, b"\r\n"),
        ((0, 4), 33_000, 60, b"\n"),
        ((3, 5), 132_000, 10**6, b"\n"),
    ],
)
def test_the_kernel_agrees_with_its_twin_at_each_depth(depths, length, width, end):
    data = fasta({"a": letters(length), "b": letters(700, 1)}, width, end)
    found, expected = both_ways(data, depths)
    assert found == expected
    assert len(found) > 5


def test_a_tandem_repeat_of_the_motif_is_cut_off():
    found, expected = both_ways(b"GAGTGACATCTCTTGCAAGC" * 1000, (0, 3))
    assert found == expected
    assert 16 < len(found) < 100


def test_strand_case_and_lines_do_not_matter():
    sequence = letters(100_000)
    expected = keys(fasta({"a": sequence}))
    assert keys(fasta({"a": sequence.lower()}, 71, b"\r\n")) == expected
    assert keys(sequence.replace(b"T", b"U")) == expected
    assert keys(fasta({"a": reverse_complement(sequence)}, 10)) == expected[::-1]


def test_sparser_marks_are_among_the_denser():
    data = fasta({"a": letters(300_000)})
    dense, usual, sparse = (set(keys(data, (0, depth))) for depth in (0, 3, 5))
    assert set() < sparse < usual < dense


@pytest.mark.parametrize("gc", [0.15, 0.5, 0.75])
def test_no_composition_starves_it(gc):
    weights = [1 - gc, gc, gc, 1 - gc]
    sequence = bytes(random.Random(1).choices(b"ACGT", weights, k=200_000))
    assert 140 < len(keys(sequence)) < 260
    deaminated = re.sub(b"CG", lambda found: (b"CA", b"TG")[found.start() % 2], sequence)
    assert 80 < len(keys(deaminated)) < 300


@pytest.mark.parametrize("length", [1500, 19_000, 30_000])
def test_a_virus_has_enough_marks(length):
    assert len(keys(fasta({"a": letters(length)}), depths_for(length, DNA))) > 15


@pytest.mark.parametrize("spacing", [16, 50, 256, 700, 4000, 16_384, 30_000])
def test_a_floor_keeps_one_mark_in_so_many_letters(spacing):
    found = np.array(keys(letters(3_000_000), (0, 0)))
    assert np.count_nonzero(found >= floor_of(spacing)) == pytest.approx(3e6 / spacing, rel=0.2)


def test_keys_stay_as_archives_store_them():
    found = keys(letters(50_000), (0, 2))
    assert hashlib.sha256(repr(found).encode()).hexdigest()[:16] == "b355bff30356ea6c"
