"""`hpcfcm compile` leaves nothing for a later command to compile."""

import os
import re

from hpcfcm.jit.kernels import Kernel
from support.genomes import ROOT

# The first only other kernels call, and the second only reads archives of format 1.
NOT_REHEARSED = {"codecs.columns.mixer._mix", "fasta.format1.lines._join"}


def all_kernels():
    for path in (ROOT / "hpcfcm").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT / "hpcfcm").with_suffix("").parts)
        for name in re.findall(r"^@kernel\ndef (\w+)", path.read_text(), re.M):
            yield f"{module}.{name}"


def test_it_calls_every_kernel_and_leaves_no_file(cli, monkeypatch, tmp_path):
    called, call = set(), Kernel.__call__

    def noting(kernel, *arguments):
        called.add(f"{kernel._function.__module__[len('hpcfcm.') :]}.{kernel._function.__name__}")
        return call(kernel, *arguments)

    monkeypatch.setattr(Kernel, "__call__", noting)
    done = cli("compile", "-j", 1)
    assert set(all_kernels()) - called == NOT_REHEARSED
    assert "has the kernels" in done.stderr and "warning" not in done.stderr
    assert done.stdout == b"" and os.listdir(tmp_path) == []


def test_a_shared_cache_that_cannot_be_written_is_refused(cli, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr("hpcfcm.jit.cache.SHARED_ROOT", tmp_path / "file" / "kernels")
    monkeypatch.setenv("HPCFCM_CACHE_DIR", "")  # so that it is put back afterwards
    assert "cannot be written" in cli("compile", "--shared", status=1).stderr
