"""What an archive stores for fcm on DNA."""

from dataclasses import dataclass

from hpcfcm.codecs.competing import CompetingCodec


@dataclass(frozen=True)
class FcmParameters(CompetingCodec):
    inverted_repeats: bool = True
