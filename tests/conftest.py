import io
import sys
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

# No deadline: an example that happens to compile a kernel takes seconds.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
