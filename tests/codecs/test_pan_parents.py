import numpy as np
import pytest

from hpcfcm.codecs.base import STEPS_PER_BIT, ignore_progress
from hpcfcm.codecs.dna.pan.codec import NEW_SAMPLE
from hpcfcm.codecs.dna.pan.eras import read_eras
from reference import pan as reference
from support.pan_units import Unit, collection, random_letters, substituted

SMALLEST_MEMORY = 1 << 20


def inheriting(unit):
    return [era.inherits for era, _ in read_eras(unit.codec, unit.stream)]


def coded(unit, **how):
    encoder = unit.codec.encoder(len(unit.letters), unit.parent, **how)
    encoder.add(np.frombuffer(unit.letters + bytes(64), np.uint8)[:-64], unit.lengths, unit.begins)
    return encoder.finish(ignore_progress)


def replayed(unit):
    return coded(unit, replaying=True).ending


def generations(rng, length, changes):
    """A collection in three units of whole samples."""
    pieces, begins = collection(rng, 12, length, changes)
    cuts = [*np.flatnonzero(np.array(begins) == NEW_SAMPLE)[::4], len(pieces)]
    return [(pieces[a:b], begins[a:b]) for a, b in zip(cuts, cuts[1:], strict=False)]


@pytest.mark.parametrize("seed", range(18))
def test_a_child_is_the_same_whether_its_parent_was_replayed_or_decoded(seed):
    rng = np.random.default_rng(seed)
    options = {"level": 1 + seed % 3, "step_bits": int(rng.choice([10, 20]))}
    options["memory"] = int(rng.choice([SMALLEST_MEMORY, 1 << 30]))
    by_replay = by_decoding = None
    for pieces, begins in generations(rng, rng.choice([100, 3000, 20_000]), rng.choice([3, 60])):
        options["place_bits"] = int(rng.integers(8, 11))
        unit = Unit(pieces, begins, parent=by_replay, **options)
        other = Unit(pieces, begins, parent=by_decoding, **options)
        assert unit.stream == other.stream
        assert unit.decoded() == other.decoded() == unit.letters
        bits, new = other.decoder().accounts()
        assert (bits.tolist(), new.tolist()) == (unit.bits.tolist(), unit.new.tolist())
        by_replay, by_decoding = replayed(unit), other.decoder().ending()


@pytest.mark.parametrize("seed", range(3))
def test_the_reference_reader_follows_three_generations(seed):
    rng = np.random.default_rng(seed)
    units = generations(rng, 500, 12)
    units[1][0][-1] += random_letters(rng, 2101 if seed == 0 else 101)  # the first is mixed
    ending = walk = None
    for place_bits, (pieces, begins) in zip((8, 8, 10), units, strict=True):
        unit = Unit(pieces, begins, parent=ending, level=1 + seed, place_bits=place_bits)
        given = unit.codec, unit.stream, unit.lengths.tolist(), begins
        letters, walk = reference.decode_after(walk, *given)
        assert letters == unit.letters
        ending = unit.ending


@pytest.mark.parametrize("level", [1, 2, 3])
def test_children_pay_for_nothing_that_an_ancestor_has_and_name_it_as_their_donor(level):
    rng = np.random.default_rng(0)
    genome, island = random_letters(rng, 60_001), random_letters(rng, 5000)
    strain = substituted(rng, genome, 300)
    with_island = genome[:20_000] + island + genome[20_000:]
    base = Unit([genome, b"", strain], level=level)
    child = Unit([strain, with_island], parent=base.ending, level=level)
    sister = Unit([with_island], parent=base.ending, level=level)
    grandchild = Unit([island, strain], parent=child.ending, level=level)
    assert child.bits[0] < 800 and len(grandchild.stream) < 50
    assert [*child.new, *sister.new, *grandchild.new] == pytest.approx(
        [0, 5000, 5000, 0, 0], abs=10
    )
    decoder = child.decoder()
    assert np.mean(decoder.tracks(0, 1).donors == 2) > 0.95
    steps = decoder.tracks(1, 2).steps
    assert steps.sum() / STEPS_PER_BIT == pytest.approx(child.bits[1], abs=2)
    assert np.all(grandchild.decoder().tracks(0, 1).donors[10:-10] == 4)


def test_a_sister_species_too_distant_to_walk_is_still_copied_from_its_ancestors():
    rng = np.random.default_rng(4)
    genome = random_letters(rng, 40_001)
    child = Unit([random_letters(rng, 3001)], parent=replayed(Unit([genome])))
    sister = Unit([substituted(rng, genome, 8000)], parent=child.ending)
    assert sister.new[0] > 10_000 and sister.bits[0] < 1.3 * len(genome)
    assert sister.decoded() == sister.letters


def test_only_the_pool_of_a_very_large_family_takes_the_quicker_mix():
    base = Unit([random_letters(np.random.default_rng(4), 1 << 19)])
    ((usual, _),) = read_eras(base.codec, base.stream)
    ((quick, _),) = read_eras(base.codec, coded(base, heirs=1 << 27).stream)
    assert len(quick.mix.orders) < len(usual.mix.orders) and quick.walks == usual.walks
    assert coded(base, heirs=1 << 26).stream == base.stream


def test_every_era_of_a_child_starts_from_its_parent():
    rng = np.random.default_rng(1)
    genome = random_letters(rng, 10_000)
    base = Unit([genome], memory=SMALLEST_MEMORY, level=1)
    pieces = [random_letters(rng, 150_000), genome]
    child = Unit(pieces, parent=replayed(base), memory=SMALLEST_MEMORY, level=1)
    assert len(inheriting(child)) > 2 and all(inheriting(child))
    assert child.new[1] < 10 and child.decoded() == child.letters


def test_a_parent_that_leaves_no_room_is_done_without():
    genome = random_letters(np.random.default_rng(2), 50_000)
    base = Unit([genome], memory=SMALLEST_MEMORY, level=1)
    child = Unit([genome[:3000], genome[:3000]], parent=replayed(base), memory=SMALLEST_MEMORY)
    assert inheriting(child) == [False] and child.decoded() == child.letters
    assert np.all(child.decoder().tracks(1, 2).donors == 1)


def test_a_child_of_another_parent_gives_letters_or_an_error():
    rng = np.random.default_rng(3)
    first, second, third = generations(rng, 3000, 20)
    child = Unit(*second, parent=Unit(*first).ending)
    others = [None, Unit(*third).ending, Unit([b"A"]).ending, Unit(*first, place_bits=14).ending]
    for child.parent in others:
        try:
            assert child.decoded() != child.letters
        except ValueError:
            continue
