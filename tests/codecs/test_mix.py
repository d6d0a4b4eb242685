import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.alphabet import DNA
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import STEPS_PER_BIT, CodecOptions, Tracks, ignore_progress
from hpcfcm.codecs.dna.mix import coder, sizes
from hpcfcm.codecs.dna.mix.codec import Mix
from hpcfcm.codecs.dna.mix.levels import LEVELS, seed_mask
from hpcfcm.codecs.dna.mix.model import new_model
from hpcfcm.errors import UsageError
from reference import mix as twin
from support.coding import corpus_residues, decode, encode, round_trip

each_level = pytest.mark.parametrize("level", LEVELS)


def configure(length, **options):
    return registry.configure(CodecOptions(codec="mix", **options), DNA, length)


def run(codec, residues):
    tracks = Tracks.allocate(len(residues), codec.block, with_profile=True)
    return codec.encode(residues, tracks, ignore_progress), tracks


def random_bases(length, seed=0):
    return np.random.default_rng(seed).integers(0, 4, length, np.uint8)


def inverted(bases):
    return 3 - bases[::-1]


def packed(bases):
    quads = bases[: len(bases) // 4 * 4].reshape(-1, 4)
    return (quads << np.arange(0, 8, 2, dtype=np.uint8)).sum(axis=1, dtype=np.uint8)


def mutated(bases, substitutions, indels=0.0, seed=0):
    rng = np.random.default_rng(seed)
    changes = rng.integers(1, 4, len(bases), np.uint8) * (rng.random(len(bases)) < substitutions)
    copies = rng.choice(3, len(bases), p=(indels / 2, 1 - indels, indels / 2))
    return np.repeat(bases ^ changes, copies)


def repetitive(seed, unit=150):
    source = random_bases(unit, seed)
    copies = [mutated(source, 0.08, 0.02, seed + copy) for copy in range(1, 4)]
    tandem = np.tile(source[: 1 + seed % 11], 70)[:120]
    return np.concatenate((source, copies[0], tandem, inverted(copies[1]), copies[2]))


def gene(codons, seed):
    """Random codons without stops, with the bias of real ones towards G first and A second."""
    shares = np.einsum("i,j,k", (3, 2, 4, 1.5), (3.5, 2, 1.5, 3), (1, 3, 3, 2))
    for stop in twin.STOPS:
        shares[stop] = 0
    chosen = np.random.default_rng(seed).choice(64, codons, p=shares.ravel() / shares.sum())
    return np.column_stack(np.unravel_index(chosen, shares.shape)).astype(np.uint8).ravel()


def bits_per_base(tracks, start=0, stop=None):
    return tracks.profile[start:stop].mean() / STEPS_PER_BIT


def winners(codec, tracks):
    return [codec.model_names[model] for model in tracks.models]


def assert_matches_twin(codec, residues, plain):
    stream, tracks = run(codec, residues)
    intervals, names = plain.code(residues)
    low, span, size = 0, 2**64 - 1, 8
    for start, width in intervals:
        step = span // twin.TOTAL
        low, span = low + step * start, step * width
        if span < 2**32:
            low, span, size = low << 32, span << 32, size + 4
    assert low <= int.from_bytes(stream.ljust(size, b"\0"), "big") < low + span
    assert winners(codec, tracks) == names
    costs = [np.log2(twin.TOTAL / width) for _, width in intervals]
    drift = np.cumsum(tracks.profile) / STEPS_PER_BIT - np.cumsum(costs)
    assert np.abs(drift).max() < 0.2
    np.testing.assert_array_equal(decode(codec, stream, len(residues))[0], residues)


@each_level
def test_each_level_agrees_with_the_plain_model(level):
    residues = repetitive(level, unit=300)
    codec = configure(len(residues), level=level, block=50)
    plain = twin.Model(codec)
    assert_matches_twin(codec, residues, plain)
    assert (plain.pool.heirs_enlisted > 0) == codec.recovers


@st.composite
def codecs(draw):
    def tuples(least, most, count):
        return draw(st.tuples(*[st.integers(least, most)] * count))

    orders = sorted(draw(st.sets(st.integers(1, 9), min_size=1, max_size=sizes.MAX_CONTEXTS)))
    masks = st.builds(seed_mask, st.sampled_from(["B", "r", "BB-", "Brr"]), st.integers(6, 16))
    seeds = draw(st.lists(masks | st.just(2**64 - 1), min_size=1, max_size=sizes.MAX_SEEDS))
    return replace(
        configure(1),
        block=draw(st.sampled_from([1, 37, 200])),
        orders=tuple(orders),
        count_bits=tuples(1, 5, len(orders)),
        frame_orders=(2, *tuples(1, 5, draw(st.integers(0, sizes.MAX_FRAME_MODELS - 1)))),
        seed_masks=tuple(seeds),
        skip_bits=tuples(0, 2, len(seeds)),
        buckets=draw(st.sampled_from([1, 50, 1000])),
        window_bits=draw(st.integers(sizes.MIN_WINDOW_BITS, 11)),
        experts=draw(st.sampled_from([16, 32, 64])),
        stride=draw(st.sampled_from(sizes.STRIDES)),
        admit=draw(st.integers(10, 64)),
        recovers=draw(st.booleans()),
        nimble=draw(st.booleans()),
        hidden=draw(st.booleans()),
        vote_lesson_bits=draw(st.integers(0, 3)),
        network_lesson_bits=draw(st.integers(0, 3)),
    )


@settings(max_examples=15)
@given(codecs(), st.integers(0, 1000))
@pytest.mark.slow
def test_any_parameters_agree_with_the_plain_model(codec, seed):
    assert_matches_twin(codec, repetitive(seed), twin.Model(codec))


@settings(max_examples=6)
@given(codecs(), st.integers(0, 1000), st.sampled_from([40, 300]))
def test_the_plain_model_reads_what_follows_known_bases(codec, seed, length):
    known = repetitive(seed)
    residues = mutated(np.concatenate([inverted(known[-150:]), known[-150:]]), 0.05)[:length]
    tracks = Tracks.allocate(length, codec.block, with_profile=False)
    stream = codec.encode(residues, tracks, ignore_progress, packed(known))
    assert twin.decode(codec, stream, length, known.tolist()) == residues.tolist()


@each_level
@pytest.mark.parametrize("length", [3000, 100_000])
def test_known_bases_are_copied_on_either_strand(level, length):
    known = random_bases(100_003)
    halves = known[: length // 2], inverted(known[-length // 2 :])
    residues = mutated(np.concatenate(halves), 0.1, 0.001)
    codec = Mix.configure(CodecOptions(level=level), len(residues), len(known))
    tracks = Tracks.allocate(len(residues), codec.block, with_profile=False)
    stream = codec.encode(residues, tracks, ignore_progress, packed(known))
    assert 8 * len(stream) < 1.2 * len(residues)
    back = np.zeros_like(residues)
    codec.decode(stream, len(back), back, tracks, ignore_progress, packed(known))
    np.testing.assert_array_equal(back, residues)


def test_fading_frame_counts_agrees_with_the_plain_model(monkeypatch):
    steps = 2**16 - 70

    def aged_model(codec):
        model = new_model(codec)
        model.state["frames"]["steps"] = model.state["frames"]["learnt"] = steps
        return model

    monkeypatch.setattr(coder, "new_model", aged_model)
    residues = gene(300, seed=1)
    codec = configure(len(residues))
    assert_matches_twin(codec, residues, twin.Model(codec, steps))


@each_level
@pytest.mark.parametrize("length", [1, 2, 7, 8, 33, 199, 200, 201, 256])
def test_short_units_round_trip(level, length):
    round_trip(random_bases(length), codec="mix", level=level)


def test_a_unit_longer_than_a_span_and_than_its_window_round_trips():
    source = random_bases(20_000)
    residues = np.concatenate([mutated(source, 0.02, 0.001, seed) for seed in range(30)])
    codec, stream, tracks = round_trip(residues, codec="mix", memory=1 << 18)
    assert 1 << codec.window_bits < len(residues) / 4
    assert bits_per_base(tracks, -100_000) < 0.35
    assert tracks.profile.sum() / STEPS_PER_BIT == pytest.approx(8 * len(stream), rel=0.01)


def test_read_only_residues_encode_alike():
    residues = repetitive(1)
    frozen = np.frombuffer(residues.tobytes(), np.uint8)
    assert encode(frozen, codec="mix")[1] == encode(residues, codec="mix")[1]


@each_level
def test_decoding_stops_early(level):
    residues = repetitive(2, unit=1000)
    codec, stream, tracks = encode(residues, codec="mix", level=level)
    start, start_tracks = decode(codec, stream, len(residues), stop=1400)
    np.testing.assert_array_equal(start, residues[:1400])
    np.testing.assert_array_equal(start_tracks.profile, tracks.profile[:1400])
    np.testing.assert_array_equal(start_tracks.models, tracks.models[:7])


@given(st.binary(max_size=400) | st.just(b"\xff" * 400), st.sampled_from(list(LEVELS)))
def test_arbitrary_bytes_decode_to_bases(stream, level):
    codec = configure(3000, level=level)
    residues, tracks = decode(codec, stream, 3000)
    assert residues.max() < 4
    assert tracks.models.max() < len(codec.model_names)


@each_level
def test_random_sequence_costs_two_bits(level):
    _, stream, _ = encode(random_bases(200_000), codec="mix", level=level)
    assert 8 * len(stream) / 200_000 < 2.002


@each_level
@pytest.mark.parametrize("period", [1, 2, 5, 171])
def test_tandem_repeats_are_nearly_free_and_leave_the_model_sound(level, period):
    after = repetitive(3, unit=5000)
    tandem = np.resize(random_bases(period, seed=period), 200_000)
    _, _, tracks = encode(np.concatenate((tandem, after)), codec="mix", level=level)
    assert bits_per_base(tracks, 1000, len(tandem)) < 0.01
    fresh = bits_per_base(encode(after, codec="mix", level=level)[2])
    assert bits_per_base(tracks, len(tandem)) < fresh + 0.25


@each_level
def test_the_track_tells_forward_from_inverted_copies(level):
    source = random_bases(4000)
    copies = (mutated(source[:2000], 0.05), inverted(mutated(source[2000:], 0.05)))
    codec, _, tracks = encode(np.concatenate((source, *copies)), codec="mix", level=level)
    assert winners(codec, tracks)[20:] == ["forward copy"] * 10 + ["inverted copy"] * 10
    assert bits_per_base(tracks, 4000) < 0.6


@each_level
def test_the_track_names_frame_and_strand(level):
    parts, expected = [], []
    for index in range(60):
        strand, offset = "+-"[index % 2], index % 3
        coding = gene(400, seed=index)
        parts.append(np.roll(coding if strand == "+" else inverted(coding), offset))
        expected += [f"codon {strand}{offset + 1}"] * 6
    codec, _, tracks = encode(np.concatenate(parts), codec="mix", level=level)
    assert np.mean(np.equal(winners(codec, tracks), expected)[60:]) > 0.9


def test_the_track_names_the_order_of_a_markov_source():
    rng = np.random.default_rng(0)
    favourites = rng.integers(0, 4, (4, 4, 4))
    bases = list(random_bases(30_000))
    for position in np.flatnonzero(rng.random(len(bases)) < 0.4)[3:]:
        bases[position] = favourites[tuple(bases[position - 3 : position])]
    codec, _, tracks = encode(np.array(bases, np.uint8), codec="mix")
    assert winners(codec, tracks)[-50:].count("order 3") > 25


def test_experts_recover_after_insertions_and_deletions():
    source = random_bases(20_000)
    residues = np.concatenate((source, mutated(source, 0.1, 0.02)))
    codec = configure(len(residues))
    costs = [
        bits_per_base(run(replace(codec, recovers=recovers), residues)[1], len(source))
        for recovers in (True, False)
    ]
    assert costs[0] < costs[1] - 0.1


@each_level
@pytest.mark.parametrize("memory", [1 << 20, 50 << 20, 1 << 30, 1 << 35])
@pytest.mark.parametrize("length", [1, 5000, 66_000_000, 2_000_000_000])
def test_tables_fit_the_memory_and_the_unit(level, memory, length):
    codec = configure(length, level=level, memory=memory)
    codec.check()
    tables = codec.working_bytes(length) - sizes.STATE_BYTES
    assert tables <= min(memory, 70 * length + (2 << 20))


@each_level
def test_working_bytes_cover_what_is_allocated(level):
    codec = configure(3_000_000, level=level)
    allocated = sum(array.nbytes for array in new_model(codec))
    assert allocated <= codec.working_bytes(3_000_000) <= allocated + sizes.STATE_BYTES


@pytest.mark.parametrize("motif", sorted({s.motif for v in LEVELS.values() for s in v.seeds}))
@pytest.mark.parametrize("bits", [10, 17, 24, 33])
def test_seeds_read_alike_on_both_strands(motif, bits):
    mask = seed_mask(motif, bits)
    places = [mask >> shift & 3 for shift in range(0, mask.bit_length(), 2)]
    assert places == places[::-1]
    assert bits <= mask.bit_count() <= bits + 4


@pytest.mark.parametrize("options", [{"level": 0}, {"level": 4}, {"block": 0}, {"orders": (2,)}])
def test_bad_options_are_usage_errors(options):
    with pytest.raises(UsageError, match=f"--{next(iter(options))}"):
        configure(100, **options)


BAD_PARAMETERS = {
    "block": [0, 1 << 17, [200]],
    "orders": [[], [0, 3, 6, 9], [1, 3, 6, 13], [1, 2, 3, 4, 5], 4],
    "count_bits": [[4], [4, 8, 10, 16], [0, 8, 10, 10]],
    "frame_orders": [[], [4], [2, 8], [2, 3, 4, 5, 6]],
    "seed_masks": [[], [0], [-1], [1 << 64], [3, 3]],
    "skip_bits": [[], [-1], [9]],
    "buckets": [0, 1 << 30],
    "window_bits": [7, 31],
    "experts": [0, 17, 80],
    "stride": [0, 3, 16],
    "admit": [-1, 65],
    "recovers": [2],
    "nimble": [[1]],
    "hidden": [-1],
    "vote_lesson_bits": [-1, 64],
    "network_lesson_bits": [-1, 64],
}


@pytest.mark.parametrize(
    ("name", "value"), [(name, bad) for name, values in BAD_PARAMETERS.items() for bad in values]
)
def test_unsafe_stored_parameters_are_refused(name, value):
    description = registry.describe(configure(1_000_000))
    registry.restore(description)
    description["parameters"][name] = value
    with pytest.raises(ValueError):
        registry.restore(description)


def test_describing_the_codec_does_not_load_numba():
    code = "import sys, hpcfcm.codecs.dna.mix.codec; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


# Bits per base of GeCo3's default, of JARVIS3 -l 31, and 1.5% under the latter.
@pytest.mark.parametrize(
    ("name", "limits"),
    [("M_genitalium", (1.7952, 1.7909, 1.7640)), ("M_jannaschii", (1.7814, 1.7682, 1.7416))],
)
def test_levels_beat_the_peers_on_real_genomes(name, limits):
    residues = corpus_residues(f"genomes/{name}.fa.gz")
    rates = [8 * len(encode(residues, codec="mix", level=n)[1]) / len(residues) for n in LEVELS]
    assert np.less(rates, limits).all()
    assert rates == sorted(rates, reverse=True)


@pytest.mark.parametrize(
    ("name", "xm"),
    [
        ("HUMDYSTROP", 1.9031),
        ("HUMGHCSA", 0.9828),
        ("HUMHBB", 1.7513),
        ("HUMHDABCD", 1.6671),
        ("HUMHPRTB", 1.7361),
        ("MPOMTCG", 1.8768),
    ],
)
def test_level_3_beats_xm_on_the_classics(name, xm):
    residues = corpus_residues(f"classic/{name}.fa.gz")
    assert 8 * len(round_trip(residues, codec="mix", level=3)[1]) / len(residues) < xm
