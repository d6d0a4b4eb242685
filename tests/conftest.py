import io
import os
import sys
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

RUNS_SLOW_TESTS = bool(os.environ.get("HPCFCM_SLOW_TESTS"))

# No deadline: an example that happens to compile a kernel takes seconds.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60 if RUNS_SLOW_TESTS else 30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not RUNS_SLOW_TESTS:
        pytest.skip("is slow; set HPCFCM_SLOW_TESTS=1")


@pytest.fixture
def cli(capsysbinary, monkeypatch, tmp_path):
    """Run a command in this process and in `tmp_path`, which is far quicker than starting one."""
    from hpcfcm.cli import _run

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, stdin=b""):
        capsysbinary.readouterr()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        found = _run(list(map(str, arguments)))
        out, errors = capsysbinary.readouterr()
        assert found == status, errors.decode(errors="replace")
        return SimpleNamespace(stdout=out, stderr=errors.decode(errors="replace"))

    return run
