import numpy as np
import pytest

from hpcfcm.alphabet import PROTEIN
from hpcfcm.codecs.protein.cp.sums import HALVING_PERIOD
from hpcfcm.codecs.protein.substitution import PERCENTAGES
from reference.protein import decode_cp
from support.coding import corpus_residues, encode, round_trip
from twins.protein import cp_bits
from twins.protein_samples import proteome, running_bits

PAPER = {
    "hi": (4.156, 4.149, 4.146, 4.143),
    "sc": (4.163, 4.158, 4.152, 4.146),
    "mj": (4.068, 4.060, 4.056, 4.051),
    "hs": (4.133, 4.126, 4.120, 4.112),
}


def test_the_table_holds_the_values_that_the_paper_quotes():
    def percentage(pair):
        return PERCENTAGES[tuple(map(PROTEIN.letters.index, pair))]

    quoted = {b"AD": 3, b"AS": 10, b"CC": 32, b"GG": 34, b"PP": 33, b"IL": 19, b"II": 16, b"IH": 1}
    assert {pair: percentage(pair) for pair in quoted} == quoted
    assert percentage(b"YF") > percentage(b"VF")  # the last two rows are not swapped


@pytest.mark.parametrize("equation", [1, 2])
@pytest.mark.parametrize("order", range(4))
def test_factorised_sum_is_the_plain_sum(order, equation):
    residues = np.resize(proteome(order + 4 * equation, 30), HALVING_PERIOD + 2000)
    _, _, tracks = round_trip(residues, PROTEIN, codec="cp", orders=(order,), equation=equation)
    expected = np.cumsum(cp_bits(residues, order, equation))
    np.testing.assert_allclose(running_bits(tracks.profile), expected, rtol=5e-5, atol=0.05)


@pytest.mark.parametrize("equation", [1, 2])
@pytest.mark.parametrize("order", range(4))
def test_the_twin_reads_the_stream(order, equation):
    residues = proteome(order, 3)
    codec, stream, _ = round_trip(residues, PROTEIN, codec="cp", orders=(order,), equation=equation)
    assert decode_cp(codec, stream, len(residues)) == residues.tolist()


def test_best_keeps_the_smallest_order():
    residues = np.resize(np.array([4, 4, 17, 4, 4, 14], np.uint8), 5000)
    codec, stream, _ = round_trip(residues, PROTEIN, codec="cp", orders="best")
    sizes = [len(encode(residues, PROTEIN, codec="cp", orders=(k,))[1]) for k in range(4)]
    assert (codec.order, len(stream)) == (np.argmin(sizes), min(sizes))


def test_the_equations_hardly_differ():
    residues = corpus_residues("protein/mj.txt.gz", PROTEIN)
    for order in range(4):
        first, second = (
            len(encode(residues, PROTEIN, codec="cp", orders=(order,), equation=equation)[1])
            for equation in (1, 2)
        )
        assert second == pytest.approx(first, rel=0.002)


@pytest.mark.parametrize("name", PAPER)
def test_every_order_is_close_to_the_paper(name):
    residues = corpus_residues(f"protein/{name}.txt.gz", PROTEIN)
    for order, published in enumerate(PAPER[name]):
        _, stream, _ = encode(residues, PROTEIN, codec="cp", orders=(order,))
        assert 8 * len(stream) / len(residues) == pytest.approx(published, abs=0.006)
