"""Decode damaged `pan` streams under damaged parameters: `python -m support.pan_fuzz SEED ROUNDS`.

It runs in a process of its own, where a step outside any table is a crash.
"""

import contextlib
import copy
import faulthandler
import random
import sys

import numpy as np

from hpcfcm.codecs import registry
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.codecs.dna.pan.eras import read_eras
from support.bounds import fence_tables
from support.codec_fuzz import MOST_SECONDS, cap_memory, changed_stream, changed_value
from support.pan_units import Unit, collection

MOST_ADDED_BYTES = 2 << 30  # of addresses: its tables are mapped whole, and touched as needed


def examples():
    """Every level, with and without a parent, and with one era or several."""
    rng = np.random.default_rng(1)
    for level in (1, 2, 3):
        pieces, begins = collection(rng, 12, 2500, 25)
        parent = Unit(pieces[:12], begins[:12], level=level)
        yield parent
        yield Unit(pieces[12:], begins[12:], level=level, parent=parent.ending)
        yield Unit(pieces, begins, level=level, memory=1 << 20, step_bits=10)


def changed_eras(rng, unit):
    """With sizes that agree, so that the damage reaches the kernels."""
    eras = [era for era, _ in read_eras(unit.codec, unit.stream)]
    era = eras[at := rng.randrange(len(eras))]
    field = rng.choice(["walks"] * 6 + ["pool", "bases"])
    if field == "bases":
        value = rng.choice([era.bases // 2, era.bases + 1, max(era.bases - 1, 0)])
    else:
        value = changed_stream(rng, bytes(getattr(era, field)) or b"\0")
    eras[at] = era._replace(**{field: value})
    return b"".join(era.frame() for era in eras)


def try_one(rng, unit, others):
    """Return whether it was decoded."""
    description = copy.deepcopy(registry.describe(unit.codec))
    parameters, parent = description["parameters"], unit.parent
    stream, lengths, begins = unit.stream, unit.lengths, unit.begins
    for way in rng.choices(range(10), k=rng.choice([1, 1, 2])):
        if way < 4:
            stream = changed_eras(rng, unit)
        elif way == 4:
            stream = changed_stream(rng, unit.stream)
        elif way == 5:
            lengths = np.array(rng.sample(lengths.tolist(), len(lengths)))
        elif way == 6:
            begins = np.array([rng.randrange(3) for _ in begins], np.uint8)
        elif way == 7:
            parent = rng.choice([None, *(other.ending for other in others)])
        else:
            name = rng.choice(list(parameters))
            parameters[name] = changed_value(rng, parameters[name])
    print(description, stream[:40].hex(), flush=True)
    try:
        codec = registry.restore(description)
        decoder = codec.decoder(stream, lengths, begins, ignore_progress, parent)
        letters = decoder.letters(0, len(lengths))
        assert len(letters) == lengths.sum() and 33 <= letters.min() <= letters.max() <= 126
        decoder.tracks(0, len(lengths)), decoder.accounts()
        # Whatever state the damage left must be safe for a child too.
        child = rng.choice([other for other in others if other.parent])
        arguments = child.stream, child.lengths, child.begins, ignore_progress, decoder.ending()
    except ValueError:
        return False
    with contextlib.suppress(ValueError):
        child.codec.decoder(*arguments).letters(0, len(child.lengths))
    return True


def main(seed, rounds):
    fence_tables()
    faulthandler.enable()
    units, rng, decoded = list(examples()), random.Random(seed), 0
    for unit in units:  # compiles, before the caps
        assert unit.decoded() == unit.letters and unit.decoder().tracks(0, len(unit.lengths))
    cap_memory(MOST_ADDED_BYTES)
    for _ in range(rounds):
        faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
        decoded += try_one(rng, rng.choice(units), units)
    print([decoded])


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
