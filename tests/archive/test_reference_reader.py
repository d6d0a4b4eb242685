"""scripts/reference-reader restores what releases wrote, with nothing of ours."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import hpcfcm
from reference.archive import extract
from support.cli import TIMEOUT
from support.collections import write_folder
from support.forging import forge_tables
from support.genomes import AMINO_ACIDS, ROOT, fasta, letters, write
from support.golden import EXPECTED, FOLDER, digest

GOLDEN = json.loads(EXPECTED.read_text())
QUICK = (
    "in-memory",
    "fcm-1-",
    "format-2-forms",
    "seed",
    "protein-fcm",
    "pan-1-level-1",
    "pan-2-level-1",
    "pan-2-rows",
)
WITHOUT = """
import runpy, sys
sys.modules.update(dict.fromkeys(sys.argv.pop(1).split()))
sys.path[0] = sys.argv.pop(1)
runpy.run_path(f"{sys.path[0]}/reference-reader", run_name="__main__")
"""


def restore(archive, folder, without="hpcfcm numba llvmlite isal xxhash"):
    command = [sys.executable, "-c", WITHOUT, without, ROOT / "scripts", archive, folder]
    return subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)


def described(folder):
    return {
        path.relative_to(folder): (
            os.readlink(path) if path.is_symlink() else path.is_file() and path.read_bytes(),
            path.lstat().st_mode,
            path.is_symlink() or path.lstat().st_mtime_ns,
        )
        for path in folder.rglob("*")
    }


@pytest.mark.parametrize("name", GOLDEN)
def test_it_restores_the_golden_archives(name):
    if not name.startswith(QUICK) and not os.environ.get("HPCFCM_SLOW_TESTS"):
        pytest.skip("takes up to minutes in plain Python; set HPCFCM_SLOW_TESTS")
    files = extract(FOLDER / name)
    found = {"bytes" if ".bin" in name else Path(f).name: digest(d) for f, d in files.items()}
    assert found and found.items() <= GOLDEN[name].items()


@pytest.mark.parametrize("codec", ["mix", "pan"])
def test_the_script_writes_what_extract_does(tmp_path, codec):
    files = {"a/g.fa": fasta({"g": letters(300)}), "a/b/\udcff.txt": b"Read me, please.\n"}
    files["p.faa"] = fasta({"p": letters(99, 1, AMINO_ACIDS)})
    folder = write_folder(tmp_path / "in", files)
    (folder / "empty").mkdir(mode=0o750)
    (folder / "a/g.fa").chmod(0o440)
    archive = hpcfcm.create(folder, tmp_path / "a.h5", codec=codec, jobs=1)
    with hpcfcm.open(archive) as opened:
        opened.extract(tmp_path / "ours", jobs=1)
    done = restore(archive, tmp_path / "theirs")
    assert (done.returncode, done.stderr) == (0, "")
    assert described(tmp_path / "theirs") == described(tmp_path / "ours")


def test_it_says_when_it_cannot_check_and_never_leaves_its_folder(tmp_path):
    genome = write(tmp_path / "g.fa", b">g\nACGT\n")
    archive = hpcfcm.create(genome, tmp_path / "a.h5", orders=2, jobs=1)
    done = restore(archive, tmp_path / "out", without="blake3")
    assert "not checked" in done.stderr and (tmp_path / "out/g.fa").read_bytes() == b">g\nACGT\n"
    assert "is not empty" in restore(archive, tmp_path / "out").stderr
    forge_tables(archive, lambda tables: tables.names.__setitem__(0, "../up.fa"))
    assert "leads out" in restore(archive, tmp_path / "other").stderr
    assert not (tmp_path / "up.fa").exists()
