"""What any release wrote opens in every later one, and on every CPU."""

import gzip
import json
import os
import subprocess
import sys

import pytest

import hpcfcm
from hpcfcm.archive.reader import Reader
from hpcfcm.codecs import registry
from support.genomes import AMINO_ACIDS, EXAMPLE, ROOT, fasta, letters, write
from support.golden import EXPECTED, FOLDER, fingerprint

GOLDEN = json.loads(EXPECTED.read_text())


@pytest.mark.parametrize("name", GOLDEN)
def test_a_golden_archive_reads_as_it_did(name):
    assert fingerprint(FOLDER / name) == GOLDEN[name]


def test_every_codec_version_has_a_golden_archive():
    covered = set()
    for path in FOLDER.glob("*.h5"):
        with Reader(path) as reader:
            covered |= {(c["name"], c["alphabet"], c["version"]) for c in reader.codecs}
    assert covered == set(registry._CODECS)


@pytest.mark.slow
def test_archives_made_here_decode_on_a_generic_cpu(tmp_path):
    dna = write(tmp_path / "g.fa", gzip.decompress(EXAMPLE.read_bytes())[:300_000])
    protein = write(tmp_path / "p.fa", fasta({"p": letters(3000, alphabet=AMINO_ACIDS) * 2}))
    fresh = [
        hpcfcm.create([dna, protein], tmp_path / f"{codec}.h5", codec=codec, profile="none")
        for codec in ("fcm", "mix")
    ]
    paths = [*fresh, *(FOLDER / name for name in GOLDEN)]
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": str(ROOT / "tests")}
    decoded = subprocess.check_output([sys.executable, "-m", "support.golden", *paths], env=generic)
    assert json.loads(decoded) == GOLDEN | {path.name: fingerprint(path) for path in fresh}
