"""Parity gives back the identical file, or nothing."""

import errno
import os
import random
import shutil
import struct
import subprocess
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest

import hpcfcm
from hpcfcm.archive.parity import code, strips
from hpcfcm.archive.parity.checking import examine
from hpcfcm.archive.parity.label import Label, find_label, last_label
from hpcfcm.restoring import parity
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Reporter
from reference import parity as twin
from support.genomes import fasta, letters, write
from support.golden import FOLDER

CAN_MEND, CANNOT_MEND = "`hpcfcm repair` can mend it", "`hpcfcm repair` cannot mend it"


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    return write(tmp_path_factory.mktemp("parity") / "g.fa", fasta({"g": letters(30_000)}))


@pytest.fixture(scope="module")
def sound(genome):
    return hpcfcm.create(genome, genome.with_name("a.h5"), orders=2, jobs=1)


def guarded(path, size, percent=1, jobs=1):
    """Random bytes with parity, which needs no HDF5."""
    write(path, random.Random(size).randbytes(size))
    parity.append_parity(path, percent, LocalRunner(jobs), Reporter())
    return path.read_bytes()


def burst(data, at, size):
    """Every byte in it differs."""
    noise, damaged = random.Random(at), bytearray(data)
    for place in range(max(at, 0), min(at + size, len(data))):
        damaged[place] ^= noise.randrange(1, 256)
    return bytes(damaged)


def repaired(folder, data):
    output = hpcfcm.repair(write(folder / "damaged.h5", data), folder / "mended.h5", force=True)
    return output.read_bytes()


def landmarks(path):
    """Where the file, each dataset, each label and each row of parity start, and the end."""
    label = last_label(path)
    with h5py.File(path) as file:
        places = [file[name].id.get_offset() for name in ("tables", "layouts", "streams")]
        places += [file[n].id.get_chunk_info(0).byte_offset for n in ("manifest", "profile/steps")]
    return [0, *places, *label.places, *map(label.row_start, range(4)), label.file_bytes]


def test_any_byte_of_the_smallest_of_files(tmp_path):
    data = guarded(tmp_path / "a", 21)
    for at in range(len(data)):
        assert repaired(tmp_path, burst(data, at, 1)) == data, at


def test_a_burst_in_every_region_and_across_every_seam(sound, tmp_path):
    data = sound.read_bytes()
    size = len(data) * 3 // 1000
    starts = [mark - back for mark in landmarks(sound) for back in (1, size // 2, size)]
    starts += random.Random(0).sample(range(len(data)), 15)
    for at in starts:
        assert repaired(tmp_path, burst(data, at, size)) == data, at


def test_verify_meets_a_byte_anywhere_and_says_that_it_can_be_mended(cli, sound, tmp_path):
    data, rng = sound.read_bytes(), random.Random(1)
    metadata = [*range(0, 60, 7), *rng.sample(range(2500), 25)]
    for at in [*metadata, *landmarks(sound)[:-1], len(data) - 1, *rng.sample(range(len(data)), 10)]:
        damaged = write(tmp_path / f"{at}.h5", burst(data, at, 1))
        assert CAN_MEND in cli("verify", damaged, "-j1", status=1).stderr, at
        cli("repair", damaged, "-o", "mended.h5", "-f")
        assert (tmp_path / "mended.h5").read_bytes() == data, at


@pytest.mark.parametrize("command", ["extract", "list", "info", "get g:1-9", "add g.fa"])
@pytest.mark.parametrize(("size", "advice"), [(1, CAN_MEND), (2000, CANNOT_MEND)])
def test_other_commands_say_so_too(cli, sound, tmp_path, command, size, advice):
    write(tmp_path / "a.h5", burst(sound.read_bytes(), landmarks(sound)[1], size))
    name, *rest = command.split()
    assert advice in cli(name, "a.h5", *rest, status=1).stderr


def test_python_is_told_as_well(sound, tmp_path):
    damaged = write(tmp_path / "a.h5", burst(sound.read_bytes(), landmarks(sound)[3] + 50, 1))
    with hpcfcm.open(damaged) as archive, pytest.raises(hpcfcm.ArchiveError, match=CAN_MEND):
        archive["g"][:10]


@pytest.mark.parametrize("percent", [0.01, 0.3, 1, 7, 100])
def test_the_reach_is_half_of_the_parity(tmp_path, percent):
    size = 4001 if percent < 0.1 else 30_001
    data = guarded(tmp_path / "a", size, percent)
    assert 0 <= len(data) - size * (1 + percent / 100) - 64 < 8
    reach = int(size * percent / 200) - 1
    for at in (0, size // 2, size - reach // 2, len(data) - reach):
        assert repaired(tmp_path, burst(data, at, max(reach, 1))) == data


def test_two_bursts_in_the_same_columns_and_scattered_bytes(tmp_path):
    data, rng = guarded(tmp_path / "a", 400_000), random.Random(2)
    assert repaired(tmp_path, burst(burst(data, 5001, 999), 305_001, 999)) == data
    damaged = bytearray(data)
    for at in rng.sample(range(len(data)), 30):
        damaged[at] ^= 1 << rng.randrange(8)
    assert repaired(tmp_path, damaged) == data


def test_a_cut_or_padded_end_and_ruined_parity(sound, tmp_path):
    data, label = sound.read_bytes(), last_label(sound)
    rows = label.row_start(3)
    for damaged in (data[:-1], data[:rows], data + bytes(512), burst(data, rows, len(data))):
        assert repaired(tmp_path, damaged) == data
    assert repaired(tmp_path, burst(data, 100, 1)[:-40]) == data


def test_past_its_reach_it_writes_nothing(cli, sound, tmp_path):
    data, label = sound.read_bytes(), last_label(sound)
    three = burst(burst(burst(data, 100, 1), 100 + label.width, 1), 100 + 9 * label.width, 1)
    blank = bytes(len(data) - 32) + data[-32:]  # every column of it agrees with its parity
    for damaged in (three, burst(data, 5000, 3 * label.width), blank):
        write(tmp_path / "a.h5", damaged)
        assert "more damage than" in cli("repair", "a.h5", "-o", "b.h5", status=1).stderr
        assert os.listdir() == ["a.h5"]


def test_sectors_that_the_disk_cannot_read(tmp_path, monkeypatch):
    data, pread = guarded(tmp_path / "a", 2_000_000), os.pread

    def failing(descriptor, size, offset):
        if offset < 53 * 4096 and offset + size > 52 * 4096:
            raise OSError(errno.EIO, "Input/output error")
        return pread(descriptor, size, offset)

    monkeypatch.setattr(os, "pread", failing)
    assert repaired(tmp_path, data) == data


def test_an_archive_within_another_does_not_lend_it_its_label(sound, tmp_path):
    assert find_label(write(tmp_path / "outer", b"before" + sound.read_bytes())) is None


@pytest.mark.parametrize("fields", [(9, 0), (9, 3), (9, 2**40), (200_000, 2)])
def test_a_label_with_absurd_fields_is_none(tmp_path, fields):
    assert find_label(write(tmp_path / "a", bytes(fields[0]) + Label(*fields).pack())) is None


def test_workers_and_strips_do_not_change_it(tmp_path, monkeypatch):
    whole = guarded(tmp_path / "a", 100_003, 5)
    monkeypatch.setattr(strips, "_MOST_WIDTH", 300)
    monkeypatch.setattr(parity, "_BYTES_A_WORKER", 1000)
    assert guarded(tmp_path / "b", 100_003, 5, jobs=2) == whole
    assert repaired(tmp_path, burst(whole, 0, 2400)) == whole


def test_its_memory_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(strips, "_MOST_WIDTH", 10_000)
    peaks = []
    for size in (200_000, 200_000, 4_000_000):  # the first builds the field's tables
        path = write(tmp_path / "a", bytes(size))
        tracemalloc.start()
        parity.append_parity(path, 20, LocalRunner(1), Reporter())
        assert examine(path, last_label(path), strips.sweep_alone).is_intact
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_the_code_finds_any_two_errors_and_hardly_ever_mistakes_three():
    rng, rows, columns = np.random.default_rng(3), 404, 300

    def errors_found(table):
        syndromes = code.Syndromes(table.shape[1])
        for row in table:
            syndromes.add_row(row)
        return code.find_errors(syndromes.values, len(table))

    table = np.zeros((rows, columns), code.WORD)
    for _ in range(2):
        table[rng.integers(rows, size=columns), range(columns)] = rng.choice([0, 1, 999], columns)
    found = errors_found(table)
    table[rows - 1 - found.heights, found.columns] ^= found.values
    assert not table.any()
    assert not any(errors_found(rng.integers(1, 65536, (3, 1), code.WORD)) for _ in range(100))


def test_it_is_as_specified(sound):
    data = sound.read_bytes()
    magic, size, width, checksum, own = struct.unpack("<8sQQII", data[-32:])
    assert (checksum, own) == (zlib.crc32(data[:size]), zlib.crc32(data[-32:-4]))
    assert data[size:] == twin.trailer(data[:size], width)


def test_the_archive_remembers_its_share_until_told_another(cli, genome, tmp_path):
    def share():
        with hpcfcm.open("a.h5") as archive:
            info = archive.info()
        extra = max(info["parity_bytes"] - 64, 0)
        return round(100 * extra / (info["archive_bytes"] - info["parity_bytes"]))

    cli("plan", genome, "-o", "a.h5", "--orders=2", "--parity=5%", "--tasks=1")
    cli("task", "a.h5", "--index=0")
    assert "parity" in cli("gather", "a.h5").stderr and share() == 5
    cli("add", "a.h5", write(tmp_path / "b.fa", b">b\nAC\n"))
    assert share() == 5
    hpcfcm.add("a.h5", write(tmp_path / "c.fa", b">c\nAC\n"), parity=20)
    assert share() == 20
    cli("add", "a.h5", "c.fa", "--parity=0")
    assert share() == 0 and "warning" not in cli("verify", "a.h5").stderr
    assert "has no parity" in cli("repair", "a.h5", "-o", "b.h5", status=1).stderr
    submitted = cli("submit", genome, "-o", "c.h5", "--parity=3", "--tasks=1", "--dry-run")
    assert b"--parity=3" in submitted.stdout


@pytest.mark.parametrize("text", ["-1", "101", "0.001", "nan", "some"])
def test_a_bad_share_is_refused(cli, genome, text):
    assert "--parity is 0, or" in cli("run", genome, f"--parity={text}", status=2).stderr


def test_an_old_archive_has_none_until_it_is_changed(cli, genome):
    shutil.copy(FOLDER / "format-2-forms.h5", "a.h5")
    assert "warning" not in cli("verify", "a.h5").stderr
    cli("add", "a.h5", write(genome.with_name("b.fa"), b">b\nAC\n"))
    assert "plain copy" in cli("repair", "a.h5", "-o", "b.h5").stderr


def test_repair_replaces_nothing_unasked(cli, sound):
    shutil.copy(sound, "a.h5")
    assert "is also an input" in cli("repair", "a.h5", "-o", "a.h5", "-f", status=1).stderr
    assert "already exists" in cli("repair", sound, "-o", "a.h5", status=1).stderr


@pytest.mark.skipif(not shutil.which("h5repack"), reason="needs hdf5-tools")
def test_hdf5s_tools_read_it_and_verify_warns_that_h5repack_lost_it(cli, sound):
    assert b"streams" in subprocess.check_output(["h5ls", sound])
    assert b"30000" in subprocess.check_output(["h5dump", "-d", "records/length", sound])
    subprocess.run(["h5repack", sound, "b.h5"], check=True)
    report = cli("verify", "b.h5").stderr
    assert "warning: b.h5: has lost its parity" in report and "OK" in report
