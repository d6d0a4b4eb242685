import lzma

import numpy as np
import pytest

from hpcfcm.codecs.base import STEPS_PER_BIT, ignore_progress
from hpcfcm.codecs.dna.pan import row_tables
from hpcfcm.codecs.dna.pan.alignments import suits_rows
from hpcfcm.codecs.dna.pan.codec import CONTINUES, NEW_RECORD
from hpcfcm.codecs.dna.pan.eras import read_eras
from hpcfcm.codecs.dna.pan.state import PART
from hpcfcm.codecs.dna.pan.tracks import COPIED, NEW, NO_DONOR
from reference import pan as reference
from reference import pan_rows
from support.pan_units import Unit, alignment, random_letters, substituted

SMALLEST_MEMORY = 1 << 20


def eras_of(unit):
    return [era for era, _ in read_eras(unit.codec, unit.stream)]


def forms(unit):
    return ["rows" if era.is_rows else "walks" for era in eras_of(unit)]


def cut_up(rng, rows):
    """Each row in two pieces, of which one may be empty."""
    cuts = [rng.choice([0, rng.integers(len(row) + 1), len(row)]) for row in rows]
    pieces = [piece for row, at in zip(rows, cuts, strict=True) for piece in (row[:at], row[at:])]
    return pieces, [NEW_RECORD, CONTINUES] * len(rows)


@pytest.mark.parametrize("seed", range(12))
def test_alignments_come_back_with_their_accounts_and_tracks(seed):
    rng = np.random.default_rng(seed)
    width = [33, 1000, 70_000][seed % 3]
    letters = [b"ACGT--", b"acgu-.n", b"ACGT" * 40 + bytes(range(33, 127))][seed // 3 % 3]
    rows = alignment(rng, 5 + 9000 // width, width, letters)
    rows.insert(3, rows[0][: width // 2])
    memory = int(rng.choice([SMALLEST_MEMORY, 1 << 30]))
    unit = Unit(*cut_up(rng, rows), level=1 + seed % 2, memory=memory)
    assert set(forms(unit)) == {"rows"}
    decoder = unit.decoder()
    for piece in rng.integers(len(unit.pieces), size=5):
        assert decoder.letters(piece, piece + 1).tobytes() == unit.pieces[piece]
    assert unit.decoded() == unit.letters
    bits, new = decoder.accounts()
    assert (bits.tolist(), new.tolist()) == (unit.bits.tolist(), unit.new.tolist())
    assert bits.sum() == 8 * len(unit.stream) and bits.min() >= 0
    steps = decoder.tracks(0, len(unit.pieces)).steps
    assert steps.sum() / STEPS_PER_BIT == pytest.approx(bits.sum(), abs=120 * len(forms(unit)))


@pytest.mark.parametrize("letters", [b"ACGT" * 5 + b"-", b"ACGTN", b"ACGT" + b"-" * 40, b"ACGT"])
@pytest.mark.parametrize("change", [0.05, 0.2])
def test_an_alignment_is_smaller_than_under_xz(letters, change):
    unit = Unit(alignment(np.random.default_rng(0), 100, 1500, letters, change))
    assert len(unit.stream) < 0.92 * len(lzma.compress(unit.letters, preset=6))


@pytest.mark.parametrize("level", [1, 2])
def test_the_reference_reads_rows_and_their_children(level, monkeypatch):
    monkeypatch.setattr(row_tables, "SPAN_COLUMNS", 160)
    monkeypatch.setattr(pan_rows, "SPAN", 160)
    rng = np.random.default_rng(level)
    rows = alignment(rng, 24, 400, b"ACGT" * 9 + b"---.NRacgt")
    units = [rows[:12], [rows[0][:200], *rows[12:]], [rows[2]]]
    ours = theirs = None
    for unit_rows in units:
        unit = Unit(*cut_up(rng, unit_rows), level=level, memory=SMALLEST_MEMORY, parent=ours)
        pieces = unit.lengths.tolist(), unit.begins.tolist()
        letters, theirs = reference.decode_after(theirs, unit.codec, unit.stream, *pieces)
        assert forms(unit) == ["rows"] and letters == unit.letters
        ours = unit.ending


def test_the_reference_cuts_spans_alike():
    assert pan_rows.SPAN == row_tables.SPAN_COLUMNS


def test_a_row_names_its_nearest_earlier_row_and_pays_little():
    rng = np.random.default_rng(1)
    rows = alignment(rng, 300, 2000)
    unit = Unit([*rows, rows[17], rows[17][:900] + b"N" + rows[17][901:]])
    first, copy = unit.decoder().tracks(0, 1), unit.decoder().tracks(300, 301)
    assert set(first.models) == {NEW} and set(first.donors) == {NO_DONOR}
    assert set(copy.models) == {COPIED} and set(copy.donors) == {17}
    assert unit.new[0] == len(rows[0].replace(b"-", b"")) and not unit.new[1:].any()
    assert unit.bits[300] < 30


def test_close_relatives_and_reads_of_one_length_are_left_to_walks():
    rng = np.random.default_rng(2)
    genome = random_letters(rng, 10_000)
    relatives = [substituted(rng, genome, 20) for _ in range(5)]
    reads = [genome[start : start + 100] for start in rng.integers(9900, size=100)]
    assert forms(Unit(relatives)) == forms(Unit(reads)) == ["walks"]


def test_a_unit_changes_between_walks_and_rows_once_that_pays():
    rng = np.random.default_rng(3)
    contigs = [random_letters(rng, 1500 + size) for size in range(10)]
    unit = Unit([*contigs, *alignment(rng, 40, 1000), *contigs], batch=10)
    assert forms(unit) == ["walks", "rows", "walks"]
    assert eras_of(unit)[1].letters == 20_000 and unit.decoded() == unit.letters


def test_a_row_that_is_longer_than_an_era_comes_back():
    unit = Unit(alignment(np.random.default_rng(4), 2, 300_000), memory=SMALLEST_MEMORY)
    assert forms(unit) == ["rows"] * 4 and unit.decoded() == unit.letters


def test_a_child_copies_from_its_parents_rows_whether_replayed_or_decoded():
    rows = alignment(np.random.default_rng(5), 60, 3000)
    base = Unit(rows[:30])
    child = Unit(rows[30:], parent=base.ending)
    assert child.stream == Unit(rows[30:], parent=base.decoder().ending()).stream
    assert child.decoded() == child.letters and not child.new.any()
    grandchild = Unit([rows[41]], parent=child.ending)
    assert len(grandchild.stream) < 12 and grandchild.decoded() == rows[41]
    assert set(grandchild.decoder().tracks(0, 1).donors) == {41}
    child.parent = None
    with pytest.raises(ValueError, match="another parent"):
        child.decoded()


def test_damaged_rows_give_letters_or_an_error():
    rng = np.random.default_rng(6)
    unit = Unit(*cut_up(rng, alignment(rng, 20, 300, b"ACGT--RY")))
    (era,) = eras_of(unit)
    refused = 0
    for trial in range(60):
        rows = bytearray(era.walks)
        rows[rng.integers(len(rows))] ^= 1 << rng.integers(8)
        stream = era._replace(walks=rows if trial % 3 else rng.bytes(trial)).frame()
        lengths = unit.lengths if trial % 4 else rng.permutation(unit.lengths)
        try:
            decoder = unit.codec.decoder(stream, lengths, unit.begins, ignore_progress)
            letters = decoder.letters(0, len(lengths))
            assert 33 <= letters.min() <= letters.max() <= 126
            assert decoder.tracks(0, len(lengths)).donors.max() < len(lengths)
        except ValueError:
            refused += 1
    assert refused


@pytest.mark.parametrize("letter", [b" ", b"\x7f", b"\xce"])
def test_a_letter_that_would_not_come_back_is_refused(letter):
    rows = alignment(np.random.default_rng(7), 10, 1000)
    with pytest.raises(ValueError, match="not printable"):
        Unit([*rows, rows[0][1:] + letter])


@pytest.mark.parametrize(
    ("letters", "is_rows"),
    [(b"ACGT" * 20 + b"-", True), (b"ACGT" * 2 + b"N", True), (b"ACGT" * 20 + b"N", False)],
    ids=["gaps", "dense N", "sparse N"],
)
def test_a_long_record_without_a_neighbour_is_judged_by_its_gaps(letters, is_rows):
    row = np.frombuffer(random_letters(np.random.default_rng(8), 2_100_000, letters), np.uint8)
    parts = np.zeros(1, PART)
    parts["length"] = len(row)
    assert suits_rows(row, parts, 0) == is_rows
