import numpy as np
import pytest

from hpcfcm.codecs.dna.pan.eras import read_eras
from support.pan_units import Unit, collection, random_letters


def count_eras(unit):
    return len(list(read_eras(unit.codec, unit.stream)))


@pytest.mark.parametrize("seed", range(60))
def test_collections_come_back_with_their_accounts(seed):
    rng = np.random.default_rng(seed)
    length, changes = rng.choice([0, 5, 100, 3000, 20_000]), rng.choice([0, 3, 60])
    pieces, begins = collection(rng, rng.integers(1, 12), length, changes)
    options = {"level": 1 + seed % 3, "step_bits": int(rng.choice([10, 20]))}
    unit = Unit(pieces, begins, **options)
    assert unit.decoded() == unit.letters
    assert unit.stream == Unit(pieces, begins, batch=1 + seed % 4, **options).stream
    bits, new = unit.decoder().accounts()
    assert (bits.tolist(), new.tolist()) == (unit.bits.tolist(), unit.new.tolist())
    assert bits.sum() == 8 * len(unit.stream)
    assert np.all(bits >= 0) and np.all((new >= 0) & (new <= unit.lengths))
    assert len(unit.decoder().tracks(0, len(pieces)).steps) == len(unit.letters)


@pytest.mark.parametrize("letters", [b"ACGT", b"ACGTacgtUu", bytes(range(33, 127))])
def test_full_tables_start_a_new_era_within_a_piece(letters):
    rng = np.random.default_rng(1)
    pieces = [random_letters(rng, length, letters) for length in (10, 150_000, 0, 20_000)]
    unit = Unit(pieces, memory=1 << 20)
    assert count_eras(unit) > 1
    decoder = unit.decoder()
    for piece in (3, 1, 0, 2, 1):
        assert decoder.letters(piece, piece + 1).tobytes() == pieces[piece]
    assert decoder.accounts()[0].tolist() == unit.bits.tolist()
