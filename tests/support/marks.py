"""Cases that run only with HPCFCM_SLOW_TESTS=1."""

import pytest


def slow(*cases):
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]
