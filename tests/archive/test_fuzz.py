"""Archives altered with their checksums recomputed: `verify` accepts just what `extract` restores.

HPCFCM_FUZZ_CASES asks for a longer run.
"""

import json
import os
import random
import resource
import shutil
import signal
import zlib
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

import hpcfcm
from hpcfcm.archive.reader import Reader
from support.collections import drafts, read_folder, write_folder
from support.forging import dataset, forge, forge_manifest, forge_payload, forge_tables
from support.genomes import AMINO_ACIDS, fasta, letters, small_genome
from support.golden import FOLDER

CASES = int(os.environ.get("HPCFCM_FUZZ_CASES", 60))
FILES = drafts(2, 2000) | {
    "odd/g.fa": b"title\r\n" + fasta(small_genome(), 50, b"\r\n").replace(b"GAT", b"GA\nU"),
    "odd/wide.fa": fasta({"é": b"ACGT"}).decode().encode("utf-16"),
    "p.faa": fasta({"p": letters(200, 1, AMINO_ACIDS)}),
    "README": b"Read me, please.\n",
}
NUMBERS = [-(2**63), -1, 0, 1, 2, 255, 2**22, 2**31 - 1, 2**40, 2**63 - 1]
VALUES = [*NUMBERS, None, True, 0.5, "", "../x", "utf-16-le", [], {}, [[]], "\ud800"]
EXTRA_MEMORY, SECONDS = 3 << 30, 120


@contextmanager
def capped():
    """A hang or a huge allocation fails the test, and not the machine."""
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    limits = resource.getrlimit(resource.RLIMIT_AS)
    handler = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("it hangs"))
    resource.setrlimit(resource.RLIMIT_AS, (used + EXTRA_MEMORY, limits[1]))
    signal.alarm(SECONDS)
    try:
        yield
    finally:
        signal.alarm(0), signal.signal(signal.SIGALRM, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)


def spoil_bytes(data, rng):
    data, at = bytearray(data), rng.randrange(len(data) or 1)
    byte = bytes([rng.choice([0, 1, 127, 128, 255, rng.randrange(256)])])
    data[at : at + rng.choice([1, 1, 1, 0, len(data)])] = byte * rng.choice([1, 1, 1, 0, 5])
    return bytes(data)


def spoil_json(node, rng):
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.85:
        spoil_json(node[key], rng)
    else:
        node[key] = rng.choice(VALUES)


def spoil_column(column, rng):
    at = rng.randrange(len(column))
    column[at] = rng.choice([*NUMBERS, *[int(column[at]) + step for step in (-1, 1)] * 5])


def spoil_tables(tables, rng):
    table = rng.choice([tables.files, tables.folders, tables.units, *[tables.segments] * 3])
    spoil_column(table[rng.choice(table.dtype.names)], rng)


def spoil(archive, rng):
    with Reader(archive) as reader:
        version, unit = reader.store.format_version, rng.randrange(reader.unit_count)
    way = rng.choice(["manifest", "tables", "bytes", "layout", "layout", "stream"])
    if way == "manifest":
        forge_manifest(archive, lambda manifest: spoil_json(manifest, rng))
    elif version > 1 and way == "tables":
        forge_tables(archive, lambda tables: spoil_tables(tables, rng))
    elif version > 1 and way == "bytes":
        name = rng.choice(["tables", "tables", "accounts"])
        forge(archive, name, spoil_bytes(dataset(archive, name).tobytes(), rng))
    elif version > 1:
        forge_payload(archive, way, unit, lambda data: spoil_bytes(data, rng))
    elif way in ("tables", "bytes"):
        name = rng.choice(
            ["units/size", "units/positions", "units/residues", "units/codec", "records/length"]
        )
        spoil_column(column := dataset(archive, name), rng)
        forge(archive, name, column)
    else:
        spoil_format_1_payload(archive, way, unit, rng)


def spoil_format_1_payload(archive, kind, unit, rng):
    data, sizes = dataset(archive, f"{kind}s"), dataset(archive, f"units/{kind}_bytes")
    own, checksums = (
        data[sizes[:unit].sum() :][: sizes[unit]],
        dataset(archive, f"units/{kind}_crc32"),
    )
    if len(own):
        own[rng.randrange(len(own))] = rng.randrange(256)
        checksums[unit] = zlib.crc32(own)
        forge(archive, f"{kind}s", data), forge(archive, f"units/{kind}_crc32", checksums)


def failure(archive, action):
    try:
        with hpcfcm.open(archive) as opened:
            action(opened)
    except hpcfcm.ArchiveError as error:
        return str(error)


def read_everything(opened):
    json.dumps(opened.info()), opened.listing(records=True)
    for record in opened:
        str(record), record.profile(), record.models()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["format 1", "fcm", "pan"])
def test_verify_and_extract_agree_and_nothing_crashes(tmp_path, kind):
    sound = FOLDER / "fcm-1-forms.h5"
    if kind != "format 1":
        options = {"codec": "pan"} if kind == "pan" else {"unit_size": 3000, "orders": (1, 3)}
        sound = hpcfcm.create(
            write_folder(tmp_path / "in", FILES), tmp_path / "sound.h5", **options
        )
    with hpcfcm.open(sound) as opened:
        read_everything(opened), opened.extract(tmp_path / "sound", jobs=1)
    originals, refused = read_folder(tmp_path / "sound"), 0
    for case in range(CASES):
        archive, out = Path(shutil.copy(sound, tmp_path / f"{case}.h5")), tmp_path / f"out{case}"
        with np.errstate(all="ignore"):
            spoil(archive, random.Random(case))
        with capped():
            verified = failure(archive, lambda opened: opened.verify(jobs=1))
            extracted = failure(archive, lambda opened, out=out: opened.extract(out, jobs=1))
            with suppress(hpcfcm.RegionError):
                failure(archive, read_everything)
        only_beside_the_files = verified and "still extract intact" in verified
        assert bool(extracted) == bool(verified and not only_beside_the_files), (
            case,
            verified,
            extracted,
        )
        # Names and encodings are no part of a format 1 digest, nor encodings of a format 2 one.
        found = {
            data
            for data in read_folder(out).values()
            if b"\0" not in data and b"\xc3\xa9" not in data
        }
        assert found <= set(originals.values()), case
        refused += bool(verified)
        archive.unlink(), shutil.rmtree(out, ignore_errors=True)
    assert refused > CASES / 2
