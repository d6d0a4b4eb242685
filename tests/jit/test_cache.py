"""The kernel cache, tried on a copy of the package with two small modules added."""

import importlib
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from hpcfcm import jit
from hpcfcm.jit import cache, machine_code
from support.genomes import ROOT, write

compiler = importlib.import_module("hpcfcm.jit.compiler")  # the package has only its stand-in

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
    script = "import sys, hpcfcm.caller as c; print(c.add(1), int('numba' not in sys.modules))"
    env = os.environ | {"HPCFCM_CACHE_DIR": str(tmp_path / "cache")}

    def results(processes=1, before=""):
        command = [sys.executable, "-B", "-c", f"{before}\n{script}"]
        options = {"cwd": tmp_path, "env": env, "stdout": subprocess.PIPE, "text": True}
        started = [subprocess.Popen(command, **options) for _ in range(processes)]
        return sorted(process.communicate()[0].strip() for process in started)

    return results


def test_one_process_compiles_and_the_others_load_without_numba(call):
    assert call(3) == ["2 0", "2 1", "2 1"]
    no_locks = "import fcntl, os; fcntl.flock = lambda *_: os._exit(1)"
    assert call(before=no_locks) == ["2 1"]  # a warm cache is read without one


def test_an_edit_to_a_callee_is_seen(call, tmp_path):
    call()
    write(tmp_path / "hpcfcm" / "callee.py", CALLEE % 5)
    assert call() == ["6 0"]


def test_a_damaged_cache_costs_one_compilation(call, tmp_path):
    call()
    for path in (tmp_path / "cache").rglob("*.kernel"):
        path.write_bytes(b"rubbish")
    assert call() + call() == ["2 0", "2 1"]


READ_ONLY = "import os; os.access = lambda path, _: 'own' in str(path); "
OWN = "os.environ['XDG_CACHE_HOME'] = os.path.abspath('own'); "


@pytest.mark.parametrize(
    "chosen",
    [
        "",
        "del os.environ['HPCFCM_CACHE_DIR']; import hpcfcm.jit.cache as c; "
        "c.SHARED_ROOT = c.Path('cache'); ",
    ],
    ids=["named", "shared"],
)
def test_a_read_only_cache_serves_its_own_cpu_and_no_other(call, tmp_path, chosen):
    call()
    before = sorted((tmp_path / "cache").rglob("*"))
    assert all(path.stat().st_mode & 0o026 == 0o004 for path in before if path.suffix != ".lock")
    assert call(before=READ_ONLY + OWN + chosen) == ["2 1"]
    other = READ_ONLY + OWN + chosen + "os.environ['NUMBA_CPU_NAME'] = 'generic'"
    assert call(before=other) + call(before=other) == ["2 0", "2 1"]
    assert sorted((tmp_path / "cache").rglob("*")) == before


def double(number):
    return 2 * number


@pytest.fixture
def hits(tmp_path, monkeypatch):
    """Decorate and call a function anew, as another process would, and count the cache's hits."""
    monkeypatch.setattr(cache, "writable_root", lambda: tmp_path)

    def count(number=2):
        kernel = jit.kernel(double)
        assert kernel(number) == 2 * number
        return 1 - kernel.compilations

    return count


def test_another_signatures_code_is_not_loaded(hits, tmp_path):
    assert [hits(2), hits(2.5), hits(2.5)] == [0, 0, 1]
    for_integers, for_floats = sorted(tmp_path.rglob("*.kernel"), key=os.path.getmtime)
    for_floats.write_bytes(for_integers.read_bytes())
    assert [hits(2.5), hits(2.5)] == [0, 1]


def test_an_altered_byte_is_noticed(hits, tmp_path):
    hits()
    (path,) = tmp_path.rglob("*.kernel")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert [hits(), hits()] == [0, 1]


def total(values):
    return values[0] + values[len(values) - 1]


def test_cached_code_is_chosen_by_all_that_decides_a_type(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "writable_root", lambda: tmp_path)
    numbers = np.arange(1, 9)
    given = [numbers, numbers[::2], numbers.astype(np.uint8), (1, 2), (1.5, 2.0), (2**63, 2**63)]
    for compilations in (len(given), 0):
        kernel = jit.kernel(total)
        assert [kernel(values) for values in given] == [9, 8, 9, 3, 3.5, 0]
        assert kernel.compilations == compilations
    with pytest.raises(TypeError, match="cannot take a list"):
        kernel([1, 2])


@pytest.mark.parametrize(
    ("owner", "name"), [(compiler, "MachineCode"), (machine_code, "_address_of")]
)
def test_a_numba_that_has_changed_compiles_each_time(hits, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    assert [hits(), hits()] == [0, 0]


def test_only_options_that_numba_knows_are_passed():
    assert compiler._if_known(_nrt=False, _withdrawn=True) == {"_nrt": False}
