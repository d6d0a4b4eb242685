"""The approximate-repeat model's mathematics, on residues."""

import math
from collections import Counter
from itertools import islice, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.analysis.repeats.estimation import estimate, first_guess, rounds, statement_bits
from hpcfcm.analysis.repeats.graph import STRIPE_ROWS, banded_graph, stripe_count, whole_graph
from hpcfcm.analysis.repeats.model import STRANDS, RepeatClass, RepeatModel
from hpcfcm.analysis.repeats.seeding import seeded_graph
from hpcfcm.analysis.repeats.simulation import generate
from hpcfcm.analysis.repeats.sums import ExplanationSum
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.progress import silent_steps
from twins import arm, arm_seeding

SEEDS = st.integers(0, 2**32)
BOTH_STRANDS = RepeatModel(
    classes=tuple(
        RepeatClass(strand=strand, start=0.005, end=0.02, change=0.08, insert=0.02, delete=0.02)
        for strand in STRANDS
    )
)


def random_model(random, strands=STRANDS):
    def shares(count):
        return tuple(random.dirichlet([2] * count).tolist())

    classes = []
    for strand, start in zip(strands, shares(len(strands) + 1), strict=False):
        edits = dict(zip(("change", "insert", "delete"), shares(4), strict=False))
        classes.append(RepeatClass(strand=strand, start=start, end=shares(2)[0], **edits))
    transitions = tuple(shares(4) for _ in range(4))
    return RepeatModel(classes=tuple(classes), transitions=transitions, composition=shares(4))


def simulated(model, length, seed):
    return np.concatenate(list(generate(model, length, seed)))


def assert_sum_is(total, model, probability, expected):
    assert total.bits == pytest.approx(-math.log2(probability), rel=1e-9)
    events = total.events()
    for before, base in product(range(4), repeat=2):
        assert events.transitions[before, base] == pytest.approx(expected["plain", before, base])
    for index in range(len(model.classes)):
        names = ("start", "copy", "change", "insert", "delete")
        wanted = [expected[name, index] for name in names]
        assert [events.repeats[index], *events.steps[index]] == pytest.approx(wanted)


@settings(max_examples=40)
@given(st.lists(st.integers(0, 3), min_size=1, max_size=4), st.integers(0, 2), SEEDS)
def test_sum_equals_enumeration(text, first_row, seed):
    first_row, model = first_row % len(text), random_model(np.random.default_rng(seed))
    paths = list(arm.explanations(text, model, first_row))
    probability, expected = sum(share for share, _ in paths), Counter()
    for share, events in paths:
        for event in events:
            expected[event] += share / probability
    total = ExplanationSum(whole_graph(np.array(text, np.uint8), first_row), model)
    assert_sum_is(total, model, probability, expected)


@settings(max_examples=20)
@given(SEEDS, st.integers(0, 10), st.booleans())
def test_sum_over_any_bands_agrees_with_its_twin(seed, first_row, whole):
    random, size = np.random.default_rng(seed), 2 * STRIPE_ROWS + 9
    text = random.integers(4, size=size, dtype=np.uint8)
    model = random_model(random, (*STRANDS, STRANDS[seed % 2]))
    groups = random.integers(2 * stripe_count(size - first_row), size=30)
    diagonals = np.where(
        groups % 2, random.integers(2 * size, size=30), -random.integers(size, size=30)
    )

    def allowed(strand, row, source):
        group = 2 * ((row - first_row) // STRIPE_ROWS) + STRANDS.index(strand)
        pointer = source if strand == "forward" else 2 * size - 1 - source
        return whole or (abs(diagonals[groups == group] - (pointer - row)) <= 2).any()

    marks = np.stack((groups, diagonals), axis=1)
    graph = whole_graph(text, first_row) if whole else banded_graph(text, first_row, marks, 2)
    twin = arm.summed(text.tolist(), model, first_row, allowed)
    assert_sum_is(ExplanationSum(graph, model), model, *twin)


@given(SEEDS)
def test_simulation_agrees_with_its_twin(seed):
    model, random = random_model(np.random.default_rng(seed)), np.random.default_rng(seed)
    draws = iter(lambda: tuple(random.random(3)), None)
    assert simulated(model, 200, seed).tolist() == arm.generate(model, 200, draws)


def test_simulation_carries_its_state_between_calls():
    random = np.random.default_rng(5)
    draws = iter(lambda: tuple(random.random(3)), None)
    assert simulated(BOTH_STRANDS, 50_000, 5).tolist() == arm.generate(BOTH_STRANDS, 50_000, draws)


def test_simulation_ends_even_if_repeats_write_nothing():
    model = RepeatModel(classes=(RepeatClass(start=1, end=0, delete=1),))
    assert len(simulated(model, 300, 0)) == 300


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([0, 150]), st.integers(5, 8))
def test_seeding_agrees_with_its_twin(seed, first_row, k):
    text = simulated(BOTH_STRANDS, 400, seed)
    marks = [
        (2 * s + t, diagonal) for s, t, diagonal in arm_seeding.marks(text.tolist(), first_row, k)
    ]
    twin = banded_graph(text, first_row, np.array(marks, int).reshape(-1, 2), 5)
    graph = seeded_graph(text, first_row, k, ignore_progress)
    np.testing.assert_array_equal(graph.bands, twin.bands)
    np.testing.assert_array_equal(graph.groups, twin.groups)


@settings(max_examples=20)
@given(SEEDS, st.integers(4, 12))
def test_approximation_never_beats_the_exact_sum(seed, k):
    text = simulated(BOTH_STRANDS, 1000, seed)
    rough = ExplanationSum(seeded_graph(text, 0, k, ignore_progress), BOTH_STRANDS)
    assert rough.bits >= ExplanationSum(whole_graph(text, 0), BOTH_STRANDS).bits


@settings(max_examples=20)
@given(SEEDS, st.booleans(), st.booleans())
def test_em_never_lowers_the_likelihood(seed, exact, has_repeats):
    text = simulated(BOTH_STRANDS if has_repeats else RepeatModel(), 400, seed)
    graph = whole_graph(text, 0) if exact else seeded_graph(text, 0, 5, ignore_progress)
    model = random_model(np.random.default_rng(seed), STRANDS * (1 + seed % 2))
    sums = [ExplanationSum(graph, model), *islice(rounds(graph, model, silent_steps), 25)]
    assert np.diff([total.bits for total in sums]).max() < 1e-6
    assert sums[-1].bits < sums[0].bits


def test_em_recovers_every_parameter_from_a_long_sequence():
    classes = (
        RepeatClass(start=0.002, end=0.005, change=0.05, insert=0.01, delete=0.02),
        RepeatClass(strand="reverse", start=0.001, end=0.004, change=0.1, insert=0.02, delete=0.01),
    )
    transitions = tuple(tuple(np.roll([0.4, 0.3, 0.2, 0.1], shift)) for shift in range(4))
    text = simulated(RepeatModel(classes=classes, transitions=transitions), 300_000, 1)
    graph = seeded_graph(text, 0, 10, ignore_progress)
    found = estimate(graph, first_guess(graph, 1), silent_steps).model
    np.testing.assert_allclose(found.transitions, transitions, atol=0.02)
    for kind, truth in zip(found.classes, classes, strict=True):
        for name in ("start", "end", "change", "insert", "delete"):
            assert getattr(kind, name) == pytest.approx(getattr(truth, name), rel=0.25)


def test_a_parameter_costs_half_a_bit_more_for_each_doubling_of_its_data():
    counts = np.array([3000.0, 1000.0, 500.0])
    assert statement_bits(2 * counts) - statement_bits(counts) == pytest.approx(1, abs=0.01)
