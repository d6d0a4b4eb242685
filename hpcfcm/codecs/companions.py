"""The stream of files that are not sequence: one zstd frame, with a long memory."""

from typing import Any

import numpy as np
import zstandard

from hpcfcm.arrays import Bytes
from hpcfcm.codecs.base import require

UNIT_BYTES = 1 << 27  # also the most that a stream may look back
_ZSTD_LEVELS = {1: 3, 2: 12, 3: 19}
_SCRIPT_LEVELS = {1: 9, 2: 17, 3: 19}  # a script is a thirtieth of its file, so there is time
_MIN_WINDOW_BITS = 10
WORKING_BYTES = 3 * UNIT_BYTES


def new_compressor(level: int, size: int, are_scripts: bool = False) -> Any:
    """Annotations of related genomes lie megabytes apart, so it looks back over the whole unit."""
    window = min(max(size.bit_length(), _MIN_WINDOW_BITS), UNIT_BYTES.bit_length() - 1)
    levels = _SCRIPT_LEVELS if are_scripts else _ZSTD_LEVELS
    parameters = zstandard.ZstdCompressionParameters.from_level(
        levels[level], source_size=size, window_log=window, enable_ldm=True
    )
    return zstandard.ZstdCompressor(compression_params=parameters).compressobj(size)


class Decompressor:
    """Raises ValueError if the stream is damaged."""

    def __init__(self, stream: bytes) -> None:
        self._stream = stream
        self._reader: Any = None

    def read(self, start: int, stop: int) -> Bytes:
        try:
            if self._reader is None or self._reader.tell() > start:
                decompressor = zstandard.ZstdDecompressor(max_window_size=UNIT_BYTES)
                self._reader = decompressor.stream_reader(self._stream)
            self._reader.seek(start)
            data = self._reader.read(stop - start)
        except zstandard.ZstdError as error:
            raise ValueError("its stream cannot be unpacked") from error
        require(len(data) == stop - start, "its stream is too short")
        return np.frombuffer(data, np.uint8)
