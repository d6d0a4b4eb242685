import os
import shutil
import subprocess

import pytest

from support.cli import HPCFCM, TIMEOUT, hpcfcm, refusal
from support.genomes import fasta, letters, write
from support.processes import coded_data, mpirun

FILES = {f"g{n}.fa": fasta({f"c{k}": letters(9000 * k, n + k) for k in (1, 3)}) for n in range(3)}
OPTIONS = ("--unit-size", "10k")
OPEN_MPI = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "-n", "3"]
needs_open_mpi = pytest.mark.skipif(not shutil.which(OPEN_MPI[0]), reason="needs Debian's Open MPI")
SITE_PYTHON = os.environ.get("HPCFCM_TEST_OPEN_MPI_PYTHON")
needs_site_install = pytest.mark.skipif(
    not SITE_PYTHON, reason="needs HPCFCM_TEST_OPEN_MPI_PYTHON, an install without the mpich extra"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpi")
    for name, data in FILES.items():
        write(folder / "in" / name, data)
    hpcfcm("run", "in", *OPTIONS, "--jobs", "1", cwd=folder)
    return folder


@pytest.mark.parametrize("ranks", [1, 2, 5, 16])
def test_any_number_of_ranks_gives_the_same_archive(folder, tmp_path, ranks):
    done = hpcfcm("run", folder / "in", *OPTIONS, launcher=mpirun(ranks), cwd=tmp_path)
    assert done.stderr.count("bits per base") == 1 and f" on {ranks} " in done.stderr
    assert coded_data(tmp_path / "in.h5") == coded_data(folder / "in.h5")


def test_local_processes_need_no_mpi_library(folder, tmp_path):
    no_library = {"MPI4PY_LIBMPI": str(tmp_path / "absent.so")}
    done = hpcfcm("run", folder / "in", *OPTIONS, "--jobs", "3", env=no_library, cwd=tmp_path)
    assert "on 3 workers" in done.stderr
    assert coded_data(tmp_path / "in.h5") == coded_data(folder / "in.h5")
    assert "no MPI library" in refusal(
        "verify", folder / "in.h5", launcher=mpirun(2), env=no_library
    )


def test_ranks_extract_and_verify(folder, tmp_path):
    hpcfcm("extract", folder / "in.h5", "-o", tmp_path, launcher=mpirun(3))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == FILES
    streamed = hpcfcm("extract", folder / "in.h5", "--stdout", launcher=mpirun(3)).stdout
    assert streamed == b"".join(FILES.values())
    assert hpcfcm("verify", folder / "in.h5", launcher=mpirun(3)).stderr.count("OK") == 1


def test_idle_ranks_never_load_numpy(folder, tmp_path):
    arguments = ("run", folder / "in" / "g0.fa", "--pack-below=0")
    imports = hpcfcm(
        *arguments, launcher=mpirun(5), cwd=tmp_path, env={"PYTHONVERBOSE": "1"}
    ).stderr
    assert imports.count("import 'numpy' #") == 2


def test_an_error_is_said_once(folder, tmp_path):
    cut = write(tmp_path / "cut.fa.gz", b"\x1f\x8b\x08\x00")
    assert "truncated" in refusal(
        "run", folder / "in", cut, "-o", "a.h5", launcher=mpirun(4), cwd=tmp_path
    )
    assert "--codec" in refusal("run", "--codec=zip", launcher=mpirun(4), status=2)


def test_ranks_with_different_arguments_are_refused(folder):
    launcher = [*mpirun(1), *HPCFCM, "verify", "other.h5", ":", "-n", "1"]
    assert "different arguments" in refusal("verify", folder / "in.h5", launcher=launcher)


def lines_of(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT, **options)
    return done.returncode, [line for line in done.stderr.splitlines() if "hpcfcm:" in line]


@needs_open_mpi
def test_a_foreign_launcher_gets_one_refusal(folder, tmp_path):
    mpirun(1)
    status, lines = lines_of([*OPEN_MPI, *HPCFCM, "run", folder / "in"], cwd=tmp_path)
    assert status == 1 and len(lines) == 1 and "does not match" in lines[0]
    assert not os.listdir(tmp_path)


@needs_site_install
def test_a_sites_open_mpi(folder, tmp_path):
    command = [SITE_PYTHON, "-m", "hpcfcm", "run", folder / "in", *OPTIONS]
    status, lines = lines_of([*mpirun(3), *command], cwd=tmp_path)
    assert status == 1 and len(lines) == 1 and "(Open MPI)" in lines[0]
    assert lines_of([*OPEN_MPI, *command], cwd=tmp_path)[0] == 0
    assert coded_data(tmp_path / "in.h5") == coded_data(folder / "in.h5")


@needs_site_install
def test_standard_input_under_open_mpi(tmp_path):
    data = ">gap\n" + "N" * 8_000_000 + "\n"
    command = [*OPEN_MPI, SITE_PYTHON, "-m", "hpcfcm", "run", "-", "-o", tmp_path / "a.h5"]
    assert lines_of(command, input=data) == (0, [])
    assert hpcfcm("extract", tmp_path / "a.h5", "--stdout").stdout == data.encode()
