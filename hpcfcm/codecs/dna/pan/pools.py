"""Coding the bases that an era brings into the pool. `mix` may copy from those that it inherits."""

from dataclasses import replace

import numpy as np

from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import CodecOptions, Progress, Tracks
from hpcfcm.codecs.dna.mix.codec import Mix
from hpcfcm.codecs.dna.mix.sizes import STATE_BYTES
from hpcfcm.codecs.dna.pan.eras import Era
from hpcfcm.codecs.dna.pan.parameters import PACKED_LEVEL
from hpcfcm.codecs.dna.pan.tables import Tables

_ARCHIVE_BYTES = 5000  # about what an archive of one genome adds
_MAX_QUICK_BASES = 1 << 23
_MIN_MIXED_BASES = 2048  # fewer do not pay for the parameters of `mix`
_SLOW_BASES, _HEIRS_PER_BASE = 1 << 19, 256
_MOST_INHERITED_PER_BASE = 256  # with more, showing them to `mix` is slow for the little it gains
_MIX_BLOCK = 4096
_BYTES_BESIDE_MIX = 3  # for each base: itself, its cost, and its packed copies
_SHIFTS = np.arange(0, 8, 2, dtype=np.uint8)


def _known_bases(parent: Tables | None) -> Bytes:
    """The whole bytes of a parent's pool."""
    if parent is None:
        return np.empty(0, np.uint8)
    return parent.arrays["pool"].view(np.uint8)[parent.state["middle"] // 4 :][: parent.bases // 4]


def is_worth_mixing(level: int, era: Era, inherited: int) -> bool:
    if era.bases < max(_MIN_MIXED_BASES, inherited // _MOST_INHERITED_PER_BASE):
        return False
    if level != PACKED_LEVEL:
        return True
    # A small genome may have too few repeats to pay for its archive, and is quick to decode anyway.
    size = len(era.pool) + len(era.walks) + _ARCHIVE_BYTES
    return era.bases <= _MAX_QUICK_BASES and 4 * size > era.letters


def pool_level(level: int, bases: int, heirs: int) -> int:
    """Whoever reads any sample of a large family waits for its base's pool. `mix` level 1 takes
    half the time of level 2, for 2% more of what is then a small part of the archive."""
    is_much_read = bases >= _SLOW_BASES and heirs >= _HEIRS_PER_BASE * bases
    return 1 if level == 2 and is_much_read else level


def choose_mix(level: int, era: Era, inherited: int, memory: int) -> Mix:
    memory -= STATE_BYTES + era.bases * _BYTES_BESIDE_MIX
    mix = Mix.configure(CodecOptions(memory=memory, level=level), era.bases, inherited)
    return replace(mix, block=_MIX_BLOCK)


def bytes_to_mix(mix: Mix, era: Era) -> int:
    return mix.working_bytes(era.bases) + era.bases * _BYTES_BESIDE_MIX


def encode_pool(
    era: Era, mix: Mix, parent: Tables | None, progress: Progress
) -> tuple[Era, Bytes | None]:
    """Code an era's packed pool, and give each base's cost too."""
    residues = np.frombuffer(era.pool, np.uint8)[:, None] >> _SHIFTS
    residues &= 3
    tracks = Tracks.allocate(era.bases, mix.block, with_profile=True)
    own, known = residues.reshape(-1)[: era.bases], _known_bases(parent)
    stream = mix.encode(own, tracks, lambda _: progress(0), known)
    return era._replace(mix=mix, pool=stream), tracks.profile


def decode_pool(
    era: Era, parent: Tables | None, progress: Progress, *, with_costs: bool
) -> tuple[Bytes, Bytes | None]:
    """The packed pool, and if asked each base's cost, unless that is two bits."""
    if era.mix is None:
        return np.frombuffer(era.pool, np.uint8), None
    residues = np.zeros(-(-era.bases // 4) * 4, np.uint8)
    tracks = Tracks.allocate(era.bases, era.mix.block, with_profile=with_costs)
    own, known = residues[: era.bases], _known_bases(parent)
    era.mix.decode(bytes(era.pool), era.bases, own, tracks, lambda _: progress(0), known)
    quads = residues.view("<u4")
    quads *= 0x01041040  # brings the low two bits of four bytes together in the top byte
    return residues[3::4].copy(), tracks.profile if with_costs else None
