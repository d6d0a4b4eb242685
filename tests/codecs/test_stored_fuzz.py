"""Whatever an archive stores for a codec is decoded or refused, in the memory that it claims."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

from hpcfcm.codecs import registry
from hpcfcm.codecs.base import MAX_UNIT_RESIDUES, CodecOptions
from hpcfcm.codecs.competing import MAX_BLOCK
from support.codec_fuzz import RELEASED, decode, option_sets
from support.genomes import ROOT


def configured(key, length, **options):
    return registry._load(key).configure(CodecOptions(key[0], **options), length)


@pytest.mark.skipif(sys.platform != "linux", reason="caps its memory as Linux does")
@pytest.mark.parametrize(("fuzzer", "rounds"), [("codec_fuzz", 120), ("pan_fuzz", 300)])
def test_a_short_seeded_run(fuzzer, rounds):
    command = [sys.executable, "-m", f"support.{fuzzer}", "1", str(rounds)]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True)
    last_line = "".join(done.stdout.splitlines()[-1:])
    assert done.returncode == 0, f"{last_line}\n{done.stderr}"
    assert all(0 < decoded < rounds for decoded in json.loads(last_line))


def test_a_huge_seed_block_is_refused():
    codec = replace(configured(("seed", "dna", 1), 1000), block=2**31 - 1)
    with pytest.raises(ValueError, match="block is out of range"):
        registry.restore(registry.describe(codec))


@pytest.mark.parametrize("key", RELEASED[:4], ids=str)
def test_a_short_unit_cannot_ask_for_the_tables_of_a_long_one(key):
    with pytest.raises(ValueError, match="too large for the unit"):
        decode(configured(key, 100_000_000), bytes(40), 1000, 1000)


@pytest.mark.parametrize("key", RELEASED, ids=str)
def test_no_option_gives_tables_that_are_refused(key):
    codec_class = registry._load(key)
    sets = list(option_sets(codec_class))
    if "alpha" in codec_class.accepts:
        sets += [{"orders": tuple(range(13))}, {"orders": (11, 12)}]
    if "block" in codec_class.accepts:
        sets += [options | {"block": MAX_BLOCK} for options in sets]
    for length in (*(2**bits for bits in range(31)), MAX_UNIT_RESIDUES):
        for options in sets:
            configured(key, length, memory=1 << 40, **options).check_length(length)


def test_parameters_come_back_as_their_declared_types():
    description = registry.describe(configured(("fcm", "dna", 1), 1000))
    description["parameters"] |= {"block": True, "inverted_repeats": 1}
    codec = registry.restore(description)
    assert type(codec.block) is int and codec.inverted_repeats is True
