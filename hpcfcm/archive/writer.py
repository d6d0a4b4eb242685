"""Writing a new archive, once, from front to back.

What extraction needs comes first in the file, so that a truncated archive keeps all it can.
For the bulk of the bytes HDF5 only leaves room, which any process can fill once the file is closed.
"""

import io
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.archive import chunks, schema
from hpcfcm.archive.schema import CHUNK, Track
from hpcfcm.archive.units import PAYLOADS
from hpcfcm.arrays import Array, edges_of
from hpcfcm.signals import deferred_signals

_MARK_BYTES = 16
_MAX_CHUNK_BYTES = 8 * CHUNK
_TABLE_CHUNK_BYTES = 1 << 20
_SMALL_TABLE_BYTES = 256  # below this, a chunk's index outweighs what deflate saves


class TrackWriter:
    """Takes chunks that are already compressed. A chunk given twice in a row is merged."""

    def __init__(self, file: h5py.File, disk: "_Disk", track: Track, length: int) -> None:
        self._disk, self._track = disk, track
        self._dataset = file.create_dataset(
            track.path,
            shape=(max(-(-length // CHUNK), 1) * CHUNK,),
            dtype=track.dtype,
            chunks=(CHUNK,),
            fillvalue=track.fill,
            shuffle=np.dtype(track.dtype).itemsize > 1,
            compression="gzip",
        )
        self._index, self._held = -1, b""

    def put(self, index: int, chunk: bytes | memoryview) -> None:
        if index == self._index:
            chunk = chunks.merge(self._track, self._held, chunk)
        else:
            self._flush()
        self._index, self._held = index, bytes(chunk)

    def reserve(self, index: int, size: int) -> int:
        """Leave room for a chunk of its own, and return its offset in the file."""
        self._flush()
        self._index, self._held, self._disk.skipped = index, b"", None
        self._dataset.id.write_direct_chunk((index * CHUNK,), self._disk.blank[:size])
        assert self._disk.skipped is not None, "HDF5 writes a direct chunk at once, and whole"
        return self._disk.skipped

    def finish(self, total: int) -> None:
        self._flush()
        self._dataset.attrs["total"] = np.int64(total)

    def _flush(self) -> None:
        if self._held:
            self._dataset.id.write_direct_chunk((self._index * CHUNK,), self._held)


class Writer:
    def __init__(self, file: h5py.File, disk: "_Disk", pause: Callable[[], None]) -> None:
        """`pause` raises whatever was held back while HDF5 was at work."""
        self._file, self._disk, self.pause = file, disk, pause

    def begin(
        self, manifest: Mapping[str, Any], tables: bytes, accounts: bytes, units: Array
    ) -> list[list[int]]:
        """Return the offsets in the file of the room for each unit's PAYLOADS."""
        file = self._file
        file.attrs["format"] = np.bytes_(schema.FORMAT)
        file.attrs["format_version"] = np.int64(schema.FORMAT_VERSION)
        for group in ("records", "profile", "model_track") if manifest["bin"] else ():
            file.create_group(group)
        edges = [edges_of(units[f"{kind}_bytes"]) for kind in PAYLOADS]
        payloads = [
            file.create_dataset(f"{kind}s", (own[-1],), "u1")
            for kind, own in zip(PAYLOADS, edges, strict=True)
        ]
        text = json.dumps(manifest, separators=(",", ":"))
        self.column("manifest", np.frombuffer(text.encode(), np.uint8))
        for path, packed in (("tables", tables), ("accounts", accounts)):  # no filter would gain
            self._checked(path, np.frombuffer(packed, np.uint8))
        # HDF5 places things lazily: a flush and a first write put these ahead of the tracks.
        file.flush()
        for dataset, own in zip(payloads, edges, strict=True):
            if len(dataset):
                dataset[0] = 0
                own += dataset.id.get_offset()
        return np.column_stack(edges)[:-1].tolist()

    def track(self, track: Track, length: int) -> TrackWriter:
        return TrackWriter(self._file, self._disk, track, length)

    def column(self, path: str, values: Array) -> None:
        filters: dict[str, Any] = {}
        if values.nbytes > _SMALL_TABLE_BYTES:
            rows = max(_TABLE_CHUNK_BYTES * len(values) // values.nbytes, 1)
            filters["chunks"] = (min(rows, len(values)), *values.shape[1:])
            filters |= {"compression": "gzip", "compression_opts": 6}
            filters["shuffle"] = values.itemsize > 1
        self._checked(path, values, **filters)

    def _checked(self, path: str, values: Array, **filters: Any) -> None:
        dataset = self._file.create_dataset(path, data=values, **filters)
        dataset.attrs["crc32"] = np.uint32(crc32(values.tobytes()))


@contextmanager
def write_archive(path: Path) -> Iterator[Writer]:
    with _Disk(path, "w+") as disk, deferred_signals() as deliver_signals:

        def pause() -> None:
            deliver_signals()
            disk.raise_failure()

        with h5py.File(disk, "w", libver=schema.HDF5_VERSIONS, meta_block_size=0) as file:
            yield Writer(file, disk, pause)
        pause()


class _Disk(io.FileIO):
    """Keeps a failed write from HDF5, which can neither close the file nor exit after one."""

    _failure: OSError | None = None
    skipped: int | None = None  # where `blank` was last to be written

    @cached_property
    def blank(self) -> memoryview:
        """Stands for a chunk that is written later. No other bytes start as these do."""
        return memoryview(os.urandom(_MARK_BYTES).ljust(_MAX_CHUNK_BYTES))

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        if rest[:_MARK_BYTES] == self.blank[:_MARK_BYTES]:
            self.skipped = self.tell()
            return size
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure
