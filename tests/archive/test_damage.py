"""A damaged, foreign or hostile archive gives a clear error, and never wrong bytes."""

import os
import random
import shutil

import h5py
import numpy as np
import pytest

import hpcfcm
from support.cli import hpcfcm as run
from support.cli import refusal
from support.forging import dataset, forge, forge_manifest, forge_tables
from support.genomes import fasta, letters, write
from support.golden import FOLDER

FILES = {f"{name}.fa": fasta({name: letters(40_000, seed)}) for seed, name in enumerate("abc")}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    inputs = [write(folder / name, data) for name, data in FILES.items()]
    return hpcfcm.create(inputs, folder / "a.h5", unit_size=20_000, orders=(2, 14), jobs=1)


@pytest.fixture
def archive(sound, tmp_path):
    return shutil.copy(sound, tmp_path / "a.h5")


@pytest.fixture
def old_archive(tmp_path):
    return shutil.copy(FOLDER / "fcm-1-forms.h5", tmp_path / "a.h5")


def extracted(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("payload", ["streams", "layouts"])
def test_damage_names_the_unit_and_spares_the_other_files(archive, tmp_path, payload):
    with h5py.File(archive, "r+") as file:
        file[payload][len(file[payload]) * 7 // 12] ^= 1
    assert "unit 3 of b.fa is damaged" in refusal("verify", archive)
    assert "unit 3 of b.fa" in refusal("extract", archive, "-o", tmp_path / "out")
    assert extracted(tmp_path / "out") == {name: FILES[name] for name in ("a.fa", "c.fa")}
    partial = run("extract", archive, "b.fa", "--stdout", status=1).stdout
    assert 0 < len(partial) < len(FILES["b.fa"]) and FILES["b.fa"].startswith(partial)
    assert "unit 3 of b.fa" in refusal("get", archive, "b:30000-30010")


def test_a_truncated_archive_gives_up_its_intact_files(archive, tmp_path):
    with h5py.File(archive) as file:
        cut = file["streams"].id.get_offset() + len(file["streams"]) * 3 // 4
    os.truncate(archive, cut)
    assert "is truncated" in refusal("info", archive)
    done = run("extract", archive, "-o", tmp_path / "out", status=1)
    assert "unit 4 of c.fa" in done.stderr and "is truncated" in done.stderr
    assert extracted(tmp_path / "out") == {name: FILES[name] for name in ("a.fa", "b.fa")}


@pytest.mark.filterwarnings("ignore:.*damaged")
def test_no_flipped_byte_or_cut_gives_wrong_data(sound, tmp_path):
    data, rng = sound.read_bytes(), random.Random(0)
    with hpcfcm.open(sound) as opened:
        profile = opened["b"].profile()
    places = [*rng.sample(range(4000), 70), *rng.sample(range(len(data)), 40)]
    places += rng.sample(range(len(data) - 6000, len(data)), 40)
    refused = 0
    for case, place in enumerate(places):
        damaged = data[:place] + (bytes([data[place] ^ 0x41]) + data[place + 1 :]) * (case % 8 > 0)
        out = tmp_path / f"out{case}"
        out.mkdir()
        try:
            with hpcfcm.open(write(tmp_path / f"{case}.h5", damaged)) as opened:
                opened.extract(out, jobs=1)
                np.testing.assert_array_equal(opened["b"].profile(), profile)
                opened.verify(jobs=1)
                assert opened.info()["bases"] == 120_000
        except hpcfcm.ArchiveError:
            refused += 1
        assert extracted(out).items() <= FILES.items()
    assert refused > len(places) / 2


def test_an_altered_profile_fails_verification_but_not_extraction(archive, tmp_path):
    with h5py.File(archive, "r+") as file:
        file["profile/steps"][5] += 1
    assert "profile/steps fails its checksum" in refusal("verify", archive)
    run("extract", archive, "-o", tmp_path / "out")
    assert extracted(tmp_path / "out") == FILES


def test_foreign_files(tmp_path):
    h5py.File(tmp_path / "other.h5", "w").close()
    assert "is HDF5, but not an hpcfcm archive" in refusal("info", tmp_path / "other.h5")
    assert "not an hpcfcm archive" in refusal("verify", write(tmp_path / "g.fa", FILES["a.fa"]))
    assert "no such file" in refusal("extract", tmp_path / "gone.h5")


def test_a_newer_format_or_codec_asks_for_an_upgrade(archive):
    forge_manifest(archive, lambda manifest: manifest["codecs"][0].update(version=99))
    assert "upgrade hpcfcm" in refusal("get", archive, "a:1-5")
    with h5py.File(archive, "r+") as file:
        file.attrs["format_version"] = 99
    assert "upgrade hpcfcm" in refusal("info", archive)


BAD_NAMES = ["../up.fa", "{tmp}/absolute.fa", "", "a/./b", "x" * 256, "crlf.fa", "crlf.fa/x"]


@pytest.mark.parametrize("name", [*BAD_NAMES, "a\0b", "\ud800"])
@pytest.mark.filterwarnings("ignore:.*the name")
def test_verify_refuses_the_names_that_extract_refuses(old_archive, tmp_path, name):
    name = name.format(tmp=tmp_path)
    forge_manifest(old_archive, lambda manifest: manifest["files"][2].update(name=name))
    with hpcfcm.open(old_archive) as opened:
        for command in (opened.verify, lambda: opened.extract(tmp_path / "out")):
            with pytest.raises(hpcfcm.ArchiveError, match="the name"):
                command()
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "out"]
    assert {"empty.fa", "text.fa", "wide.fa"} <= set(os.listdir(tmp_path / "out"))


@pytest.mark.parametrize("folder", ["../up", "/absolute", "a.fa/below"])
def test_folders_never_lead_outside_either(tmp_path, folder):
    (tmp_path / "in" / "empty").mkdir(parents=True)
    archive = hpcfcm.create(write(tmp_path / "in" / "a.fa", b">a\nAC\n").parent, tmp_path / "a.h5")
    forge_tables(archive, lambda tables: tables.folder_names.__setitem__(0, folder))
    with hpcfcm.open(archive) as opened:
        for command in (opened.verify, lambda: opened.extract(tmp_path / "out")):
            with pytest.raises(hpcfcm.ArchiveError, match="the name"):
                command()
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "in", "out"]


def test_a_link_in_the_folder_is_not_followed_out_of_it(old_archive, tmp_path):
    forge_manifest(old_archive, lambda manifest: manifest["files"][0].update(name="link/x/y.fa"))
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "link").symlink_to(tmp_path)
    with hpcfcm.open(old_archive) as opened, pytest.raises(hpcfcm.ArchiveError, match="outside"):
        opened.extract(tmp_path / "out")
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "out"]


@pytest.mark.parametrize("encoding", ["utf-16-le", "latin-1"])
def test_a_wrong_encoding_fails_verify_and_extract_alike(old_archive, tmp_path, encoding):
    forge_manifest(old_archive, lambda manifest: manifest["files"][0].update(encoding=encoding))
    assert "restore the archive" in refusal("verify", old_archive)
    assert "restore the archive" in refusal("extract", old_archive, "-o", tmp_path / "out")
    assert not (tmp_path / "out" / "crlf.fa").exists()


@pytest.mark.filterwarnings("ignore:.*damaged")
def test_bytes_that_decode_but_are_not_the_inputs_fail_their_digests(archive):
    forge_tables(archive, lambda tables: vars(tables).update(digests=tables.digests ^ 1))
    with hpcfcm.open(archive) as opened, pytest.raises(hpcfcm.ArchiveError, match="its bytes fail"):
        opened.verify(jobs=1)


@pytest.mark.parametrize("kind", ["link", "group link", "storage", "virtual"])
def test_data_in_other_files_is_refused(sound, archive, kind):
    with h5py.File(archive, "r+") as file:
        shape = file["manifest"].shape
        del file["records" if kind == "group link" else "manifest"]
        if kind == "link":
            file["manifest"] = h5py.ExternalLink(sound, "manifest")
        elif kind == "group link":
            file["records"] = h5py.ExternalLink(sound, "records")
        elif kind == "storage":
            file.create_dataset("manifest", shape, "u1", external=[(sound, 0, shape[0])])
        else:
            layout = h5py.VirtualLayout(shape, "u1")
            layout[:] = h5py.VirtualSource(sound, "manifest", shape)
            file.create_virtual_dataset("manifest", layout)
    with pytest.raises(hpcfcm.ArchiveError, match="external"), hpcfcm.open(archive) as opened:
        opened["a"].profile()


@pytest.mark.parametrize("column", ["size", "positions", "residues", "stream_bytes"])
@pytest.mark.parametrize("value", [-1, 2 * 10**9, 2**62])
@pytest.mark.filterwarnings("ignore:.*damaged")
@pytest.mark.parametrize("version", [1, 2])
def test_absurd_sizes_are_refused(sound, tmp_path, column, value, version):
    archive = shutil.copy(sound if version == 2 else FOLDER / "fcm-1-forms.h5", tmp_path / "a.h5")
    if version == 1:
        forge(archive, path := f"units/{column}", np.full_like(dataset(archive, path), value))
    else:
        table = "units" if column == "stream_bytes" else "segments"
        forge_tables(archive, lambda tables: getattr(tables, table)[column].fill(value))
    with pytest.raises(hpcfcm.ArchiveError), hpcfcm.open(archive) as opened:
        opened.extract(tmp_path / "out", jobs=1)


def test_a_table_that_declares_terabytes_is_not_read(archive):
    with h5py.File(archive, "r+") as file:
        del file["tables"]
        file.create_dataset("tables", (1 << 40,), "i8", chunks=(1024,))
    assert "absurd size" in refusal("info", archive)


@pytest.mark.filterwarnings("ignore:.*damaged")
def test_wrong_parameters_are_caught_by_the_original_checksum(archive):
    forge_manifest(archive, lambda m: m["codecs"][0]["parameters"].update(inverted_repeats=False))
    with hpcfcm.open(archive) as opened, pytest.raises(hpcfcm.ArchiveError, match="its bytes fail"):
        opened.verify(jobs=1)


def test_get_prints_nothing_that_fails_its_digest(archive):
    forge_manifest(archive, lambda m: m["codecs"][0]["parameters"].update(inverted_repeats=False))
    done = run("get", archive, "a:19000-19010", status=1)
    assert "its bytes fail" in done.stderr and done.stdout in (b"", b">a:19000-19010\n")
