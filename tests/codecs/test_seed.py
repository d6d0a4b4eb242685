import dataclasses
import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.alphabet import DNA
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import STEPS_PER_BIT, CodecOptions, Tracks, ignore_progress
from hpcfcm.codecs.dna.seed import coder
from hpcfcm.codecs.dna.seed.entries import ENTRY, LONGEST, SECTION
from hpcfcm.codecs.dna.seed.search import find_repeats
from hpcfcm.errors import UsageError
from reference import seed as seed_stream
from support.coding import corpus_residues, decode, encode, round_trip
from twins import seed_search

SEEDS = st.integers(0, 2**32)
SEED_LENGTHS = st.sampled_from([4, 5, 8, 8, 11, 18])


def repetitive(seed, length):
    """Random stretches, tandem arrays and edited copies in all four orientations."""
    random, text = np.random.default_rng(seed), []
    while len(text) < length:
        size, choice = random.integers(1, 200), random.integers(4)
        if choice == 0 or not text:
            text += random.integers(4, size=size).tolist()
            continue
        start = random.integers(len(text))
        if choice == 1:
            piece = (text[-random.integers(1, 30) :] * size)[:size]
        else:
            mask, step = random.choice([0, 3]), random.choice([1, -1])
            piece = [base ^ mask for base in text[start : start + size][::step]]
        for _ in range(random.integers(8)):
            at = random.integers(len(piece) + 1)
            piece[at : at + random.integers(2)] = random.integers(4, size=random.integers(2))
        text += piece
    return np.array(text[:length], np.uint8)


def configured(length, **options):
    return registry.configure(CodecOptions(codec="seed", **options), DNA, length)


def entries_of(codec, residues):
    return np.concatenate([section.copy() for section in find_repeats(codec, residues)])


@given(SEEDS, st.integers(1, 5000), SEED_LENGTHS, st.sampled_from([1, 20_000, 1 << 30]))
def test_repetitive_sequences_round_trip(seed, length, seed_length, memory):
    round_trip(repetitive(seed, length), codec="seed", seed_length=seed_length, memory=memory)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=12), st.integers(1, 40), SEED_LENGTHS)
def test_short_and_periodic_sequences_round_trip(unit, copies, seed_length):
    round_trip(np.array(unit * copies, np.uint8), codec="seed", seed_length=seed_length)


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 1500), SEED_LENGTHS)
def test_search_agrees_with_its_twin(seed, length, seed_length):
    residues, codec = repetitive(seed, length), configured(length, seed_length=seed_length)
    found = [
        (
            *(entry[name] for name in seed_search.Entry._fields[:5]),
            tuple(entry["runs"][: entry["edit_count"] + 1]),
            tuple(entry["edits"][: entry["edit_count"]]),
        )
        for entry in entries_of(codec, residues)
    ]
    assert found == seed_search.find_repeats(codec, residues.tolist())


@pytest.mark.parametrize("length", [1, 700, SECTION, 5 * SECTION + 17])
def test_stream_is_as_documented(length):
    residues = repetitive(length, length)
    codec, stream, _ = round_trip(residues, codec="seed")
    assert seed_stream.decode(codec, stream, length) == residues.tolist()


@pytest.mark.parametrize("seed_length", [5, 8, 14])
def test_entries_keep_the_papers_rules(seed_length):
    residues = repetitive(1, 100_000)
    entries = entries_of(configured(len(residues), seed_length=seed_length), residues)
    assert entries["edit_count"].max() >= 6
    assert (entries["start"][1:] >= (entries["start"] + entries["length"])[:-1]).all()
    for entry in entries:
        runs = entry["runs"][: entry["edit_count"] + 1]
        assert entry["edit_count"] <= math.log2(entry["length"])
        assert runs.min() >= 3 and runs.max() >= seed_length


def test_the_strict_rule_allows_only_the_logarithm_of_the_usual_edits():
    residues = repetitive(1, 20_000)
    codec = configured(len(residues))

    def most_edits_over_limit(strict):
        found = np.concatenate([s.copy() for s in find_repeats(codec, residues, strict=strict)])
        return (found["edit_count"] - np.log2(np.log2(found["length"]))).max()

    assert most_edits_over_limit(strict=True) <= 0 < most_edits_over_limit(strict=False)


def test_random_bases_hold_almost_no_repeats():
    residues = np.random.default_rng(0).integers(4, size=300_000, dtype=np.uint8)
    codec, stream, _ = encode(residues, codec="seed")
    assert entries_of(codec, residues)["length"].sum() < 300
    assert 2 < 8 * len(stream) / len(residues) < 2.005


@pytest.mark.parametrize("length", [200_000, 2 * LONGEST + 5])
@pytest.mark.parametrize("unit", [[0], [0, 1], [0, 1, 2, 3]])
def test_one_long_tandem_array_takes_a_few_bytes(unit, length):
    residues = np.resize(np.array(unit, np.uint8), length)
    assert len(round_trip(residues, codec="seed")[1]) < 64


@pytest.mark.parametrize("memory", [1 << 30, 2 << 20])
def test_a_distant_repeat_is_found_within_the_memory(memory):
    residues = np.random.default_rng(1).integers(4, size=2_000_000, dtype=np.uint8)
    residues[-500:] = 3 - residues[1000:1500][::-1]
    codec = configured(len(residues), memory=memory)
    assert 128 * (codec.near_buckets + codec.far_buckets) + 16 * 4**codec.order <= memory
    assert entries_of(codec, residues)[-1]["length"] >= 500


def test_profile_sums_to_the_stream_and_the_model_track_names_repeats():
    residues = repetitive(2, 150_000)
    residues[-1000:] = residues[:1000][::-1]
    codec, stream, tracks = encode(residues, codec="seed")
    assert tracks.profile.sum() / STEPS_PER_BIT == pytest.approx(8 * len(stream), rel=0.002)
    assert codec.model_names[tracks.models[0]] == "no repeat"
    assert codec.model_names[tracks.models[-2]] == "reversed repeat"


def test_decoding_can_stop_at_any_block():
    residues = repetitive(3, SECTION + 3000)
    codec, stream, tracks = encode(residues, codec="seed")
    for stop in [*range(200, 4000, 200), *range(65_200, len(residues), 200)]:
        start, start_tracks = decode(codec, stream, len(residues), stop)
        np.testing.assert_array_equal(start, residues[:stop])
        np.testing.assert_array_equal(start_tracks.profile, tracks.profile[:stop])
        np.testing.assert_array_equal(start_tracks.models, tracks.models[: stop // codec.block])


def test_damaged_streams_are_refused_or_give_bases():
    codec, stream, _ = encode(repetitive(4, 5000), codec="seed")
    random = np.random.default_rng(4)
    for _ in range(500):
        at = random.integers(len(stream))
        flipped = stream[:at] + random.bytes(1) + stream[at + 1 :]
        for damaged in (flipped, stream[:at], random.bytes(at), b"\xff" * at):
            with suppress(ValueError):
                assert decode(codec, damaged, 5000)[0].max() < 4


@pytest.mark.parametrize(
    ("kind", "source", "length"), [(0, -5, 20), (0, 50, 20), (2, 10, 20), (0, 10, 60), (0, 10, 3)]
)
def test_an_entry_out_of_bounds_is_refused(kind, source, length):
    entry, codec = np.zeros(1, ENTRY), configured(100)
    entry["start"], entry["kind"], entry["source"], entry["runs"][0, 0] = 50, kind, source, length
    tracks = Tracks.allocate(200, codec.block, with_profile=False)
    stream = coder.encode(codec, np.zeros(200, np.uint8), iter([entry]), tracks, ignore_progress)
    with pytest.raises(ValueError, match="repeat"):
        decode(codec, stream, 100)


@pytest.mark.parametrize(
    "change", [{"order": 30}, {"order": -1}, {"block": 0}, {"seed_length": 19}, {"far_buckets": 0}]
)
def test_unsafe_parameters_are_refused(change):
    with pytest.raises(ValueError, match="out of range"):
        registry.restore(registry.describe(dataclasses.replace(configured(100), **change)))


def test_seed_length_is_checked():
    with pytest.raises(UsageError, match="give 4 to 18"):
        configured(100, seed_length=3)


@pytest.mark.parametrize(("name", "most_bits"), [("HUMGHCSA", 1.0), ("HUMHBB", 1.78)])
def test_classics(name, most_bits):
    residues = corpus_residues(f"classic/{name}.fa.gz")
    assert 8 * len(round_trip(residues, codec="seed")[1]) / len(residues) < most_bits
