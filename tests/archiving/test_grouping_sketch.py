"""The sketch gives the same marks for the same sequence, however it is written."""

import hashlib
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.alphabet import DNA
from hpcfcm.archiving.plan.grouping import sketch_block
from hpcfcm.fasta.scan import START, STOP, Cursor, scan_block
from support.genomes import fasta, fasta_like, letters, reverse_complement
from support.grouping import SPARE_BYTES, sketched
from twins import sketch as twin

# The densest level and the usual one, for files of these sizes.
LEVELS = {1000: (0, 0), 2000: (0, 1), 10_000: (0, 2), 10**6: (0, 3), 10**8: (0, 4), 2**33: (3, 5)}


def both_sketches(data, file_size):
    block = np.frombuffer(bytearray(data) + letters(SPARE_BYTES), np.uint8)[: len(data)]
    texts = scan_block(block, Cursor(), DNA, 0).texts
    found = sketch_block(block, texts, DNA, 2**32 + 5, file_size).tolist()
    return found, twin.sketch(data, texts[:, [START, STOP]].tolist(), 2**32 + 5, *LEVELS[file_size])


def keys(data, file_size=10**6):
    block = np.frombuffer(bytearray(data) + bytes(SPARE_BYTES), np.uint8)[: len(data)]
    words = sketch_block(block, scan_block(block, Cursor(), DNA, 0).texts, DNA, 0, file_size)
    return (words[words >= 0] >> 32).tolist()


@settings(deadline=None, derandomize=True, max_examples=80)
@given(fasta_like, st.sampled_from(list(LEVELS)))
def test_the_kernel_agrees_with_its_twin_on_any_bytes(data, file_size):
    found, expected = both_sketches(data, file_size)
    assert found == expected


@pytest.mark.parametrize(
    ("file_size", "length", "width", "end"),
    [
        (1000, 3000, 1, b"\n"),
        (2000, 3000, 2, b"\r\n"),
        (10_000, 9000, 55, b"\n"),
        (10**6, 12_000, 70, b"\r\n"),
        (10**8, 33_000, 60, b"\n"),
        (2**33, 132_000, 10**6, b"\n"),
    ],
)
def test_the_kernel_agrees_with_its_twin_at_each_level(file_size, length, width, end):
    data = fasta({"a": letters(length), "b": letters(700, 1)}, width, end)
    found, expected = both_sketches(data, file_size)
    assert found == expected
    assert len(found) > 5


def test_a_tandem_repeat_of_the_motif_is_cut_off():
    found, expected = both_sketches(b"GAGTGACATCTCTTGCAAGC" * 1000, 10**6)
    assert found == expected
    assert 16 < len(found) < 100


def test_strand_case_and_lines_do_not_matter():
    sequence = letters(100_000)
    expected = keys(fasta({"a": sequence}))
    assert keys(fasta({"a": sequence.lower()}, 71, b"\r\n")) == expected
    assert keys(sequence.replace(b"T", b"U")) == expected
    assert keys(fasta({"a": reverse_complement(sequence)}, 10)) == expected[::-1]


def test_a_sparser_sketch_is_part_of_a_denser_one():
    data = fasta({"a": letters(300_000)})
    dense, usual, sparse = (set(keys(data, size)) for size in (1000, 10**6, 2**32))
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
    assert len(sketched(fasta({"a": letters(length)})).sketch) > 15


def test_a_small_total_makes_only_large_files_denser():
    block = np.frombuffer(bytearray(letters(50_000 + SPARE_BYTES)), np.uint8)[:-SPARE_BYTES]
    texts = scan_block(block, Cursor(), DNA, 0).texts

    def gain(size):
        fine, usual = (len(sketch_block(block, texts, DNA, 0, size, t)) for t in (10**6, 10**9))
        return round(fine / usual)

    assert (gain(2 * 10**6), gain(12 * 10**6)) == (1, 4)


def test_keys_stay_as_archives_store_them():
    found = keys(letters(50_000), 10_000)
    assert hashlib.sha256(repr(found).encode()).hexdigest()[:16] == "b355bff30356ea6c"
