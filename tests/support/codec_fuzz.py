"""Decode damaged streams under damaged parameters: `python -m support.codec_fuzz SEED ROUNDS`.

It runs in a process of its own, since a kernel that is misled may crash or hang.
"""

import faulthandler
import json
import mmap
import random
import resource
import sys
import tracemalloc

import numpy as np

from hpcfcm.alphabet import ALPHABETS
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import NO_VALUE, CodecOptions, Tracks, ignore_progress
from hpcfcm.codecs.competing import MAX_BLOCK, MAX_MODELS

RELEASED = [(name, "dna", 1) for name in ("fcm", "mix", "seed")]
RELEASED += [(name, "protein", 1) for name in ("fcm", "mix", "cp")]
LENGTH = 3000
MOST_ADDED_BYTES = 1 << 28
MOST_SECONDS = 60
SMALL_OBJECT_BYTES = 1 << 16
EDGES = [
    sign * 2**bits + step
    for bits in (0, 8, 16, 31, 32, 63, 64)
    for sign in (1, -1)
    for step in (-1, 0)
]
NON_NUMBERS = [True, False, None, 1.0, "1", [], [1], [[1]], {}]


HUGE_PAGE = 2 << 20


class CountedMap(mmap.mmap):
    """Tables are mapped, which tracemalloc does not see."""

    now = peak = 0

    def __init__(self, *_arguments, **_options):
        is_aligned = len(self) >= 2 * HUGE_PAGE  # by a spare page, which is never touched
        self.mapped = len(self) - HUGE_PAGE * is_aligned
        CountedMap.now += self.mapped
        CountedMap.peak = max(CountedMap.peak, CountedMap.now)

    def __del__(self):
        CountedMap.now -= getattr(self, "mapped", 0)


def option_sets(codec_class):
    """The default, and those that take the most memory."""
    yield {}
    if "level" in codec_class.accepts:
        yield from ({"level": level} for level in (1, 3))
    if "alpha" in codec_class.accepts:
        yield {"orders": tuple(range(codec_class.max_order + 1))[-MAX_MODELS:]}
    if "block" in codec_class.accepts:
        yield {"block": MAX_BLOCK}


def examples(key):
    """Descriptions and streams, of residues with inexact repeats."""
    rng, codec_class = np.random.default_rng(1), registry._load(key)
    residues = np.tile(rng.integers(len(ALPHABETS[key[1]].letters), size=500, dtype=np.uint8), 6)
    residues[::61] = 0
    for options in option_sets(codec_class):
        codec = codec_class.configure(CodecOptions(key[0], **options), LENGTH)
        tracks = Tracks.allocate(LENGTH, codec.block, with_profile=False)
        stream = codec.encode(residues, tracks, ignore_progress)
        assert decode(codec, stream, LENGTH, LENGTH).tolist() == residues.tolist()
        yield json.dumps(registry.describe(codec)), stream


def changed_value(rng, value):
    if isinstance(value, list) and value:
        at = rng.randrange(len(value))
        others = [value[:at], value + value[at:], value[::-1], value[at]]
        one_changed = [*value[:at], changed_value(rng, value[at]), *value[at + 1 :]]
        return rng.choice([one_changed] * 12 + others)
    near = [value - 1, value + 1, value * 2, value // 2, value << 9] if type(value) is int else [1]
    plausible = [rng.randrange(34), rng.randrange(9), 1 << rng.randrange(36)]
    return rng.choice(rng.choice([near, near, plausible, plausible, EDGES, NON_NUMBERS]))


def changed_stream(rng, stream):
    at = rng.randrange(rng.choice([8, 32, len(stream)]))
    filler = rng.choice([bytes(900), b"\xff" * 900, rng.randbytes(900)])
    size = rng.choice([1, 1, 4, 900])
    return rng.choice(
        [stream, stream[:at], *[stream[:at] + filler[:size] + stream[at + size :]] * 3]
    )


def decode(codec, stream, length, count):
    residues = np.zeros(count, np.uint8)
    tracks = Tracks.allocate(count, codec.block, with_profile=True)
    codec.decode(stream, length, residues, tracks, ignore_progress)
    assert residues.max() < len(codec.alphabet.letters)
    assert set(tracks.models.tolist()) <= {*range(len(codec.model_names)), NO_VALUE}
    return residues


def try_one(rng, text, stream):
    """Return whether it was decoded."""
    description = json.loads(text)
    parameters = description["parameters"]
    for name in rng.choices(list(parameters), k=rng.choice([0, 1, 1, 1, 2, 3])):
        parameters[name] = changed_value(rng, parameters[name])
    stream, length = changed_stream(rng, stream), rng.choice([1, 7, 257, LENGTH, 3 * LENGTH])
    print(json.dumps(description), length, stream[:40].hex(), flush=True)
    try:
        codec = registry.restore(description)
    except ValueError:
        return False
    assert codec.block <= MAX_BLOCK, "a block sets how much is decoded at least"
    claimed = codec.working_bytes(length)
    count = min(length, codec.block * rng.choice([1, 3, length]))
    CountedMap.peak = CountedMap.now = 0
    tracemalloc.start()
    try:
        decode(codec, stream, length, count)
    except ValueError:
        return False
    finally:
        used = tracemalloc.get_traced_memory()[1] + CountedMap.peak
        tracemalloc.stop()
        beside = 3 * count + 2 * len(stream) + SMALL_OBJECT_BYTES
        assert used <= claimed + beside, f"uses {used} bytes, and claims {claimed}"
    return True


def cap_memory(added):
    with open("/proc/self/statm") as sizes:
        cap = int(sizes.read().split()[0]) * mmap.PAGESIZE + added
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def main(seed, rounds, keys):
    cases = {key: list(examples(key)) for key in keys}  # compiles, before the caps
    cap_memory(MOST_ADDED_BYTES)
    mmap.mmap = CountedMap
    faulthandler.enable()
    rng, decoded = random.Random(seed), dict.fromkeys(keys, 0)
    for key in keys:
        for _ in range(rounds):
            faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
            decoded[key] += try_one(rng, *rng.choice(cases[key]))
    print(json.dumps(list(decoded.values())))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), RELEASED)
