"""What `run` and `add` call their inputs, and how `verify --against` finds them again."""

import gzip
import os
import random
import shutil
from collections import Counter

import pytest

import hpcfcm
from support.collections import read_folder, write_folder
from support.containers import tar_of, zip_of
from support.genomes import fasta, letters, write
from support.golden import FOLDER

A, B, C = (fasta({"chr": letters(200, seed)}) for seed in range(3))


@pytest.fixture
def samples(tmp_path):
    """Two of them are identical."""
    files = {"s1/contigs.fa": A, "s2/contigs.fa": B, "s3/contigs.fa": A}
    return write_folder(tmp_path / "samples", files)


@pytest.fixture
def do(cli):
    """Run a command line on a.h5, and return its messages."""

    def run(line, status=0):
        command, *rest = line.split()
        archive = ["-o", "a.h5", "--profile=none", "--orders=2"] if command == "run" else ["a.h5"]
        return cli(command, *archive, *rest, "-j1", status=status).stderr

    return run


def download(accession, genome):
    return {
        "README.md": b"Hello.\n",
        "list.txt": accession.encode(),
        f"data/{accession}.fna": genome,
    }


def under(folder, files):
    return {f"{folder}/{name}": data for name, data in files.items()}


@pytest.mark.parametrize("given", ["samples/s1 samples/s2", "samples/s1", "samples/s1/contigs.fa"])
def test_no_file_answers_for_a_sample_that_was_never_archived(do, samples, given):
    do(f"run {given}")
    said = do("verify --against samples", status=1)
    assert "s3/contigs.fa: is missing" in said and "s1/contigs.fa: " not in said
    assert "s3/contigs.fa: is missing" in do("verify --against samples/s3", status=1)
    shutil.rmtree(samples / "s1")
    assert "s3/contigs.fa: is missing" in do("verify --against samples", status=1)


def test_a_changed_file_does_not_pass_for_having_anothers_bytes(do, samples):
    do("run samples/s1"), do("add samples/s2")
    write(samples / "s2" / "contigs.fa", A)
    assert "differs from s2/contigs.fa" in do("verify --against samples/s2", status=1)


def test_an_identical_sample_is_skipped_aloud_and_recorded_with_root(do, samples, stored):
    do("run samples/s1")
    said = do("add samples/s3")
    assert "warning: samples/s3/contigs.fa: not recorded" in said and "--root" in said
    assert "--strict" in do("add samples/s3 --strict", status=1)
    assert stored() == {"contigs.fa": A}
    assert "goes under s2/" in do("add samples/s2")
    assert "warning" not in do("add samples/s3 --root samples")
    assert stored() == {"contigs.fa": A, "s2/contigs.fa": B, "s3/contigs.fa": A}
    assert "warning" not in do("verify --against samples")
    said = do("add samples/s3 samples/s2 samples/s1")
    assert "added 0 files; 3 files" in said and "warning" not in said
    do("verify --against out")


@pytest.mark.parametrize("last", ["", "/contigs.fa"])
def test_a_sample_joins_those_that_have_a_folder_each(do, samples, stored, last):
    do(f"run samples/s1{last} samples/s2{last}")
    os.rename("samples", "moved")
    assert "added 0 files" in do(f"add moved/s1{last}")
    do(f"add moved/s3{last}")
    assert stored() == read_folder(samples.with_name("moved"))


def test_a_name_for_other_bytes_is_refused_where_no_folder_is_left_to_go_under(do, samples, stored):
    do("run samples/s1")
    said = do("add samples/s2/contigs.fa", status=1)
    assert "--root" in said and "--replace" in said
    do("add samples/s2")
    write(samples / "s2" / "contigs.fa", C)
    assert "other bytes under the name s2/contigs.fa" in do("add samples/s2", status=1)
    do("add samples/s2 --replace")
    write(samples.parent / "other" / "s2" / "contigs.fa", B)
    do("add other/s2")
    assert stored() == {"contigs.fa": A, "s2/contigs.fa": C, "other/s2/contigs.fa": B}


def test_downloads_stay_whole(do, stored, tmp_path):
    first, second, third = download("G1", A), download("G2", B), download("G3", C)
    write(tmp_path / "first.zip", zip_of(*first.items(), ("empty/", b"")))
    write(tmp_path / "second.tar.gz", gzip.compress(tar_of(*second.items())))
    write_folder(tmp_path / "third", third)
    do("run first.zip"), do("add second.tar.gz")
    assert stored() == first | under("second", second)
    do("run first.zip second.tar.gz --force"), do("add third")
    assert stored() == under("first", first) | under("second", second) | under("third", third)
    assert (tmp_path / "out" / "first" / "empty").is_dir()
    assert (tmp_path / "out" / "third").stat().st_mtime == (tmp_path / "third").stat().st_mtime
    assert "warning" not in do("verify --against third second.tar.gz first.zip")


def test_a_zip_and_a_folder_of_one_name_stay_whole(do, stored, tmp_path):
    write(tmp_path / "x.zip", zip_of(*download("G1", A).items()))
    write_folder(tmp_path / "x", download("G2", B))
    do("run x x.zip")
    assert stored() == under("x", download("G2", B)) | under("x-2", download("G1", A))
    do("verify --against x.zip"), do("verify --against x x.zip"), do("verify --against out")


def test_a_file_of_one_input_may_be_a_folder_of_another(do, stored, tmp_path):
    write_folder(tmp_path, {"p/g.fa": A, "p/h.fa": B, "q/g.fa/inner.fa": C})
    do("run p q")
    assert stored() == {"p/g.fa": A, "p/h.fa": B, "q/g.fa/inner.fa": C}
    do("run p --force"), do("add q")
    assert stored() == {"g.fa": A, "h.fa": B, "q/g.fa/inner.fa": C}


def test_twins_are_found_again_by_add(do, stored, tmp_path):
    write_folder(tmp_path / "in", {"g.fa": A, "g.fa.gz": gzip.compress(B)})
    do("run in")
    assert "added 0 files" in do("add in") and "added 0 files" in do("add in/g.fa.gz")
    write(tmp_path / "in" / "g.fa.gzip", gzip.compress(A))
    do("verify --against in", status=1)
    assert "stored as g-3.fa" in do("add in")
    assert stored() == {"g.fa": A, "g-2.fa": B, "g-3.fa": A}
    do("verify --against in")


def test_root_fixes_names_whatever_else_is_given(do, cli, samples, stored, tmp_path):
    write(samples / "z.zip", zip_of(("g.fa", C)))
    os.symlink("samples", "alias")
    do("run samples/s1 --root alias"), do("add samples/s2/contigs.fa samples/z.zip --root samples/")
    assert stored() == {"s1/contigs.fa": A, "s2/contigs.fa": B, "z/g.fa": C}
    do("verify --against samples/s2 samples/z.zip --root samples")
    assert "has no contigs.fa" in do("verify --against samples/s2 --root samples/s2", status=1)
    assert "is not inside samples/s1" in do("add samples/s3 --root samples/s1", status=1)
    assert "is not a folder" in do("add samples/s3 --root nowhere", status=2)
    script = cli("submit", "samples/s1", "--root=samples", "--unpack", "--tasks=1", "--dry-run")
    assert f"--root={tmp_path}/samples".encode() in script.stdout and b"--unpack" in script.stdout


def test_the_python_api_names_alike(samples, tmp_path):
    path = hpcfcm.create(samples / "s1", tmp_path / "a.h5", root=samples, profile="none", jobs=1)
    hpcfcm.add(path, [samples / "s3"], root=samples, jobs=1)
    with hpcfcm.open(path) as archive:
        archive.verify(against=[samples / "s1", samples / "s3"], root=samples, strict=True, jobs=1)
        assert "root" not in str(archive.info()["options"])
        with pytest.raises(hpcfcm.ArchiveError, match="s2/contigs.fa: is missing"):
            archive.verify(against=samples, jobs=1)


def test_a_moved_copy_is_matched_or_said_to_be_ambiguous(do, tmp_path):
    twins = {"g.fa": A, "g.fa.gz": gzip.compress(B)}
    write_folder(tmp_path / "in", twins | {"a/h.fa": A, "b/h.fa": B, "a/only.fa": C})
    write_folder(tmp_path / "moved", {"g.fa": B, "h.fa": B, "only.fa": C})
    do("run in")
    assert "another folder" in do("verify --against moved/g.fa moved/only.fa")
    assert "ambiguous: a/h.fa, b/h.fa" in do("verify --against moved/h.fa", status=1)
    shutil.copytree("in", "backup")
    said = do("verify --against backup")
    assert said.count("another folder") == 1 and "warning" not in said
    os.utime("backup/g.fa", (0, 0))
    assert do("verify --against backup").count("warning") == 1
    do("verify --against backup --strict", status=1)
    assert "warning" not in do("verify --against backup --root backup --strict")


def test_verify_says_when_it_compared_unpacked_bytes(do, tmp_path):
    write(tmp_path / "g.fa.gz", gzip.compress(A)), write(tmp_path / "g.fa", A)
    do("run g.fa.gz")
    said = do("verify --against g.fa.gz")
    assert "unpacked bytes" in said and "byte for byte" not in said
    assert "byte for byte" in do("verify --against g.fa")


def test_an_archive_that_names_no_origins_answers_once_for_each_file(cli, tmp_path):
    archive = shutil.copy(FOLDER / "format-2-forms.h5", tmp_path / "a.h5")
    cli("extract", archive, "-o", "samples/s1", "-j1")
    shutil.copytree("samples/s1", "samples/s3", copy_function=shutil.copy)
    cli("verify", archive, "--against", "samples/s1", "-j1")
    said = cli("verify", archive, "--against", "samples", "-j1", status=1).stderr
    assert "samples/s3/bare.txt: is missing" in said and "samples/s1/bare.txt: " not in said
    assert "not recorded" in cli("add", archive, "samples/s3", "-j1").stderr


def random_tree(rng):
    """Few names and few contents, so that both clash often."""
    files = {}
    for _ in range(rng.randint(2, 7)):
        folders = rng.choices(["s1", "s2", "x", "tree"], k=rng.randint(0, 3))
        files["/".join([*folders, rng.choice(["c.fa", "c.fa", "c.fa.gz", "d.fa"])])] = rng.choice(
            [A, A, B, C]
        )
    return files


def random_parts(rng, names, start=""):
    """Files and folders that hold each file once."""
    for first in sorted({name.partition("/")[0] for name in names}):
        inside = [name.partition("/")[2] for name in names if name.startswith(f"{first}/")]
        if inside and rng.random() < 0.6:
            yield from random_parts(rng, inside, f"{start}{first}/")
        else:
            yield start + first


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(int(os.environ.get("HPCFCM_FUZZ_CASES", 40))))
def test_verify_passes_exactly_when_every_file_has_an_entry_of_its_own(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "a.h5"
    files = random_tree(rng)
    packed = {n: gzip.compress(data) if n.endswith(".gz") else data for n, data in files.items()}
    tree = write_folder(tmp_path / "tree", packed)
    parts = [tree / part for part in random_parts(rng, list(files))]
    rng.shuffle(parts)
    if len(parts) > 1 and rng.random() < 0.25:
        parts.pop()  # forgotten
    while parts:
        count, root = rng.randint(1, 2), tree if rng.random() < 0.2 else None
        given, parts = parts[:count], parts[count:]
        if not path.exists():
            hpcfcm.create(given, path, root=root, profile="none", orders=2, jobs=1)
            continue
        try:
            hpcfcm.add(path, given, root=root, keep_going=True, jobs=1)
        except hpcfcm.InputError as error:
            assert "--root" in str(error)
    with hpcfcm.open(path) as archive:
        archive.extract(tmp_path / "out", jobs=1)
        restored = Counter(read_folder(tmp_path / "out").values())
        assert restored <= Counter(files.values())
        archive.verify(against=tmp_path / "out", jobs=1)
        if restored == Counter(files.values()):
            archive.verify(against=tree, jobs=1)
        else:
            with pytest.raises(hpcfcm.ArchiveError):
                archive.verify(against=tree, jobs=1)
