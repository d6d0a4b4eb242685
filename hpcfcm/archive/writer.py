"""Writing a new archive, once, from front to back.

What extraction needs comes first in the file, so that a truncated archive keeps all it can.
"""

import io
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.archive import chunks, schema
from hpcfcm.archive.schema import CHUNK, Track
from hpcfcm.arrays import Array
from hpcfcm.signals import deferred_signals

_RELEASE_BYTES = 1 << 24
_BATCH_BYTES = 1 << 18  # a write through h5py costs as much as copying this many
_TABLE_CHUNK_BYTES = 1 << 20
_SMALL_TABLE_BYTES = 256  # below this, a chunk's index outweighs what deflate saves


class TrackWriter:
    """Takes chunks that are already compressed. A chunk given twice in a row is merged."""

    def __init__(self, file: h5py.File, track: Track, length: int) -> None:
        self._track = track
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

    def append(self, chunk: bytes) -> None:
        self.put(self._index + 1, chunk)

    def finish(self, total: int) -> None:
        self._flush()
        self._dataset.attrs["total"] = np.int64(total)

    def _flush(self) -> None:
        if self._held:
            self._dataset.id.write_direct_chunk((self._index * CHUNK,), self._held)


class Writer:
    def __init__(self, file: h5py.File, pause: Callable[[], None]) -> None:
        """`pause` raises whatever was held back while HDF5 was at work."""
        self._file, self.pause = file, pause
        self._written = {"layouts": 0, "streams": 0}
        self._batches = {name: bytearray() for name in self._written}

    def begin(
        self, manifest: Mapping[str, Any], tables: bytes, accounts: bytes, units: Array
    ) -> None:
        file = self._file
        file.attrs["format"] = np.bytes_(schema.FORMAT)
        file.attrs["format_version"] = np.int64(schema.FORMAT_VERSION)
        for group in ("records", "profile", "model_track") if manifest["bin"] else ():
            file.create_group(group)
        self._payloads = {
            f"{kind}s": file.create_dataset(f"{kind}s", (units[f"{kind}_bytes"].sum(),), "u1")
            for kind in ("layout", "stream")
        }
        text = json.dumps(manifest, separators=(",", ":"))
        self.column("manifest", np.frombuffer(text.encode(), np.uint8))
        for path, packed in (("tables", tables), ("accounts", accounts)):  # no filter would gain
            self._checked(path, np.frombuffer(packed, np.uint8))
        # HDF5 places things lazily: a flush and a first write put these ahead of the tracks.
        file.flush()
        for dataset in self._payloads.values():
            if len(dataset):
                dataset[0] = 0

    def add_payload(self, layout: bytes | memoryview, stream: bytes | memoryview) -> None:
        for name, data in (("layouts", layout), ("streams", stream)):
            if len(data) < _BATCH_BYTES:
                self._batches[name] += data
            if max(len(data), len(self._batches[name])) >= _BATCH_BYTES:
                self._write_batch(name)
            if len(data) >= _BATCH_BYTES:
                self._write(name, data)
        self.pause()

    def finish_payloads(self) -> None:
        for name in self._batches:
            self._write_batch(name)

    def _write_batch(self, name: str) -> None:
        self._write(name, self._batches[name])
        self._batches[name] = bytearray()

    def _write(self, name: str, data: bytes | bytearray | memoryview) -> None:
        start = self._written[name]
        self._written[name] += len(data)
        if len(data):
            self._payloads[name][start : start + len(data)] = np.frombuffer(data, np.uint8)

    def track(self, track: Track, length: int) -> TrackWriter:
        return TrackWriter(self._file, track, length)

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
            yield Writer(file, pause)
        pause()


class _Disk(io.FileIO):
    """Keeps a failed write from HDF5, which can neither close the file nor exit after one."""

    _failure: OSError | None = None
    _unreleased = 0

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        self._unreleased += size
        if self._unreleased >= _RELEASE_BYTES:
            self._release()
        return size

    def _release(self) -> None:
        """Start writing out, and hand back cached pages: reusing them beats touching new ones."""
        self._unreleased = 0
        with suppress(AttributeError, OSError):
            os.posix_fadvise(self.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure
