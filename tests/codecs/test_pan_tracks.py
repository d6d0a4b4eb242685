import numpy as np
import pytest

from hpcfcm.codecs.base import NO_VALUE, STEPS_PER_BIT
from support.pan_units import Unit, collection, other_strand, random_letters, substituted

NEW, COPIED = range(2)
LENGTH = 60_000


def tracks_of(unit, piece):
    return unit.decoder().tracks(piece, piece + 1)


@pytest.fixture(scope="module")
def strains():
    """An ancestor, and three strains that each differ from it at one base in 150."""
    rng = np.random.default_rng(0)
    ancestor = random_letters(rng, LENGTH)
    return [ancestor, *(substituted(rng, ancestor, LENGTH // 150) for _ in range(3))]


@pytest.mark.parametrize("level", [1, 2, 3])
def test_an_island_is_new_once_and_then_copied_from_its_bringer(strains, level):
    island = random_letters(np.random.default_rng(1), 5000)
    first = strains[1][:20_000] + island + strains[1][20_000:]
    second = strains[2][:40_000] + island + strains[2][40_000:]
    unit = Unit([*strains, b"", first, second], level=level)
    steps, models, donors = tracks_of(unit, 5)
    inside = slice(20_010, 24_990)
    assert np.all(models[inside] == NEW) and np.all(donors[inside] == -1)
    assert np.sum(models == NEW) == unit.new[5] == pytest.approx(5000, abs=10)
    assert steps[inside].mean() / STEPS_PER_BIT == pytest.approx(2, abs=0.05)
    assert steps[25_100:].mean() / STEPS_PER_BIT < 0.002
    steps, models, donors = tracks_of(unit, 6)
    assert np.sum(models == NEW) < 10 and np.all(donors[40_010:44_990] == 5)


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_recombinant_is_a_mosaic_of_its_parents(strains, level, is_reversed):
    parents = np.repeat([1, 3, 2], LENGTH // 3)
    letters = np.choose(parents, [np.frombuffer(strain, np.uint8) for strain in strains]).tobytes()
    unit = Unit([*strains, other_strand(letters) if is_reversed else letters], level=level)
    _, models, donors = tracks_of(unit, 4)
    assert np.all(models == COPIED)
    assert np.mean(donors == (parents[::-1] if is_reversed else parents)) > 0.95
    assert np.count_nonzero(np.diff(donors)) <= 8


@pytest.mark.parametrize("level", [1, 2, 3])
def test_a_child_of_the_first_sample_is_not_taken_for_another_strains(strains, level):
    child = substituted(np.random.default_rng(2), strains[0], LENGTH // 500)
    child = child[:40_000] + strains[2][40_000:]
    donors = tracks_of(Unit([*strains, child], level=level), 4).donors
    assert np.mean(donors[:40_000] == 0) > 0.95 and np.mean(donors[40_000:] == 2) > 0.9


def test_a_substitution_is_charged_to_its_base(strains):
    steps, _, donors = tracks_of(Unit(strains[:2]), 1)
    changed = np.frombuffer(strains[0], np.uint8) != np.frombuffer(strains[1], np.uint8)
    assert steps[changed].sum() > 0.95 * steps.sum()
    assert np.all(donors == 0)


@pytest.mark.parametrize("seed", range(6))
def test_tracks_add_up_and_do_not_depend_on_the_pieces_asked_for(seed):
    pieces, begins = collection(np.random.default_rng(seed), 10, 6000, 60)
    unit = Unit(pieces, begins, level=1 + seed % 3, step_bits=10 if seed % 2 else 20)
    decoder = unit.decoder()
    whole = decoder.tracks(0, len(pieces))
    each = [decoder.tracks(piece, piece + 1) for piece in range(len(pieces))]
    for joined, shares in zip(whole, zip(*each, strict=True), strict=True):
        assert np.array_equal(joined, np.concatenate(shares))
    assert whole.steps.max() < NO_VALUE
    assert np.array_equal(whole.donors == -1, whole.models == NEW)
    assert np.all(whole.donors <= np.repeat(np.arange(len(pieces)), unit.lengths))
    frames = 100 * 8 * (1 + len(unit.letters) // 10_000)
    assert whole.steps.sum() / STEPS_PER_BIT == pytest.approx(8 * len(unit.stream), abs=frames)
    if seed % 2 == 0:
        for piece in np.flatnonzero(unit.lengths > 100)[1:]:
            assert each[piece].steps.sum() / STEPS_PER_BIT == pytest.approx(unit.bits[piece], abs=2)
