import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hpcfcm.codecs.choices import join_choices, split_choices
from twins.choices import intervals


@given(st.integers(2, 5), st.lists(st.integers(0, 4), min_size=1, max_size=200))
def test_the_stream_lies_in_the_plain_models_interval(models, drawn):
    choices = np.array(drawn, np.uint8) % models
    stream = join_choices(choices, models, b"rest")
    low, span, size = 0, 2**64 - 1, 8
    for start, width, total in intervals(choices.tolist(), models):
        step = span // total
        low, span = low + step * start, step * width
        if span < 2**32:
            low, span, size = low << 32, span << 32, size + 4
    assert low <= int.from_bytes(stream[1 : 1 + stream[0]].ljust(size, b"\0"), "big") < low + span
    decoded = np.empty_like(choices)
    assert split_choices(stream, models, decoded) == b"rest"
    np.testing.assert_array_equal(decoded, choices)
