"""What our own bigWig writer and packed columns gain over a library."""

import lzma
import sys
from pathlib import Path

import numpy as np
import zstandard

from benchmarks.bench import Bench, print_table

# Both get the same intervals, a million at a time.
_BIGWIG = """
import sys, h5py, numpy as np
with h5py.File("a.h5") as file:
    steps = file["profile/steps"][: file["records/length"][0]]
def batches():
    for first in range(0, len(steps), 10**6):
        starts = first + np.flatnonzero(steps[first : first + 10**6] != 255)
        if len(starts):
            yield starts, starts + 1, steps[starts] / np.float32(16)
if sys.argv[1] == "hpcfcm":
    from hpcfcm.analysis.bigwig.writer import write_bigwig
    with open("a.bw", "w+b") as out:
        write_bigwig(out, {b"a": len(steps)}, ((b"a", *batch) for batch in batches()))
else:
    import pyBigWig
    out = pyBigWig.open("a.bw", "w")
    out.addHeader([("a", len(steps))])
    for starts, _, values in batches():
        out.addEntries("a", starts, values=values, span=1)
    out.close()
"""


def bigwig(bench: Bench) -> None:
    bench.once("hpcfcm", "run", bench.plain("human_chrX_10Mb"), "-fo", "a.h5")
    rows = []
    for writer in ("hpcfcm", "pyBigWig"):
        seconds, peak, _ = bench.time(sys.executable, "-c", _BIGWIG, writer)
        size = (bench.scratch / "a.bw").stat().st_size / 1e6
        rows.append((writer, f"{seconds:.1f}", f"{peak:.0f}", f"{size:.0f}"))
    print_table(("human_chrX_10Mb, a value a base", "s", "peak, MB", "file, MB"), rows)


def columns(bench: Bench) -> None:
    rows = []
    for name in ("ebola", "sc2_10000", "ngono200"):
        bench.once("hpcfcm", "run", bench.collection(name), "-fo", "a.h5", "--codec=pan")
        archive = bench.scratch / "a.h5"
        sizes = (*_column_bytes(archive), archive.stat().st_size)
        rows.append((name, *(f"{size / 1e3:.0f}" for size in sizes)))
    print_table(("kB", "our columns", "the best of zstd and xz", "the archive"), rows)


def _column_bytes(archive: Path) -> tuple[int, int]:
    """Of the tables and layouts: as stored, and with each column given to a library instead."""
    import h5py

    from reference import columns, layout, tables

    totals = np.zeros(2, np.int64)

    def counted(unpack, spellings):
        def count(packed, *arguments, **keywords):
            values = unpack(packed, *arguments, **keywords)
            totals[:] += len(packed), min(map(_library_bytes, spellings(values)))
            return values

        return count

    for module in (layout, tables):
        module.unpack_numbers = counted(columns.unpack_numbers, _byte_planes)
        module.unpack_texts = counted(columns.unpack_texts, lambda texts: [b"\n".join(texts)])
    with h5py.File(archive) as file:
        parts = (file[name][:].tobytes() for name in ("tables", "streams", "layouts"))
        for unit in tables.read_tables(int(file.attrs["format_version"]), *parts).units:
            layout.read_layout(unit.layout, unit.frames)
    return tuple(totals.tolist())


def _byte_planes(numbers: list[int]) -> list[bytes]:
    """As they are and as differences, shuffled as HDF5 would, without the planes that are 0."""
    values = np.array(numbers, np.int64)
    tables = (own.view(np.uint8).reshape(-1, 8).T for own in (values, np.diff(values, prepend=0)))
    return [planes[planes.any(axis=1)].tobytes() for planes in tables]


def _library_bytes(data: bytes) -> int:
    xz = lzma.compress(data, lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA2, "preset": 6}])
    return min(len(data), len(xz), len(zstandard.compress(data, 19)))
