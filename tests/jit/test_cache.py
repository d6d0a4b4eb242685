"""The kernel cache, tried on a copy of the package with two small modules added."""

import os
import shutil
import subprocess
import sys

import pytest

from support.genomes import ROOT, write

CALLER = b"""
from hpcfcm.callee import amount
from hpcfcm.jit import kernel

@kernel
def add(number):
    return number + amount()
"""
CALLEE = b"from hpcfcm.jit import inline\n\n@inline\ndef amount():\n    return %d\n"


@pytest.fixture
def call(tmp_path):
    shutil.copytree(ROOT / "hpcfcm", tmp_path / "hpcfcm", ignore=shutil.ignore_patterns("*.pyc"))
    write(tmp_path / "hpcfcm" / "caller.py", CALLER)
    write(tmp_path / "hpcfcm" / "callee.py", CALLEE % 1)
    script = "from hpcfcm.caller import add; print(add(1), len(add.stats.cache_hits))"
    env = os.environ | {"HPCFCM_CACHE_DIR": str(tmp_path / "cache")}

    def results(processes=1):
        command = [sys.executable, "-B", "-c", script]
        options = {"cwd": tmp_path, "env": env, "stdout": subprocess.PIPE, "text": True}
        started = [subprocess.Popen(command, **options) for _ in range(processes)]
        return sorted(process.communicate()[0].strip() for process in started)

    return results


def test_one_process_compiles_and_the_others_load(call):
    assert call(3) == ["2 0", "2 1", "2 1"]


def test_an_edit_to_a_callee_is_seen(call, tmp_path):
    call()
    write(tmp_path / "hpcfcm" / "callee.py", CALLEE % 5)
    assert call() == ["6 0"]


def test_a_damaged_cache_costs_one_compilation(call, tmp_path):
    call()
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(b"rubbish")
    assert call() + call() == ["2 0", "2 1"]
