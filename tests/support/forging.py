"""Altering an archive, with checksums to match."""

import json
import zlib

import h5py
import numpy as np

from hpcfcm.archive.tables import pack_tables, unpack_tables


def dataset(archive, path):
    with h5py.File(archive) as file:
        return file[path][...]


def forge(archive, path, values):
    values = np.frombuffer(values, np.uint8) if isinstance(values, bytes) else values
    with h5py.File(archive, "r+") as file:
        del file[path]
        file.create_dataset(path, data=values).attrs["crc32"] = zlib.crc32(values.tobytes())


def forge_manifest(archive, change):
    manifest = json.loads(dataset(archive, "manifest").tobytes())
    change(manifest)
    forge(archive, "manifest", json.dumps(manifest).encode())


def forge_tables(archive, change):
    tables = unpack_tables(dataset(archive, "tables").tobytes())
    change(tables)
    forge(archive, "tables", pack_tables(tables, thorough=False))


def forge_payload(archive, kind, unit, change):
    """Replace a unit's layout or stream with what `change` makes of it."""

    def replace(tables):
        data, sizes = dataset(archive, f"{kind}s").tobytes(), tables.units[f"{kind}_bytes"]
        start, stop = sizes[:unit].sum(), sizes[: unit + 1].sum()
        new = change(data[start:stop])
        sizes[unit], tables.units[f"{kind}_crc32"][unit] = len(new), zlib.crc32(new)
        forge(archive, f"{kind}s", data[:start] + new + data[stop:])

    forge_tables(archive, replace)
