"""The protein encoder's scores decide its stream, so they use no libm and never change."""

import numpy as np

from hpcfcm.codecs.protein.mix import plan
from hpcfcm.codecs.protein.mix.composition import composition_of
from hpcfcm.codecs.protein.substitution import LETTERS


def test_scores_are_rounded_logarithms():
    random = np.random.default_rng(1)
    lopsided = [255 * np.eye(LETTERS)[letter] for letter in range(LETTERS)]
    for abundances in [*lopsided, *random.integers(0, 256, (2000, LETTERS))]:
        shares, odds = composition = composition_of(abundances.astype(np.uint8))
        blended = (1 - plan.SCORE_IDENTITY) * odds.T + np.diag(plan.SCORE_IDENTITY / shares)
        expected = np.rint(plan.STEPS * np.log2(blended)).ravel()
        assert np.array_equal(plan.anchor_scores(composition), expected)
