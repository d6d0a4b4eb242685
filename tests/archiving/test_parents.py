"""Units with parents, from end to end. The families are set here, whatever the planner prefers."""

import json
from dataclasses import replace

import numpy as np
import pytest

import hpcfcm
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.plan import planning
from hpcfcm.codecs.dna.pan import encoder, pools
from hpcfcm.restoring.endings import forget_endings
from support.collections import mutated, read_folder, write_folder
from support.genomes import fasta, letters
from support.processes import coded_data

GENOME, ISLAND = letters(6000, 1), letters(2500, 2)
STRAIN = mutated(GENOME, 30, 3)
WITH_ISLAND = STRAIN[:3000] + ISLAND + STRAIN[3000:]
# Each is a unit. The names are not in the order of the units.
SAMPLES = {"d": GENOME, "b": WITH_ISLAND, "a": mutated(GENOME, 20, 4), "c": WITH_ISLAND + b"NN"}
FILES = {f"{name}.fa": fasta({name: sequence}) for name, sequence in SAMPLES.items()}
PARENTS = {1: 0, 2: 0, 3: 1}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    def plan_units(*given, make=planning.plan_units, **more):
        plan = make(*given, **more)
        segments = plan.segments.copy()
        segments["unit"] = [list(FILES).index(plan.files[f].name) for f in segments["file"]]
        segments = np.sort(segments, order=["unit", "offset"])
        return replace(plan, segments=segments, parents=PARENTS, signatures={})

    monkeypatch.setattr(planning, "plan_units", plan_units)
    return write_folder(tmp_path / "in", FILES)


@pytest.fixture
def archive(folder):
    return hpcfcm.create(folder, folder.with_name("a.h5"), codec="pan", jobs=1)


def counted(monkeypatch, owner, name):
    forget_endings()
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or function(*a, **k))
    return calls


@pytest.mark.parametrize("options", [{"level": 1}, {"verify": True}, {"memory": "1M"}], ids=str)
def test_children_come_back_and_pay_only_for_what_is_new(folder, tmp_path, options):
    path = hpcfcm.create(folder, tmp_path / "a.h5", codec="pan", jobs=1, **options)
    with hpcfcm.open(path) as archive:
        archive.extract(tmp_path / "out", jobs=1), archive.verify(jobs=1)
        costs = {file["name"]: file["stream_bytes"] for file in archive.info()["files"]}
    assert read_folder(tmp_path / "out") == FILES
    assert costs["d.fa"] > 1400 and 600 < costs["b.fa"] < 850
    assert costs["a.fa"] < 100 and costs["c.fa"] < 40


def test_any_way_of_running_gives_the_same_streams(cli, folder, archive):
    cli("run", folder, "--codec=pan", "-o", "two.h5", "-j2")
    cli("run", folder, "--codec=pan", "-o", "verified.h5", "-j1", "--verify")
    for name in ("array.h5", "resumed.h5"):
        cli("plan", folder, "--codec=pan", "-o", name, "--tasks", 4, "-j1")
    for task in (3, 2, 1, 0):
        cli("task", "array.h5", "--index", task, "-j1")
    cli("gather", "array.h5"), cli("task", "resumed.h5", "--index", 0, "-j1")
    assert "resumed" in cli("run", folder, "--codec=pan", "-o", "resumed.h5", "-j1").stderr
    for way in ("two", "verified", "array", "resumed"):
        assert coded_data(f"{way}.h5") == coded_data(archive)


def test_one_worker_codes_each_unit_once_and_a_replay_runs_no_mix(cli, folder, monkeypatch):
    walked = counted(monkeypatch, encoder.Encoder, "finish")
    mixed = counted(monkeypatch, pools, "encode_pool")
    cli("run", folder, "--codec=pan", "-o", "one.h5", "-j1")
    assert (len(walked), len(mixed)) == (4, 2)
    cli("plan", folder, "--codec=pan", "-o", "array.h5", "--tasks", 4, "-j1")
    for task in range(4):
        cli("task", "array.h5", "--index", task, "-j1")
    assert (len(walked), len(mixed)) == (4 + 8, 2 + 2)


def test_a_replay_that_went_another_way_is_caught_and_done_again(cli, folder, monkeypatch):
    def faulty(self, parameters, *given, start=encoder.Encoder.__init__, replaying, **more):
        parameters = replace(parameters, solo=0, experts=1, level=1) if replaying else parameters
        start(self, parameters, *given, replaying=replaying, **more)

    with monkeypatch.context() as patch:
        patch.setattr(encoder.Encoder, "__init__", faulty)
        refused = cli("run", folder, "--codec=pan", "-o", "a.h5", "-j1", "--verify", status=1)
    assert "memory" in refused.stderr or "again" in refused.stderr
    cli("run", folder, "--codec=pan", "-o", "a.h5", "-j1", "--verify")
    cli("verify", "a.h5", "--against", folder, "-j1")


def test_a_process_decodes_each_parent_once(archive, tmp_path, monkeypatch):
    decoded = counted(monkeypatch, pools, "decode_pool")
    with hpcfcm.open(archive) as records:
        assert {name: str(records[name]).encode() for name in "cadb"} == SAMPLES
    assert len(decoded) == 4
    with hpcfcm.open(archive) as records:
        records.extract(tmp_path / "out", jobs=1)
    assert len(decoded) == 4 + 2  # the parents are still at hand


def test_donors_and_new_bases_reach_into_ancestors(cli, archive):
    with hpcfcm.open(archive) as records:
        assert {donor for *_, donor in records["a"].donors()} == {"d"}
        donors = [donor for *_, donor in records["c"].donors()]
    assert donors.count("b") >= 1 and "a" not in donors
    files = json.loads(cli("info", archive, "--json").stdout)["files"]
    new = {file["name"]: file["new_bases"] for file in files}
    assert new == pytest.approx({"a.fa": 0, "b.fa": 2500, "c.fa": 0, "d.fa": 6000}, abs=20)


def test_stored_tracks_are_those_that_decoding_gives(folder, archive, tmp_path):
    path = hpcfcm.create(folder, tmp_path / "p.h5", codec="pan", profile="base", jobs=1)
    with hpcfcm.open(path) as stored, hpcfcm.open(archive) as decoded:
        for ours, theirs in zip(stored, decoded, strict=True):
            np.testing.assert_array_equal(ours.profile(), theirs.profile())
            np.testing.assert_array_equal(ours.models(), theirs.models())


def test_a_damaged_parent_costs_its_children_and_no_others(cli, archive, tmp_path):
    with Reader(archive) as reader:
        stream = reader.store.payload(reader.unit(1), "stream")
    data = bytearray(archive.read_bytes())
    data[data.index(stream) + 100] ^= 1
    archive.write_bytes(data)
    errors = cli("extract", archive, "-o", "out", "-j1", status=1).stderr
    assert "unit 3 of c.fa builds on its parent, and unit 1 of b.fa is damaged" in errors
    assert read_folder(tmp_path / "out") == {name: FILES[name] for name in ("a.fa", "d.fa")}
    assert "builds on its parent" in cli("get", archive, "c", status=1).stderr
