"""--quiet, suggestions and shell completion."""

import subprocess
import sys
from pathlib import Path

import pytest

import hpcfcm
from hpcfcm.cli import _command_first
from support.collections import write_folder

FILES = {"alpha.fa": b">chr1\nACGT\n", "beta/contigs.fa": b">x\nAC\n", "a; touch x.fa": b">y\nA\n"}


@pytest.fixture
def archive(tmp_path):
    return hpcfcm.create(write_folder(tmp_path / "in", FILES), tmp_path / "a.h5", orders=2, jobs=1)


def test_quiet_leaves_results_warnings_and_errors(cli, archive):
    assert cli("--quiet", "verify", archive).stderr == cli("verify", archive, "-q").stderr == ""
    assert "OK" in cli("verify", archive).stderr
    done = cli("-q", "get", archive, "chr1:2-9")
    assert done.stdout.endswith(b"CGT\n") and "warning" in done.stderr
    assert "error" in cli("-q", "verify", "absent.h5", status=1).stderr
    assert _command_first(["-q", "run", "--", "x"]) == ["run", "-q", "--", "x"]


@pytest.mark.parametrize(
    "arguments, status, meant",
    [
        (("extrct",), 2, "extract"),
        (("run", "x", "--codc", "pan"), 2, "--codec"),
        (("extract", "a.h5", "--pan-sn"), 2, "--pansn"),
        (("extract", "a.h5", "Alhpa"), 1, "alpha"),
        (("remove", "a.h5", "betta"), 1, "beta"),
        (("get", "a.h5", "chrl"), 1, "chr1"),
    ],
)
def test_a_mistyped_word_gets_a_suggestion(cli, archive, arguments, status, meant):
    said = cli(*arguments, status=status).stderr
    assert f"did you mean {meant}" in said and said.count("\n") == 1


@pytest.mark.parametrize(
    "line, offered",
    [
        ("hpcfcm repa", "repair repack"),
        ("hpcfcm run --codec p", "pan"),
        ("hpcfcm list a.h5 a", "alpha.fa"),
    ],
)
def test_bash_completes_commands_values_and_stored_names(archive, line, offered):
    script = f"""
        PATH={Path(sys.executable).parent}:$PATH
        eval "$(_HPCFCM_COMPLETE=bash_source hpcfcm)"
        COMP_WORDS=({line}) COMP_CWORD={line.count(" ")}
        _hpcfcm_completion hpcfcm; echo "${{COMPREPLY[@]}}"
    """
    done = subprocess.run(
        ["bash", "-c", script], cwd=archive.parent, capture_output=True, text=True
    )
    assert done.stdout.split() == offered.split(), done.stderr
