import os
import pty
import subprocess
import sys
import termios

import h5py
import pytest

from support.cli import HPCFCM, hpcfcm, info, refusal
from support.genomes import EXAMPLE, fasta, small_genome, write
from support.processes import mpirun

GENOME = fasta(small_genome())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    write(folder / "genome.fa", GENOME)
    hpcfcm("run", "genome.fa", cwd=folder)
    return folder


def test_the_summary_weighs_each_part(tmp_path):
    done = hpcfcm("run", EXAMPLE, cwd=tmp_path)
    assert done.stdout == b"" and os.listdir(tmp_path) == ["V_cholerae_N16961.h5"]
    for words in ("4,033,427 bases", "1.91", "streams", "--profile none", "peak memory"):
        assert words in done.stderr


def test_info_json(folder):
    summary = info(folder / "genome.h5", "--records")
    assert summary["format_version"] == 3 and summary["units"] == 1
    assert summary["bits_per_base"] == 8 * summary["stream_bytes"] / summary["bases"]
    assert summary["archive_bytes"] == (folder / "genome.h5").stat().st_size
    records = summary["files"][0]["records"]
    assert {r["name"]: r["length"] for r in records} == {
        n: len(s) for n, s in small_genome().items()
    }
    total = sum(record["bits_per_base"] * record["bases"] for record in records)
    assert total == pytest.approx(8 * summary["stream_bytes"])
    assert [round(sum(record["models"].values()), 6) for record in records] == [1, 1, 0, 1]
    assert records[1]["bits_per_base"] < records[0]["bits_per_base"] < records[3]["bits_per_base"]


def test_info_table(folder):
    lines = hpcfcm("info", folder / "genome.h5", "--records").stdout.decode().splitlines()
    assert lines[-4].split()[:2] == ["chr1", "5,239"] and "order 2" in lines[-4]


@pytest.mark.parametrize("arguments", [["--help"], ["info", "genome.h5", "--records"]])
def test_quick_commands_do_not_load_numba(folder, arguments):
    imports = hpcfcm(*arguments, cwd=folder, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "click" in imports and "numba" not in imports


def test_nothing_is_overwritten_without_force(folder, tmp_path):
    write(tmp_path / "genome.fa", b">mine\n")
    write(tmp_path / "genome.h5", b"mine")
    assert "--force" in refusal("run", "genome.fa", cwd=tmp_path)
    assert "--force" in refusal("extract", folder / "genome.h5", cwd=tmp_path)
    assert "also an input" in refusal(
        "run", "genome.fa", "-o", "genome.fa", "--force", cwd=tmp_path
    )
    assert [path.read_bytes() for path in sorted(tmp_path.iterdir())] == [b">mine\n", b"mine"]
    hpcfcm("extract", folder / "genome.h5", "--force", cwd=tmp_path)
    assert (tmp_path / "genome.fa").read_bytes() == GENOME


def test_a_users_folder_is_not_taken_for_the_work_folder(folder, tmp_path):
    notes = write(tmp_path / "a.h5.work" / "parts" / "notes", b"mine")
    assert "in the way" in refusal("run", folder / "genome.fa", "-o", tmp_path / "a.h5")
    assert notes.read_bytes() == b"mine"


@pytest.mark.parametrize(
    "option",
    [
        "--orders=2,x",
        "--orders=99",
        "--alpha=0",
        "--alpha=nan",
        "--alpha=1,2",
        "--block=0",
        "--memory=lots",
        "--memory=1",
        "--unit-size=0",
        "--unit-size=5G",
        "--profile=0",
        "--level=2",
        "--codec=zip",
        "--jobs=0",
        "--nonsense",
    ],
)
def test_bad_options_are_usage_errors(folder, tmp_path, option):
    line = refusal("run", folder / "genome.fa", option, status=2, cwd=tmp_path)
    assert option.split("=")[0] in line or "not a size" in line
    assert not os.listdir(tmp_path)


def test_a_closed_pipe_is_no_error(folder):
    with subprocess.Popen(
        [*HPCFCM, "profile", "genome.h5"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize("ranks", [0, 1])
def test_a_terminal_gets_a_progress_bar(ranks):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    script = (
        "import time; from hpcfcm.cli.messages import show_progress\n"
        "with show_progress('encoding', 4) as advance: time.sleep(0.6); advance(1)"
    )
    launcher = mpirun(ranks) if ranks else []
    subprocess.run([*launcher, sys.executable, "-c", script], stderr=theirs, check=True)
    assert b"encoding:  25%|" in os.read(ours, 4096)


def test_a_terminal_is_told_once_of_compiling(tmp_path):
    ours, theirs = pty.openpty()
    script = (
        "from hpcfcm.cli.messages import show_progress\n"
        "from hpcfcm.jit import kernel\n"
        "with show_progress('encoding', 4): kernel(lambda: 1)(), kernel(lambda: 2)()"
    )
    cold = os.environ | {"HPCFCM_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], stderr=theirs, env=cold, check=True)
    assert os.read(ours, 4096).count(b"hpcfcm: compiling") == 1


def test_the_archive_is_plain_hdf5(folder):
    datasets = []
    with h5py.File(folder / "genome.h5") as file:
        file.visititems(lambda _, node: datasets.append(node) if hasattr(node, "dtype") else None)
        assert {dataset.compression for dataset in datasets} == {None, "gzip"}
        assert {dataset[...].dtype.kind for dataset in datasets} == {"i", "u"}
