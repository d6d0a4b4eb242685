"""Any text, as loose features."""

from hpcfcm.annotation.features import Features, add_loose_line, new_features, trimmed
from hpcfcm.arrays import Bytes
from hpcfcm.jit import kernel


def read_lines(text: Bytes) -> Features:
    _read(features := new_features(text))
    return trimmed(features)


@kernel
def _read(features: Features) -> None:
    at = 0
    while at < len(features.text):
        at = add_loose_line(features, at, len(features.text))
