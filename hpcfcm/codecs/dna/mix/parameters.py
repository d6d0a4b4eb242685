"""What an archive stores for mix on DNA. docs/codec-mix.md says what each means."""

from dataclasses import dataclass

from hpcfcm.codecs.base import Codec


@dataclass(frozen=True)
class MixParameters(Codec):
    orders: tuple[int, ...]
    count_bits: tuple[int, ...]
    frame_orders: tuple[int, ...]
    seed_masks: tuple[int, ...]
    skip_bits: tuple[int, ...]
    buckets: int
    window_bits: int
    experts: int
    stride: int
    admit: int
    recovers: bool
    nimble: bool
    hidden: bool
    vote_lesson_bits: int
    network_lesson_bits: int
