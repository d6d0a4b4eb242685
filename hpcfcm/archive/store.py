"""Reading datasets from an HDF5 file that may be damaged, cut short or hostile."""

import io
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal.isal_zlib import crc32

from hpcfcm.archive import schema
from hpcfcm.archive.parity.checking import remedy
from hpcfcm.archive.parity.label import last_label
from hpcfcm.archive.units import StoredUnit
from hpcfcm.arrays import Array
from hpcfcm.codecs.base import require
from hpcfcm.errors import ArchiveError

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_MAX_DEFLATE_RATIO = 1100
_MAX_CHUNK_BYTES = 1 << 26
_CACHE_BYTES = 1 << 22
_DAMAGE = (OSError, LookupError, RuntimeError, TypeError, ValueError, OverflowError)


def identity_of(descriptor: int) -> tuple[int, int]:
    """Tells an archive from the one that `add` puts in its place, on every host."""
    status = os.fstat(descriptor)
    return status.st_size, status.st_mtime_ns


def is_archive(path: Path) -> bool:
    try:
        Store(path).close()
    except (ArchiveError, OSError):
        return False
    return True


def _foreign(path: Path, problem: str) -> ArchiveError:
    """A file that ends in our parity is an archive, however it starts."""
    if last_label(path):
        problem = f"its header is damaged; {remedy(path)}"
    return ArchiveError(f"{path}: {problem}")


class Store:
    def __init__(self, path: Path) -> None:
        self.path, self.truncated = path, False
        self._datasets: dict[str, h5py.Dataset] = {}
        self._padded: _Padded | None = None
        if path.exists() and not path.is_file():
            raise ArchiveError(f"{path}: is not a plain file, so not an archive")
        with path.open("rb") as raw:
            if raw.read(len(_SIGNATURE)) != _SIGNATURE:
                raise _foreign(path, "is not an hpcfcm archive; `hpcfcm run` makes one")
            self.size, self.identity = raw.seek(0, io.SEEK_END), identity_of(raw.fileno())
        with self.reading("its header"):
            self._file = self._open()
            name, version = (self._file.attrs.get(key) for key in ("format", "format_version"))
            ours = isinstance(name, bytes) and name == schema.FORMAT.encode()
            self.format_version = int(version) if ours else 0
        if not 1 <= self.format_version <= schema.FORMAT_VERSION:
            self.close()
            if self.format_version > schema.FORMAT_VERSION:
                raise ArchiveError(
                    f"{path}: has format version {version}, which is newer than this release "
                    f"reads ({schema.FORMAT_VERSION}); upgrade hpcfcm"
                )
            raise _foreign(path, "is HDF5, but not an hpcfcm archive")

    def _open(self) -> h5py.File:
        access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        # With nothing to log this is the default driver under another name. HDF5 then shares
        # nothing with the caller's own h5py.File, and so does not insist on equal settings.
        access.set_fapl_log(b"", 0, 0)
        # Locking fails on many cluster file systems, and an archive never changes.
        access.set_file_locking(False, False)
        unused, slots, _, preemption = access.get_cache()
        access.set_cache(unused, slots, _CACHE_BYTES, preemption)
        try:
            return h5py.File(h5py.h5f.open(os.fsencode(self.path), h5py.h5f.ACC_RDONLY, access))
        except OSError as error:
            if "truncated file" not in str(error):
                raise
        self.truncated, self._padded = True, _Padded(self.path)
        return h5py.File(self._padded, "r")

    def close(self) -> None:
        self._datasets.clear()
        self._file.close()
        if self._padded:
            self._padded.close()

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            if self.truncated:
                raise self.damaged("is truncated") from error
            cause = f" ({error})" if type(error) is ValueError else ""
            raise self.damaged(f"{what} is damaged{cause}") from error

    def damaged(self, problem: str) -> ArchiveError:
        return ArchiveError(f"{self.path}: {problem}; {remedy(self.path)}")

    def column(self, path: str) -> Array:
        """A whole dataset, checked against its checksum."""
        with self.reading(f"the table {path}"):
            dataset = self._dataset(path)
            plausible = dataset.nbytes <= self.size * _MAX_DEFLATE_RATIO
            plausible &= dataset.nbytes <= dataset.id.get_storage_size() * _MAX_DEFLATE_RATIO
            require(plausible, "it declares an absurd size")
            values = dataset[...]
            require(crc32(values.tobytes()) == dataset.attrs["crc32"], "it fails its checksum")
            return values

    def read(self, path: str, start: int, stop: int) -> Array:
        with self.reading(f"the dataset {path}"):
            dataset = self._dataset(path)
            require(dataset.ndim == 1 and 0 <= start <= stop <= len(dataset), "it is too short")
            return dataset[start:stop] if stop > start else np.empty(0, dataset.dtype)

    def payload(self, unit: StoredUnit, kind: str) -> bytes:
        """A unit's layout or stream, checked against its checksum."""
        start, size, checksum = getattr(unit, kind)
        if start + size > self.size:
            raise unit.damaged(f"its {kind} is cut off")
        try:
            data = self.read(f"{kind}s", start, start + size).tobytes()
        except ArchiveError as error:
            raise unit.damaged(f"its {kind} cannot be read: {error.__cause__}") from error
        if len(data) != size or crc32(data) != checksum:
            raise unit.damaged(f"its {kind} fails its checksum")
        return data

    def chunk_count(self, track: schema.Track) -> int:
        with self.reading(f"the dataset {track.path}"):
            return self._dataset(track.path).id.get_num_chunks()

    def packed_chunks(self, track: schema.Track) -> Iterator[bytes]:
        """A track's chunks as they are stored."""
        with self.reading(f"the dataset {track.path}"):
            dataset = self._dataset(track.path)
            require(dataset.chunks == (schema.CHUNK,), "it has other chunks")
            for index in range(self.chunk_count(track)):
                skipped_filters, chunk = dataset.id.read_direct_chunk((index * schema.CHUNK,))
                require(not skipped_filters, "a chunk is not compressed")
                yield chunk

    def length(self, path: str) -> int:
        with self.reading(f"the dataset {path}"):
            return len(self._dataset(path))

    def total(self, path: str) -> int:
        with self.reading(f"the dataset {path}"):
            return int(self._dataset(path).attrs["total"])

    def stored_bytes(self, path: str) -> int:
        with self.reading(f"the dataset {path}"):
            return self._dataset(path).id.get_storage_size()

    def _dataset(self, path: str) -> h5py.Dataset:
        if path not in self._datasets:
            node = self._file
            for name in path.split("/"):
                require(isinstance(node, h5py.Group) and name in list(node), "it is missing")
                link = node.get(name, getlink=True)
                require(isinstance(link, h5py.HardLink), "it is an external or soft link")
                node = node[name]
            require(isinstance(node, h5py.Dataset), "it is not a dataset")
            require(node.dtype.kind in "iu", "it does not hold integers")
            require(not node.is_virtual and not node.external, "its data is in an external file")
            properties = node.id.get_create_plist()
            filters = {properties.get_filter(at)[0] for at in range(properties.get_nfilters())}
            require(filters <= _FILTERS, "it needs a filter plug-in")
            chunk_bytes = math.prod(node.chunks or ()) * node.dtype.itemsize
            require(chunk_bytes <= _MAX_CHUNK_BYTES, "it declares an absurd size")
            self._datasets[path] = node
        return self._datasets[path]


class _Padded(io.FileIO):
    """A truncated file followed by endless zeros, which HDF5 agrees to open."""

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = 1 << 62 if whence == io.SEEK_END else offset
        return self._at

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        super().seek(min(self._at, super().seek(0, io.SEEK_END)))
        filled = 0
        while size := super().readinto(view[filled:]):
            filled += size
        view[filled:] = bytes(len(view) - filled)
        self._at += len(view)
        return len(view)
