"""The three presets, and how a preset is fitted to a unit's length and to `--memory`."""

from dataclasses import dataclass
from typing import Any

from hpcfcm.codecs.dna.mix import sizes

DEFAULT_LEVEL = 2

_BASE_MASKS = {"B": 3, "r": 1, "-": 0}  # the whole base; purine or pyrimidine; either
_MIN_SEED_BITS = 12  # a shorter seed matches everywhere
_ENTRIES_PER_BUCKET = 8  # of 16; measured: a roomier table gains nothing
_CONTEXTS_PER_BASE = 4  # an order with more contexts than this has too little to count
_SHARE_OF_MEMORY = 4  # contexts, frames and history may each take one part in this many


@dataclass(frozen=True)
class SeedRecipe:
    motif: str  # repeated inwards from both ends, so that both strands see the same seed
    extra_bits: int  # beyond those that it takes to name a position in the unit
    skip_bits: int = 0  # one stretch in 2**skip_bits is used


@dataclass(frozen=True)
class Level:
    """The stored parameters of the same names, for a long unit and ample memory."""

    count_bits: dict[int, int]  # by order
    frame_orders: tuple[int, ...]
    seeds: tuple[SeedRecipe, ...]
    experts: int
    stride: int
    admit: int
    recovers: bool
    nimble: bool
    hidden: bool
    vote_lesson_bits: int
    network_lesson_bits: int


LEVELS = {
    1: Level(
        count_bits={6: 10},
        frame_orders=(2,),
        seeds=(SeedRecipe("BBr", extra_bits=2, skip_bits=2),),
        experts=16,
        stride=8,
        admit=16,
        recovers=False,
        nimble=False,
        hidden=False,
        vote_lesson_bits=3,
        network_lesson_bits=3,
    ),
    2: Level(
        count_bits={1: 4, 3: 8, 6: 10, 9: 10},
        frame_orders=(2, 4),
        seeds=(SeedRecipe("BBr", extra_bits=0),),
        experts=16,
        stride=4,
        admit=16,
        recovers=True,
        nimble=True,
        hidden=False,
        vote_lesson_bits=3,
        network_lesson_bits=1,
    ),
    3: Level(
        count_bits={1: 4, 3: 8, 6: 10, 11: 10},
        frame_orders=(2, 4, 6),
        seeds=(
            SeedRecipe("BB-Brr-Br-r", extra_bits=-2),
            SeedRecipe("Brr", extra_bits=-2),
            SeedRecipe("BB-", extra_bits=-2),
        ),
        experts=32,
        stride=4,
        admit=18,
        recovers=True,
        nimble=True,
        hidden=True,
        vote_lesson_bits=2,
        network_lesson_bits=0,
    ),
}


def seed_mask(motif: str, bits: int) -> int:
    """The shortest mask of this motif that keeps `bits` bits, or else the longest."""
    for span in range(1, sizes.WORD_BASES + 1):
        letters = (motif[min(place, span - 1 - place) % len(motif)] for place in range(span))
        mask = sum(_BASE_MASKS[letter] << 2 * place for place, letter in enumerate(letters))
        if mask.bit_count() >= bits:
            break
    return mask


def fit_level(level: Level, length: int, memory: int, known: int = 0) -> dict[str, Any]:
    """Every stored parameter but the block size, for `length` residues after `known` bases."""
    share = memory // _SHARE_OF_MEMORY
    orders = tuple(level.count_bits)
    while len(orders) > 1 and (
        sizes.BASES ** orders[-1] > length * _CONTEXTS_PER_BASE
        or sizes.context_bytes(orders) > share
    ):
        orders = orders[:-1]
    frame_orders = level.frame_orders
    while len(frame_orders) > 1 and sizes.frame_bytes(frame_orders) > share:
        frame_orders = frame_orders[:-1]
    window_bits = max((known + length).bit_length(), sizes.MIN_WINDOW_BITS)
    window_bits = min(window_bits, sizes.MAX_WINDOW_BITS)
    while window_bits > sizes.MIN_WINDOW_BITS and sizes.history_bytes(window_bits) > share:
        window_bits -= 1

    memory -= sizes.context_bytes(orders) + sizes.frame_bytes(frame_orders)
    room = max((memory - sizes.history_bytes(window_bits)) // sizes.BUCKET_BYTES, 1)
    reach = min(known // sizes.known_step(known, length) + length, 1 << window_bits)
    skip_bits = tuple(seed.skip_bits for seed in level.seeds)
    # A table that would overflow forgets all but the recent past; sampling keeps the whole window.
    while _entries(reach, skip_bits) > room * sizes.GROUP and max(skip_bits) < sizes.MAX_SKIP_BITS:
        skip_bits = tuple(bits + 1 for bits in skip_bits)
    position_bits = max(reach.bit_length(), _MIN_SEED_BITS)
    return {
        "orders": orders,
        "count_bits": tuple(level.count_bits[order] for order in orders),
        "frame_orders": frame_orders,
        "seed_masks": tuple(
            seed_mask(seed.motif, position_bits + seed.extra_bits) for seed in level.seeds
        ),
        "skip_bits": skip_bits,
        "buckets": min(_entries(reach, skip_bits) // _ENTRIES_PER_BUCKET + 1, room),
        "window_bits": window_bits,
        "experts": level.experts,
        "stride": level.stride,
        "admit": level.admit,
        "recovers": level.recovers,
        "nimble": level.nimble,
        "hidden": level.hidden,
        "vote_lesson_bits": level.vote_lesson_bits,
        "network_lesson_bits": level.network_lesson_bits,
    }


def _entries(positions: int, skip_bits: tuple[int, ...]) -> int:
    return sum(positions >> bits for bits in skip_bits)
