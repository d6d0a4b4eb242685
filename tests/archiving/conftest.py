import shutil

import pytest

from support.collections import read_folder


@pytest.fixture
def stored(cli, tmp_path):
    def extract():
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        cli("extract", "a.h5", "-o", "out", "-j1")
        return read_folder(tmp_path / "out")

    return extract
