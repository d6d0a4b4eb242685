"""The kernel cache, tried on a copy of the package with two small modules added."""

import os
import shutil
import subprocess
import sys

import numba
import pytest
from numba.core import caching

from hpcfcm import jit
from hpcfcm.jit import cache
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

    def results(processes=1, before=""):
        command = [sys.executable, "-B", "-c", f"{before}\n{script}"]
        options = {"cwd": tmp_path, "env": env, "stdout": subprocess.PIPE, "text": True}
        started = [subprocess.Popen(command, **options) for _ in range(processes)]
        return sorted(process.communicate()[0].strip() for process in started)

    return results


def test_one_process_compiles_and_the_others_load(call):
    assert call(3) == ["2 0", "2 1", "2 1"]
    no_locks = "import fcntl, os; fcntl.flock = lambda *_: os._exit(1)"
    assert call(before=no_locks) == ["2 1"]  # a warm cache is read without one


def test_an_edit_to_a_callee_is_seen(call, tmp_path):
    call()
    write(tmp_path / "hpcfcm" / "callee.py", CALLEE % 5)
    assert call() == ["6 0"]


def test_a_damaged_cache_costs_one_compilation(call, tmp_path):
    call()
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(b"rubbish")
    assert call() + call() == ["2 0", "2 1"]


def double(number):
    return 2 * number


@pytest.fixture
def hits(tmp_path, monkeypatch):
    """Decorate and call a function anew, as another process would, and count the cache's hits."""
    monkeypatch.setattr(cache, "_cache_root", lambda: tmp_path)

    def count(number=2):
        kernel = jit.kernel(double)
        assert kernel(number) == 2 * number
        return len(kernel.stats.cache_hits)

    return count


def test_another_signatures_code_is_not_loaded(hits, tmp_path):
    assert [hits(2), hits(2.5), hits(2.5)] == [0, 0, 1]
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [hits(2.5), hits(2.5)] == [0, 1]


def test_a_numba_without_its_private_loader_still_caches(hits, monkeypatch):
    private = caching.Cache._load_overload
    monkeypatch.delattr(caching.Cache, "_load_overload")
    monkeypatch.setattr(caching.Cache, "load_overload", private)
    assert [hits(), hits()] == [0, 1]


@pytest.mark.parametrize(
    ("owner", "name"),
    [(caching, "FunctionCache"), (caching.Cache, "_save_overload"), (numba.config, "CACHE_DIR")],
)
def test_a_numba_whose_cache_has_changed_compiles_each_time(hits, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    monkeypatch.setattr(numba.config, "reload_config", lambda: None)
    assert [hits(), hits()] == [0, 0]


def test_a_dispatcher_that_has_changed_is_left_alone():
    cache.attach_cache(double, self_contained=True)
    assert not vars(double)


def test_only_options_that_numba_knows_are_passed():
    assert jit._if_known(_nrt=False, _withdrawn=True) == {"_nrt": False}
