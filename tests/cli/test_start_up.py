"""A short command imports only what it uses."""

import pytest

from support.cli import hpcfcm
from support.genomes import write

NEVER = {"numba", "numpy.ma", "matplotlib", "mpi4py", "multiprocessing", "Bio", "tqdm"}
RUN = ["run", "genome.fa", "--force"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start")
    write(folder / "genome.fa", b">a\nGATTACANgattaca\n")
    hpcfcm(*RUN, cwd=folder)  # these put the kernels in the cache
    hpcfcm("get", "genome.h5", "a", cwd=folder)
    return folder


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        (["list", "genome.h5"], {"llvmlite", "hpcfcm.archiving", "hpcfcm.annotation"}),
        (["info", "genome.h5"], {"llvmlite", "hpcfcm.archiving", "hpcfcm.annotation"}),
        (["get", "genome.h5", "a"], {"hpcfcm.archiving", "hpcfcm.analysis"}),
        (RUN, {"hpcfcm.analysis"}),
    ],
)
def test_imports(folder, arguments, unused):
    log = hpcfcm(*arguments, cwd=folder, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "h5py" in imported and not imported & (NEVER | unused)
