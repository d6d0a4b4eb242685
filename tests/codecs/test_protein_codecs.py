"""What all three protein codecs promise."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcfcm.alphabet import PROTEIN
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import CodecOptions
from hpcfcm.errors import UsageError
from support.coding import decode, encode, round_trip
from twins.protein_samples import proteome, running_bits

OPTIONS = [
    {"codec": "cp"},
    {"codec": "cp", "orders": (2,), "equation": 2},
    {"codec": "fcm"},
    {"codec": "mix"},
]
each_codec = pytest.mark.parametrize("options", OPTIONS, ids=str)


@each_codec
@given(motif=st.lists(st.integers(0, 19), min_size=1, max_size=90), length=st.integers(1, 1500))
def test_repeats_of_any_period_round_trip(options, motif, length):
    round_trip(np.resize(np.array(motif, np.uint8), length), PROTEIN, **options)


@each_codec
def test_profile_sums_to_the_stream(options):
    _, stream, tracks = round_trip(proteome(1, 100), PROTEIN, **options)
    assert running_bits(tracks.profile)[-1] == pytest.approx(8 * len(stream), rel=0.01)


@each_codec
def test_decoding_stops_early(options):
    residues = proteome(2, 80)
    residues.flags.writeable = False
    codec, stream, tracks = encode(residues, PROTEIN, **options)
    stop = 9000 // codec.block * codec.block
    start, start_tracks = decode(codec, stream, len(residues), stop)
    np.testing.assert_array_equal(start, residues[:stop])
    np.testing.assert_array_equal(start_tracks.profile, tracks.profile[:stop])


@each_codec
@given(junk=st.binary(max_size=600), filler=st.sampled_from([b"", b"\xff" * 600]))
def test_arbitrary_bytes_decode_to_letters_or_are_refused(options, junk, filler):
    codec = registry.configure(CodecOptions(**options), PROTEIN, 3000)
    with suppress(ValueError):
        residues, tracks = decode(codec, junk + filler, 3000)
        assert residues.max() < 20
        assert tracks.models.max() < len(codec.model_names)


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"codec": "cp", "orders": (4,)}, "--orders"),
        ({"codec": "cp", "orders": (1, 2)}, "--orders"),
        ({"codec": "cp", "equation": 3}, "--equation"),
        ({"codec": "cp", "level": 1}, "--level"),
        ({"codec": "fcm", "orders": (13,)}, "--orders"),
        ({"codec": "fcm", "inverted_repeats": False}, "--no-inverted-repeats"),
        ({"codec": "mix", "level": 4}, "--level"),
        ({"codec": "mix", "memory": 1000}, "--memory"),
    ],
)
def test_bad_options_are_named(options, flag):
    with pytest.raises(UsageError, match=flag):
        registry.configure(CodecOptions(**options), PROTEIN, 1000)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("cp", {"order": 4}),
        ("cp", {"equation": 0}),
        ("cp", {"block": 0}),
        ("fcm", {"hash_bytes": [0] * 6}),
        ("fcm", {"hash_bytes": [8] * 6}),
        ("fcm", {"hash_bytes": [0, 0, 0, 0, 4, 8]}),
        ("mix", {"window": 0}),
        ("mix", {"window": 100}),
        ("mix", {"window": 1 << 27}),
        ("mix", {"block": 8}),
    ],
)
def test_unsafe_stored_parameters_are_refused(name, changes):
    description = registry.describe(registry.configure(CodecOptions(name), PROTEIN, 1000))
    registry.restore(description)
    description["parameters"].update(changes)
    with pytest.raises(ValueError):
        registry.restore(description)


def test_describing_a_codec_does_not_load_numba():
    script = """
import sys
from hpcfcm.alphabet import PROTEIN
from hpcfcm.codecs import base, registry
for name in ("cp", "fcm", "mix"):
    assert registry.configure(base.CodecOptions(name), PROTEIN, 10).model_names
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", ["cp", "mix"])
def test_floating_point_streams_decode_on_a_generic_cpu(name):
    residues = proteome(3, 200)
    codec, stream, _ = encode(residues, PROTEIN, codec=name)
    script = """
import json, sys
from hpcfcm.codecs import registry
from support.coding import decode
codec = registry.restore(json.loads(sys.argv[1]))
sys.stdout.buffer.write(decode(codec, sys.stdin.buffer.read(), int(sys.argv[2]))[0])
"""
    arguments = [json.dumps(registry.describe(codec)), str(len(residues))]
    decoded = subprocess.check_output(
        [sys.executable, "-c", script, *arguments],
        input=stream,
        env=os.environ | {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert decoded == residues.tobytes()
