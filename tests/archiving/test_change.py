"""Removing, replacing, renaming and repacking."""

import gzip
import os
import random
import resource
import shutil
import signal
import sys

import h5py
import numpy as np
import pytest

import hpcfcm
from hpcfcm.archive import schema
from hpcfcm.restoring.decoder import UnitDecoder
from support.cli import TIMEOUT, refusal
from support.cli import hpcfcm as run
from support.collections import drafts, read_folder, write_folder
from support.genomes import AMINO_ACIDS, fasta, letters, write
from support.golden import FOLDER
from support.processes import SELF_STOPPING, mpirun, start

GENOMES = drafts(6, 6000)
FILES = {f"lab/{name[:-3]}/contigs.fa": data for name, data in GENOMES.items()} | {
    "README": b"Read me, please.\n",
    "empty.fa": b"",
    "bare.fa": letters(300, 5) + b"\n",
    "wide.fa": ">é\nACGT\n".encode("utf-16"),
}


def contents(path):
    """Through `extract`, after `verify`."""
    folder = path.with_name("restored")
    with hpcfcm.open(path) as archive:
        archive.verify(jobs=1), archive.extract(folder, jobs=1)
        order = archive.files
    found = read_folder(folder)
    shutil.rmtree(folder)
    return {name: found.pop(name) for name in order} | found


def tracks(path):
    with hpcfcm.open(path) as archive:
        names = np.array([*archive.model_names, *[""] * 256])
        return [
            (record.name, record.profile(bin=10).tobytes(), names[record.models()].tolist())
            for record in archive
        ]


def make(folder, name, files, **options):
    inputs = write_folder(folder / f"{name}-inputs", files)
    return hpcfcm.create(inputs, folder / f"{name}.h5", jobs=1, **options)


@pytest.fixture
def archive(tmp_path):
    return make(tmp_path, "a", FILES, codec="pan")


def test_remove_names_what_goes_and_leaves_no_trace_of_it(cli, tmp_path):
    secret = letters(3000, 77)
    files = FILES | {"lab/withdrawn/contigs.fa": fasta({"donor_jane_doe": secret})}
    archive = make(tmp_path, "a", files, codec="pan", level=1, profile="base")
    assert "removed lab/withdrawn/contigs.fa\n" in cli("remove", archive, "withdrawn").stderr
    assert contents(archive) == FILES
    cli("extract", archive, "-o", "out")
    assert not (tmp_path / "out/lab/withdrawn").exists()
    with (
        h5py.File(archive) as changed,
        h5py.File(make(tmp_path, "b", FILES, codec="pan", level=1, profile="base")) as fresh,
    ):
        for name in ("streams", "layouts"):
            assert len(changed[name]) == len(fresh[name])
        assert b"jane" not in changed["records/names"][:].tobytes()
        steps = [np.count_nonzero(file["profile/steps"][:] != 255) for file in (changed, fresh)]
    assert steps[0] == steps[1]


def test_remove_refuses_to_empty_an_archive_or_to_guess(cli, archive):
    before = archive.read_bytes()
    assert "would be left empty" in cli("remove", archive, "*", status=2).stderr
    assert "no file is named" in cli("remove", archive, "README", "absent", status=1).stderr
    assert "at least one FILE" in cli("remove", archive, status=2).stderr
    with pytest.raises(hpcfcm.UsageError):
        hpcfcm.remove(archive, [])
    assert archive.read_bytes() == before and not os.path.exists(f"{archive}.work")


def test_remove_takes_the_output_of_list(cli, archive):
    listed = cli("list", archive, "lab").stdout
    cli("remove", archive, "--files-from", "-", stdin=listed)
    assert contents(archive) == {n: data for n, data in FILES.items() if not n.startswith("lab")}


@pytest.mark.parametrize("profile", ["base", 10])
def test_the_tracks_of_what_stays_are_copied(tmp_path, monkeypatch, profile):
    files = {f"{n}.fa": fasta({f"r{n}": letters(70_000, n), f"e{n}": b""}) for n in range(4)}
    options = {"orders": (1, 2), "unit_size": 40_000, "block": 3, "profile": profile}
    archive = make(tmp_path, "a", files, **options)
    with monkeypatch.context() as patched:
        patched.setattr(UnitDecoder, "read", None)
        hpcfcm.remove(archive, ["0.fa", "2.fa"], jobs=1)
    del files["0.fa"], files["2.fa"]
    assert contents(archive) == files
    fresh = make(tmp_path, "b", files, **options)
    assert tracks(archive) == tracks(fresh)
    assert archive.stat().st_size < 1.05 * fresh.stat().st_size


def test_a_replaced_file_keeps_its_place(cli, archive, tmp_path):
    order, name = list(contents(archive)), "lab/s0_01/contigs.fa"
    write(tmp_path / "new" / name, newer := GENOMES["s0_01.fa"] + b">more\nACGT\n")
    said = cli("add", archive, tmp_path / "new" / name, "--root", "new", "--replace").stderr
    assert f"replaced {name}" in said
    assert contents(archive) == FILES | {name: newer} and list(contents(archive)) == order


def test_rename_decodes_nothing(cli, tmp_path, monkeypatch):
    archive = make(tmp_path, "a", FILES, orders=2)
    write(
        tmp_path / "names.tsv", b"README\tempty.fa\r\nempty.fa\tREADME\r\n\r\nbare.fa\tx/y.fa\r\n"
    )
    with monkeypatch.context() as patched:
        patched.setattr(UnitDecoder, "read", None)
        cli("rename", archive, "lab/s0_00", "lab/first")
        cli("rename", archive, "s0_01", "other/")
        assert "renamed 3 files" in cli("rename", archive, "--table", "names.tsv").stderr
    new = {"README": "empty.fa", "empty.fa": "README", "bare.fa": "x/y.fa"}
    new |= {"lab/s0_00/contigs.fa": "lab/first/contigs.fa"}
    new |= {"lab/s0_01/contigs.fa": "other/s0_01/contigs.fa"}
    assert contents(archive) == {new.get(name, name): data for name, data in FILES.items()}
    assert cli("get", archive, "y:1-4").stdout == b">y:1-4\n" + FILES["bare.fa"][:4] + b"\n"
    cli("extract", archive, "-o", "out")
    assert not (tmp_path / "out/lab/s0_00").exists()


@pytest.mark.parametrize(
    "arguments, problem",
    [
        (("README", "bare.fa"), "more than one file"),
        (("README", "lab"), "more than one file"),
        (("README", "bare.fa/README"), "more than one file"),
        (("lab/s0_00", "lab/s0_01"), "more than one file"),
        (("README", "../README"), "leads outside"),
        (("README", "/README"), "leads outside"),
        (("README", ""), "no new name"),
        (("*.fa", "x"), "one file or folder"),
        (("README",), "OLD and NEW"),
    ],
)
def test_rename_refuses_a_name_that_extract_could_not_write(cli, archive, arguments, problem):
    before = archive.read_bytes()
    assert problem in cli("rename", archive, *arguments, status=2).stderr
    assert archive.read_bytes() == before


def test_repack_merges_as_run_would_and_unpacks_nothing(cli, tmp_path, monkeypatch):
    names = list(GENOMES)
    first = make(tmp_path, "first", {name: GENOMES[name] for name in names[:3]}, codec="pan")
    second = make(tmp_path, "second", {name: GENOMES[name] for name in names[3:]}, orders=2)
    with monkeypatch.context() as patched:
        patched.setattr("hpcfcm.sources.extents.ExtentWriter.append", None)
        cli("repack", first, second, "-o", "both.h5", "-j", 1)
    assert contents(tmp_path / "both.h5") == GENOMES
    with (
        h5py.File("both.h5") as ours,
        h5py.File(make(tmp_path, "b", GENOMES, codec="pan")) as fresh,
    ):
        assert np.array_equal(ours["streams"], fresh["streams"])


def test_repack_keeps_clashing_archives_whole(cli, archive, tmp_path):
    other = make(tmp_path, "b", {"README": b"Other.\n", "own.fa": b">a\nAC\n"}, codec="pan")
    cli("repack", archive, other, "-o", "both.h5")
    expected = {f"a/{name}": data for name, data in FILES.items()}
    assert contents(tmp_path / "both.h5") == expected | {
        "b/README": b"Other.\n",
        "b/own.fa": b">a\nAC\n",
    }


def test_repack_takes_a_subset_with_its_times_and_new_options(cli, archive, tmp_path):
    cli("repack", archive, "--file", "s0_02", "--file", "README", "-o", "b.h5", "--level", 1)
    chosen = {name: FILES[name] for name in ("README", "lab/s0_02/contigs.fa")}
    assert contents(tmp_path / "b.h5") == chosen
    hpcfcm.repack("b.h5", "c.h5", codec="fcm", orders=2, jobs=1)
    for name, expected in (("b.h5", ("pan", 1, "none")), ("c.h5", ("fcm", None, "base"))):
        with hpcfcm.open(name) as opened:
            codec = (info := opened.info())["options"]["codec"]
        assert (codec["codec"], codec["level"], info["profile"]) == expected
    cli("extract", "c.h5", "-o", "out")
    for name in (*chosen, "lab/s0_02"):
        assert (tmp_path / "out" / name).stat().st_mtime_ns == (
            tmp_path / "a-inputs" / name
        ).stat().st_mtime_ns
    assert os.listdir("out/lab") == ["s0_02"]


def test_repack_refuses_what_would_lose_something(cli, archive):
    assert "also an input" in cli("repack", archive, "-o", archive, "-f", status=1).stderr
    assert (
        "no file is named" in cli("repack", archive, "-o", "b.h5", "--file", "x", status=1).stderr
    )
    assert "hpcfcm repack" in cli("run", archive, "-o", "b.h5", status=1).stderr
    assert not os.path.exists("b.h5") and contents(archive) == FILES


@pytest.mark.parametrize("name", ["fcm-1-forms.h5", "pan-1-level-2.h5"])
@pytest.mark.parametrize("command", ["rename", "repack"])
def test_an_older_format_becomes_the_present_one(tmp_path, name, command):
    before = contents(archive := shutil.copy(FOLDER / name, tmp_path / "a.h5"))
    if command == "rename":
        hpcfcm.rename(archive, {(old := next(iter(before))): "renamed"}, jobs=1)
        before["renamed"] = before.pop(old)
    else:
        archive = hpcfcm.repack(archive, tmp_path / "b.h5", jobs=1)
    with hpcfcm.open(archive) as opened:
        assert opened.info()["format_version"] == 3
    assert contents(archive) == before


@pytest.mark.parametrize("command", [("remove", "s0_01"), ("rename", "README", "x")])
def test_a_kill_or_a_full_disk_leaves_the_old_archive(archive, command):
    before, (name, *arguments) = archive.read_bytes(), command
    killed = [
        sys.executable,
        "-c",
        SELF_STOPPING,
        "hpcfcm.files",
        "_sync",
        str(int(signal.SIGKILL)),
    ]
    assert start(name, archive, *arguments, command=killed).wait(TIMEOUT) == -signal.SIGKILL
    limit = (resource.RLIMIT_FSIZE, (len(before) // 2,) * 2)
    assert "make room" in refusal(
        name, archive, *arguments, preexec_fn=lambda: resource.setrlimit(*limit)
    )
    assert archive.read_bytes() == before


def test_they_run_under_mpi(archive, tmp_path):
    run("remove", archive, "s0_00", launcher=mpirun(2))
    run("rename", archive, "README", "x", launcher=mpirun(2))
    run("repack", archive, "-o", tmp_path / "b.h5", launcher=mpirun(2))
    expected = FILES | {"x": FILES["README"]}
    del expected["README"], expected["lab/s0_00/contigs.fa"]
    assert contents(tmp_path / "b.h5") == expected


class Curator:
    """Does the same to an archive and to a dictionary."""

    def __init__(self, folder, seed, options):
        self.folder, self.random, self.count = folder, random.Random(seed), 0
        self.genomes = [*drafts(12, 5000).values(), *drafts(4, 3000, species=1).values()]
        self.files = dict(sorted(self.new_files(8).items()))
        self.archive = make(folder, "a", self.files, **options)

    def number(self):
        self.count += 1
        return self.count

    def new_files(self, count):
        names = (f"d{self.random.randrange(3)}/f{self.number():03}" for _ in range(count))
        suffixes = (".fa",) * 6 + (".faa", ".txt")
        named = (name + self.random.choice(suffixes) for name in names)
        return {name: self.bytes_for(name) for name in named}

    def bytes_for(self, name):
        number = self.number()
        if name.endswith(".txt"):
            return b"Note %d, of little use.\n" % number * self.random.randrange(3)
        if name.endswith(".faa"):
            return fasta({f"p{number}": letters(200, number, AMINO_ACIDS)})
        return self.random.choice(self.genomes) + b">n%d\nacgtN\n" % number

    def some(self, most):
        return self.random.sample(list(self.files), self.random.randint(1, max(most, 1)))

    def store(self, files, **options):
        root = self.folder / f"in{self.number()}"
        for name, data in files.items():
            is_packed = name.endswith(".fa") and self.random.random() < 0.3
            write(root / (name + ".gz" * is_packed), gzip.compress(data) if is_packed else data)
        hpcfcm.add(self.archive, root, root=root, jobs=1, **options)
        self.files |= sorted(files.items())

    def add(self):
        self.store(self.new_files(self.random.randint(1, 4)))

    def replace(self):
        self.store({name: self.bytes_for(name) for name in self.some(1)}, replace=True)

    def remove(self):
        if len(self.files) > 1:
            hpcfcm.remove(self.archive, names := self.some(len(self.files) // 3), jobs=1)
            self.files = {name: data for name, data in self.files.items() if name not in names}

    def rename(self):
        new = {
            old: f"r/f{self.number()}.{old.rpartition('.')[2]}"
            for old in self.some(len(self.files))
        }
        hpcfcm.rename(self.archive, new, jobs=1)
        self.files = {new.get(name, name): data for name, data in self.files.items()}

    def subset(self):
        names, output = self.some(len(self.files)), self.folder / f"{self.number()}.h5"
        self.archive = hpcfcm.repack(self.archive, output, files=names, jobs=1)
        self.files = {name: data for name, data in self.files.items() if name in names}

    def merge(self):
        more = dict(sorted(self.new_files(3).items()))
        other = make(self.folder, f"other{self.number()}", more, orders=2)
        self.archive = hpcfcm.repack([self.archive, other], other.with_suffix(".both"), jobs=1)
        self.files |= more


@pytest.mark.parametrize(
    "seed, options",
    list(
        enumerate(
            [
                {"codec": "pan", "unit_size": 16_000},
                {"codec": "pan", "level": 1, "unit_size": 12_000, "profile": "base"},
                {"codec": "pan", "profile": 7},
                {"orders": 2, "unit_size": 2000},
            ]
        )
    ),
)
def test_any_sequence_of_changes_agrees_with_a_dictionary(tmp_path, seed, options):
    curator = Curator(tmp_path, seed, options)
    steps = ["add", "add", "remove", "replace", "rename"] * 2 + ["subset", "merge"]
    for step in curator.random.sample(steps, len(steps)):
        getattr(curator, step)()
        assert list(contents(curator.archive).items()) == list(curator.files.items()), step


def test_a_collection_may_have_more_records_than_any_step_holds(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(schema, "MAX_HELD_RECORDS", 10)
    monkeypatch.setattr(schema, "MAX_RECORDS", 26)
    archive = make(tmp_path, "a", GENOMES, codec="pan")
    (
        cli("verify", archive, "-j", 1),
        cli("extract", archive, "-o", "out", "-j", 1),
        cli("info", archive),
    )
    assert read_folder(tmp_path / "out") == GENOMES
    assert cli("get", archive, "contig1:1-5", "--file", "s0_03").stdout.count(b"\n") == 2
    assert "choose some of its files" in cli("get", archive, "contig1", status=2).stderr
    write(tmp_path / "more.fa", GENOMES["s0_00.fa"])
    assert "at most 26 records" in cli("add", archive, "more.fa", status=2).stderr
    for options in (["--codec", "fcm"], ["--profile", "base"]):
        assert (
            "at most 10 records" in cli("repack", archive, "-o", "b.h5", *options, status=2).stderr
        )
