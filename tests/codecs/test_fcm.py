from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcfcm.alphabet import DNA
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import STEPS_PER_BIT, CodecOptions, Tracks, ignore_progress
from hpcfcm.codecs.dna.fcm import counts, encoder, histories, pricing
from hpcfcm.cores import grant
from hpcfcm.jit import compiler, u64
from support.coding import decode, encode, residues_of, round_trip
from support.genomes import letters, reverse_complement
from twins.fcm import all_costs, hashed_costs

motifs = st.lists(st.integers(0, 3), min_size=1, max_size=40)
repeated = st.builds(lambda motif, times: motif * times, motifs, st.integers(1, 12))
sequences = st.lists(repeated, min_size=1, max_size=5).map(lambda parts: sum(parts, []))
options = st.fixed_dictionaries(
    {
        "orders": st.lists(st.integers(0, 31), min_size=1, max_size=5, unique=True).map(tuple),
        "alpha": st.sampled_from([None, (1.0,), (0.05,), (0.5,)]),
        "block": st.sampled_from([1, 7, 200]),
        "inverted_repeats": st.sampled_from([None, False]),
    }
)


@given(sequences, options)
def test_kernel_agrees_with_the_plain_model(bases, chosen):
    residues = np.array(bases, np.uint8)
    codec = registry.configure(CodecOptions(**chosen), DNA, 100_000)  # roomy, so nothing is evicted
    tracks = Tracks.allocate(len(bases), codec.block, with_profile=True)
    stream = codec.encode(residues, tracks, ignore_progress)
    costs = np.array(all_costs(codec, bases))
    starts = np.arange(0, len(bases), codec.block)
    by_block = np.add.reduceat(costs, starts, axis=1)
    won = by_block[tracks.models, np.arange(len(starts))]
    np.testing.assert_allclose(won, by_block.min(axis=0), atol=4e-4 * codec.block)
    expected = costs[np.repeat(tracks.models, codec.block)[: len(bases)], np.arange(len(bases))]
    np.testing.assert_allclose(tracks.profile / STEPS_PER_BIT, expected, atol=1.01 / STEPS_PER_BIT)
    np.testing.assert_array_equal(decode(codec, stream, len(bases))[0], residues)


def test_wide_counts_halve_as_in_the_plain_model():
    bases = residues_of(letters(60_000, alphabet=b"AAAAAAAC"))
    codec, _, tracks = round_trip(bases, orders=(1,))
    expected = all_costs(codec, bases.tolist())[0]
    np.testing.assert_allclose(tracks.profile / STEPS_PER_BIT, expected, atol=1.01 / STEPS_PER_BIT)


@pytest.mark.parametrize("near_bytes", [0, 1 << 20], ids=["queued", "in order"])
def test_a_full_table_evicts_as_in_the_plain_model(monkeypatch, near_bytes):
    monkeypatch.setattr(counts, "_NEAR_BYTES", near_bytes)
    monkeypatch.setattr(counts, "_CACHED_BYTES", near_bytes)
    bases = residues_of(letters(4000) * 2 + b"AC" * 300)
    codec, _, tracks = round_trip(bases, orders=(14,), memory=200 * 64)
    expected = hashed_costs(bases.tolist(), 14, 0.05, buckets=200)
    np.testing.assert_allclose(tracks.profile / STEPS_PER_BIT, expected, atol=1.01 / STEPS_PER_BIT)


@pytest.mark.parametrize("block", [1, 7, 200])
def test_the_stream_depends_on_neither_the_spans_nor_the_queues(monkeypatch, block):
    """Near ties abound in random bases, and in a run of one base every visit joins one queue."""
    half = letters(35_000) + b"A" * 2000
    residues = residues_of(half + reverse_complement(half))
    stream = round_trip(residues, block=block)[1]
    monkeypatch.setattr(counts, "_NEAR_BYTES", 0)
    monkeypatch.setattr(counts, "_CACHED_BYTES", 0)
    monkeypatch.setattr(encoder, "span_length", lambda *_: 1000)
    assert round_trip(residues, block=block)[1] == stream


@compiler.kernel
def rough_less_exact(coding, size):
    histories.fill_histories(coding.histories, coding.residues, 0, size)
    block = (coding, u64(0), coding.seen[0], u64(histories.LEAD), u64(size))
    return pricing.rough_cost(*block) - pricing.exact_cost(*block)


@given(sequences, options)
def test_a_rough_cost_is_as_near_as_the_encoder_trusts(bases, chosen):
    residues = np.array(bases[:200], np.uint8)
    codec = registry.configure(CodecOptions(**chosen | {"block": 200}), DNA, len(residues))
    tracks = Tracks.allocate(len(residues), codec.block, with_profile=False)
    coding = pricing.new_coding(codec, residues, tracks, codec.block)
    random = np.random.default_rng(len(bases))
    seen = coding.seen[0].view(np.uint16)
    seen[:] = random.integers(2**14, size=len(seen)) >> random.integers(15, size=len(seen))
    assert abs(rough_less_exact(coding, len(residues))) <= pricing.ROUGHNESS * (len(residues) + 1)


@given(sequences, options)
def test_round_trip(bases, chosen):
    round_trip(np.array(bases, np.uint8), **chosen)


def test_defaults_are_the_papers():
    codec = registry.configure(CodecOptions(), DNA, 1000)
    alphas = np.divide(codec.alpha_numerators, codec.alpha_denominators).tolist()
    assert (codec.orders, codec.block) == ((2, 4, 6, 8, 10, 12, 14, 16), 200)
    assert alphas == [1] * 5 + [0.05] * 3


def test_inverted_repeats_are_found_only_when_on():
    half = letters(20_000)
    residues = residues_of(half + reverse_complement(half))
    on, off = (len(encode(residues, inverted_repeats=flag)[1]) for flag in (None, False))
    assert on < 0.62 * off


def test_best_picks_the_order_with_the_shortest_stream():
    residues = residues_of(letters(300) * 30)
    codec, stream, _ = round_trip(residues, orders="best")
    sizes = {order: len(encode(residues, orders=(order,))[1]) for order in range(1, 17)}
    assert len(stream) == sizes[codec.orders[0]] == min(sizes.values())


def test_full_tables_stay_within_memory_and_lose_ratio_gradually():
    residues, sizes = residues_of(letters(400_000) * 2), []
    for megabytes in (16, 4, 1):
        codec, stream, _ = round_trip(residues, memory=megabytes << 20)
        assert sum(codec.hash_bytes) <= megabytes << 20
        sizes.append(len(stream))
    assert sizes[0] < sizes[1] < sizes[2] < len(residues) * 2.01 / 8


@pytest.mark.parametrize(
    ("length", "memory", "direct"),
    [(20_000_000, 1 << 30, True), (10_000_000, 1 << 30, False), (20_000_000, 1 << 28, False)],
)
def test_order_12_is_direct_where_the_unit_fills_it_and_memory_allows(length, memory, direct):
    codec = registry.configure(CodecOptions(memory=memory), DNA, length)
    assert (codec.hash_bytes[codec.orders.index(12)] == 0) == direct
    assert codec.working_bytes(length) <= memory + 27_000_000
    residues = residues_of(letters(3000) * 2)
    tracks = Tracks.allocate(len(residues), codec.block, with_profile=False)
    stream = codec.encode(residues, tracks, ignore_progress)
    np.testing.assert_array_equal(decode(codec, stream, length, len(residues))[0], residues)


def test_decoding_can_stop_early():
    residues = residues_of(letters(5000))
    codec, stream, _ = encode(residues)
    np.testing.assert_array_equal(decode(codec, stream, 5000, 600)[0], residues[:600])


@given(st.binary(max_size=200))
def test_any_stream_decodes_to_bases_or_is_refused(stream):
    try:
        residues, _ = decode(registry.configure(CodecOptions(), DNA, 900), stream, 900)
    except ValueError as error:
        assert "cut short" in str(error)
    else:
        assert residues.max() < 4


@pytest.mark.parametrize(
    "change",
    [
        {"block": 0},
        {"orders": (2, 4, 6, 8, 10, 12, 14, 99)},
        {"hash_bytes": (0,) * 8},
        {"hash_bytes": (0,) * 5 + (1 << 60,) * 3},
        {"alpha_numerators": (0,) * 8},
        {"alpha_denominators": (1,)},
    ],
)
def test_unsafe_parameters_never_reach_a_kernel(change):
    codec = replace(registry.configure(CodecOptions(), DNA, 900), **change)
    with pytest.raises(ValueError):
        registry.restore(registry.describe(codec))


@pytest.mark.parametrize("orders", [None, (2,), (8, 14)])
def test_threads_give_the_same_stream_and_tracks(monkeypatch, orders):
    monkeypatch.setattr(counts, "_CACHED_BYTES", 0)
    monkeypatch.setattr(encoder, "span_length", lambda *_: 1000)
    residues = residues_of(letters(20_000) * 2)
    _, stream, tracks = encode(residues, orders=orders)
    with grant(lambda: 4):
        _, threaded, own = encode(residues, orders=orders)
    assert threaded == stream
    np.testing.assert_array_equal(own.profile, tracks.profile)
    np.testing.assert_array_equal(own.models, tracks.models)
