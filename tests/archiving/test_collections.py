"""`--codec pan` from end to end."""

import gc
import json
import os
import weakref

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcfcm
from hpcfcm.archive.reader import Reader
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.restoring.decoder import UnitDecoder
from support.cli import hpcfcm as run
from support.collections import drafts, mutated, read_folder, strains, write_folder
from support.genomes import fasta, fasta_like, letters, write
from support.marks import slow
from support.processes import coded_data, mpirun
from twins import fasta as twin

FILES = drafts(8)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("collection") / "in", FILES)


@pytest.fixture(scope="module")
def archive(folder):
    return hpcfcm.create(folder, folder.with_name("a.h5"), codec="pan")


@pytest.mark.parametrize("level", [1, 2, 3])
def test_a_collection_costs_little_more_than_one_genome(folder, tmp_path, level):
    with hpcfcm.open(hpcfcm.create(folder, tmp_path / "a.h5", codec="pan", level=level)) as archive:
        summary = archive.info()
        archive.extract(tmp_path / "out")
    assert read_folder(tmp_path / "out") == FILES
    assert (summary["units"], summary["profile"]) == (1, "none")
    assert summary["stream_bytes"] < 1.15 * 30_000 / 4
    assert abs(sum(file["stream_bytes"] for file in summary["files"]) - summary["stream_bytes"]) < 3


@settings(max_examples=25)
@given(st.lists(fasta_like, min_size=1, max_size=3), st.sampled_from([None, 150]))
def test_any_fasta_like_files_round_trip(tmp_path_factory, bodies, unit_size):
    folder = tmp_path_factory.mktemp("any")
    files = {f"{n}.fa": b">first\n" + body for n, body in enumerate([*bodies, bodies[0]])}
    options = {
        "codec": "pan",
        "alphabet": "dna",
        "unit_size": unit_size,
        "profile": "base",
        "jobs": 1,
    }
    path = hpcfcm.create(
        write_folder(folder / "in", files), folder / "a.h5", verify=True, **options
    )
    expected = [sequence for data in files.values() for _, sequence in twin.records(data)]
    with hpcfcm.open(path) as archive:
        archive.extract(folder / "out", jobs=1), archive.verify(jobs=1)
        assert [str(record).encode() for record in archive] == expected
        assert [len(record.models()) for record in archive] == list(map(len, expected))
    assert read_folder(folder / "out") == files


def test_every_way_of_running_gives_the_same_archive(cli, tmp_path):
    folder = write_folder(tmp_path / "in", drafts(3, 20_000, 1) | drafts(3, 20_000, 2))
    options = (folder, "--codec", "pan", "--unit-size", "61k")
    cli("run", *options, "-o", "one.h5", "-j1"), cli("run", *options, "-o", "two.h5", "-j2")
    cli("plan", *options, "-o", "array.h5", "--tasks", 2)
    cli("task", "array.h5", "--index", 1)
    assert "resumed with" in cli("run", *options, "-o", "array.h5").stderr
    run("run", *options, "-o", tmp_path / "mpi.h5", launcher=mpirun(3))
    assert all(coded_data(f"{way}.h5") == coded_data("one.h5") for way in ("two", "array", "mpi"))


@pytest.mark.parametrize("profile", ["base", 100])
def test_tracks_stored_on_request_are_those_that_decoding_gives(tmp_path, profile):
    first, second = strains(3, 90_000, 3), strains(3, 40_000, 4)
    files = {f"{n}.fa": fasta({"long": first[n], "short": second[n]}) for n in range(3)}
    folder, options = write_folder(tmp_path / "in", files), {"codec": "pan", "unit_size": "100k"}
    paths = [
        hpcfcm.create(folder, tmp_path / f"{p}.h5", profile=p, **options) for p in (profile, "none")
    ]
    with hpcfcm.open(paths[0]) as stored, hpcfcm.open(paths[1]) as decoded:
        assert stored.info()["files"][1]["units"] > 2
        stored.verify(against=folder)
        for ours, theirs in zip(stored, decoded, strict=True):
            np.testing.assert_array_equal(ours.profile(bin=100), theirs.profile(bin=100))
            np.testing.assert_array_equal(ours.models(), theirs.models())


def test_list_shows_the_sample_that_does_not_belong(cli, tmp_path):
    genomes = strains(12, 10_000)
    genomes[7] = genomes[7][:5000] + letters(3000, 99) + genomes[7][5000:]
    source = write(tmp_path / "all.fa", fasta({f"virus{n}": g for n, g in enumerate(genomes)}))
    cli("run", source, "--codec", "pan")
    rows = [
        line.split("\t") for line in cli("list", "all.h5", "--records").stdout.decode().splitlines()
    ]
    assert [row[:3] for row in rows] == [
        [f"virus{n}", "all.fa", str(len(g))] for n, g in enumerate(genomes)
    ]
    bits, new = ([int(row[column]) for row in rows] for column in (3, 4))
    assert abs(new[7] - 3000) < 100 and max(new[1:7] + new[8:]) < 100 and bits[7] > 5 * bits[8]


def test_records_of_a_draft_are_accounted_by_decoding(cli, archive):
    for file in json.loads(cli("info", archive, "--json", "--records").stdout)["files"]:
        records = file["records"]
        assert sum(record["bases"] for record in records) == file["bases"]
        bits = sum(record["bits_per_base"] * record["bases"] for record in records)
        assert abs(bits - 8 * file["stream_bytes"]) <= 8
    assert cli("list", archive, "s0_01", "--records").stdout.splitlines()[0].endswith(b"\t.\t.")


def test_the_tracks_show_an_island_and_a_recombination(cli, tmp_path):
    root = letters(40_000, 5)
    mother, father = mutated(root, 200, 1), mutated(root, 200, 2)
    child = mother[:10_000] + letters(2000, 6) + mother[10_000:20_000] + father[20_000:]
    files = {"1.fa": mother, "2 father.fa": father, "3.fa": child}
    cli(
        "run",
        write_folder(tmp_path / "in", {n: fasta({"c": g}) for n, g in files.items()}),
        "--codec=pan",
    )
    with hpcfcm.open("in.h5", file="3") as archive:
        record = archive["c"]
        assert record.profile(10_100, 11_900).mean() > 1.8 and record.profile(0, 9000).mean() < 0.1
        assert archive.model_names[record.models()[11_000]] == "new"
        donors = record.donors()
    for start, stop, expected in (
        (1000, 9000, "1"),
        (13_000, 21_000, "1"),
        (25_000, 41_000, "2_father"),
    ):
        covered = sum(
            max(min(b, stop) - max(a, start), 0) for a, b, name in donors if name == expected
        )
        assert covered > 0.9 * (stop - start)
    options = ("profile", "in.h5", "--file", "3.fa", "--track", "donor")
    cli(*options, "-o", "d.bed")
    assert (tmp_path / "d.bed").read_text() == "".join(
        f"c\t{a}\t{b}\t{name}\n" for a, b, name in donors
    )
    binned = cli(*options, "--bin", "10k")
    assert binned.stdout.splitlines()[-1].endswith(b"\t2") and "2 = 2_father" in binned.stderr
    cli("run", "in/1.fa")
    assert "only DNA under --codec pan" in cli("profile", "1.h5", "--track=donor", status=2).stderr


@pytest.mark.parametrize(
    "choice", [(), ("--file", "s0_05"), ("--file", "s0_05", "--region", "contig1:5-900")]
)
def test_a_collection_and_a_sample_are_drawn(cli, archive, tmp_path, choice):
    cli("plot", archive, *choice, "-o", "a.svg")
    drawn = (tmp_path / "a.svg").read_text()
    assert ("copied from" if choice else "cost of the sample") in drawn and "s0_05" in drawn


def test_many_slices_decode_a_group_once(archive, monkeypatch):
    from hpcfcm.codecs.dna.pan.codec import Pan

    opened, decoder = [], Pan.decoder
    monkeypatch.setattr(Pan, "decoder", lambda *given: opened.append(1) or decoder(*given))
    expected = [sequence for data in FILES.values() for _, sequence in twin.records(data)]
    with hpcfcm.open(archive) as records:
        assert [str(r[3:50]).encode() for r in list(records)[::-1]] == [
            s[3:50] for s in expected[::-1]
        ]
    assert len(opened) == 1


def test_run_suggests_pan_for_several_genomes(cli, folder):
    assert "--codec pan" in cli("run", folder, "-o", "many.h5", "--orders", 2, "-j1").stderr
    assert "--codec pan" not in cli("run", folder / "s0_00.fa", "--orders", 2).stderr


def damage(path):
    with h5py.File(path) as file:
        place = file["streams"].id.get_offset() + 100
    with open(path, "r+b") as file:
        byte = os.pread(file.fileno(), 1, place)[0]
        os.pwrite(file.fileno(), bytes([byte ^ 1]), place)


def test_damage_names_every_lost_sample_and_spares_the_rest(cli, tmp_path):
    spared = {"z.gff": b"##gff-version 3\n"}
    cli("run", write_folder(tmp_path / "in", FILES | spared), "--codec", "pan")
    damage("in.h5")
    for command in (("verify",), ("extract", "-o", "out")):
        said = cli(*command, "in.h5", status=1).stderr
        assert all(f"lost: {name}" in said for name in FILES) and "z.gff" not in said
    assert read_folder(tmp_path / "out") == spared


def test_a_dropped_decoder_frees_its_tables_at_once(archive):
    with Reader(archive) as reader:
        decoder = UnitDecoder.read(reader.unit(0))
    assert list(decoder.segments(None, ignore_progress))
    letters = weakref.ref(decoder.source)
    gc.disable()
    try:
        del decoder
        assert letters() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("seed", [0, 1, 2, *slow(3, 4, 5, 6, 7)])
def test_stored_tracks_are_right_however_records_are_cut_and_added(tmp_path, seed):
    rng = np.random.default_rng(seed)
    lengths = rng.choice([0, 30, 3000, 70_000, 140_000], 4).tolist()
    records = [
        strains(4, n, seed + k) if n > 30 else [letters(n)] * 4 for k, n in enumerate(lengths)
    ]
    paths = [
        write(tmp_path / f"{n}.fa", fasta({f"r{k}": records[k][n] for k in rng.permutation(4)}))
        for n in range(4)
    ]
    size, unit_size = (1, 70)[seed % 2], int(rng.integers(20_000, 200_000))
    options = {"codec": "pan", "level": 1, "unit_size": unit_size}
    archives = [
        hpcfcm.create(paths[:3], tmp_path / f"{profile}.h5", profile=profile, **options)
        for profile in (size, "none")
    ]

    def compare(file, inputs):
        stored, decoded = (hpcfcm.open(archive, file=file) for archive in archives)
        with stored, decoded:
            stored.verify(against=inputs)
            for ours, theirs in zip(stored, decoded, strict=True):
                np.testing.assert_array_equal(ours.profile(bin=size), theirs.profile(bin=size))
                np.testing.assert_array_equal(ours.models(), theirs.models())

    compare("*", paths[:3])
    for archive in archives:
        hpcfcm.add(archive, paths[3])
    compare("3.fa", paths)
