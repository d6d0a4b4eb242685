import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.alphabet import PROTEIN
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import CodecOptions
from hpcfcm.codecs.protein.fcm.counts import HALVE_AT
from reference import protein as twin
from support.coding import round_trip
from twins.protein_samples import proteome, random_protein, running_bits


def fcm_bits(codec, residues):
    """A row for each model."""
    tables, past, bits = twin.fcm_tables(codec), [], []
    alphas = np.divide(codec.alpha_numerators, codec.alpha_denominators)
    for residue in residues.tolist():
        counts = np.array(twin.fcm_counts(codec, tables, past))
        bits.append(np.log2((counts.sum(axis=1) + 20 * alphas) / (counts[:, residue] + alphas)))
        past.append(residue)
        for table in tables:
            table.count(residue)
    return np.array(bits).T


def assert_agrees_with_twin(residues, **options):
    codec, _, tracks = round_trip(residues, PROTEIN, codec="fcm", **options)
    bits = fcm_bits(codec, residues)
    blocks = np.add.reduceat(bits, range(0, len(residues), codec.block), axis=1)
    chosen = blocks[tracks.models, range(len(tracks.models))]
    np.testing.assert_allclose(chosen, blocks.min(axis=0), atol=4e-4 * codec.block)
    ends = np.minimum(np.arange(1, len(chosen) + 1) * codec.block, len(residues))
    errors = running_bits(tracks.profile)[ends - 1] - np.cumsum(chosen)
    assert np.all(abs(errors) < 0.04 + 2e-4 * ends)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    letters=st.sampled_from([2, 20]),
    orders=st.sets(st.integers(0, 12), min_size=1, max_size=4),
    alpha=st.sampled_from([0.01, 1.0, 30.0]),
    block=st.integers(1, 300),
    memory=st.sampled_from([1, 4000, 1 << 20]),
)
def test_choices_and_costs_agree_with_the_twin(seed, letters, orders, alpha, block, memory):
    residues = 19 - proteome(seed) % letters
    assert_agrees_with_twin(
        residues, orders=tuple(orders), alpha=(alpha,), block=block, memory=memory
    )


def test_counts_are_halved_before_they_overflow():
    rng = np.random.default_rng(0)
    residues = np.concatenate((np.full(HALVE_AT + 10, 19, np.uint8), random_protein(rng, 3000)))
    assert_agrees_with_twin(residues, orders=(0,))


def test_a_long_order_wins_in_a_duplicate():
    protein = random_protein(np.random.default_rng(1), 2000)
    codec, _, tracks = round_trip(np.tile(protein, 2), PROTEIN, codec="fcm")
    orders = np.array(codec.orders)[tracks.models]
    assert orders[:10].max() <= 3 < orders[10:].min()


def test_best_settles_on_one_order():
    residues = np.resize(np.array([4, 4, 17, 4, 4, 14], np.uint8), 5000)
    codec, _, _ = round_trip(residues, PROTEIN, codec="fcm", orders="best")
    assert len(codec.orders) == 1 and codec.orders[0] >= 3


@pytest.mark.parametrize("memory", [1 << 10, 1 << 20, 1 << 30])
def test_hash_tables_stay_within_memory(memory):
    codec = registry.configure(CodecOptions("fcm", memory), PROTEIN, 64 << 20)
    assert memory // 2 < sum(codec.hash_bytes) <= memory
