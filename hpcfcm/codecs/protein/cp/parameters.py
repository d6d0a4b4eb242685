"""What an archive stores for CP."""

from dataclasses import dataclass

from hpcfcm.codecs.base import Codec

MAX_ORDER = 3  # the paper's highest


@dataclass(frozen=True)
class CpParameters(Codec):
    order: int
    equation: int  # 1 weighs a context's counts, 2 its proportions
    undecided: bool  # `fit` has yet to choose the order
