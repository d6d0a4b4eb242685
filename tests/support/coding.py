"""Driving a codec directly, on residues."""

import gzip
import json
import os
from pathlib import Path

import numpy as np
import pytest

from hpcfcm.alphabet import DNA
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import CodecOptions, Tracks, ignore_progress

CORPUS = Path(os.environ.get("HPCFCM_CORPUS") or Path(__file__).parents[3] / "shared" / "corpus")


def corpus_path(name):
    path = CORPUS / name
    if not path.exists():
        pytest.skip("needs the corpus of real genomes; set HPCFCM_CORPUS to its folder")
    return path


def corpus_residues(name, alphabet=DNA):
    lines = gzip.decompress(corpus_path(name).read_bytes()).upper().splitlines()
    return residues_of(b"".join(line for line in lines if not line.startswith(b">")), alphabet)


def residues_of(letters, alphabet=DNA):
    table = np.full(256, 255, np.uint8)
    table[list(alphabet.letters)] = range(len(alphabet.letters))
    codes = table[np.frombuffer(letters, np.uint8)]
    return codes[codes != 255]


def encode(residues, alphabet=DNA, **options):
    codec = registry.configure(CodecOptions(**options), alphabet, len(residues))
    codec = codec.fit(residues, ignore_progress)
    tracks = Tracks.allocate(len(residues), codec.block, with_profile=True)
    return codec, codec.encode(residues, tracks, ignore_progress), tracks


def decode(codec, stream, length, stop=None):
    codec = registry.restore(json.loads(json.dumps(registry.describe(codec))))
    residues = np.empty(length if stop is None else stop, np.uint8)
    tracks = Tracks.allocate(len(residues), codec.block, with_profile=True)
    codec.decode(stream, length, residues, tracks, ignore_progress)
    return residues, tracks


def round_trip(residues, alphabet=DNA, **options):
    """Check that decoding gives back the residues and both tracks; return what encode did."""
    codec, stream, tracks = encode(residues, alphabet, **options)
    decoded, decoded_tracks = decode(codec, stream, len(residues))
    np.testing.assert_array_equal(decoded, residues)
    np.testing.assert_array_equal(decoded_tracks.profile, tracks.profile)
    np.testing.assert_array_equal(decoded_tracks.models, tracks.models)
    return codec, stream, tracks
