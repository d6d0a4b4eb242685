"""What an archive stores for the seed dictionary."""

from dataclasses import dataclass

from hpcfcm.codecs.base import Codec

BUCKET_SLOTS = 16


@dataclass(frozen=True)
class SeedParameters(Codec):
    seed_length: int
    order: int  # of the model of the remaining bases
    near_buckets: int
    far_buckets: int
