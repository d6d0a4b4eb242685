"""What `repeats` and `simulate` write spares their inputs, and other programs read it."""

import json
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pyBigWig
import pyfaidx
import pytest

import hpcfcm
from hpcfcm.cli import repeats, simulate
from support.cli import HPCFCM
from support.genomes import fasta, letters, write

UNIT = letters(150, 1)
GENOME = fasta({"#one": letters(200, 2) + UNIT, "two": b"NN" + UNIT + letters(50, 3)})
COMMANDS = {"repeats": repeats.command, "simulate": simulate.command}


def invoke(line):
    name, *arguments = line.split()
    COMMANDS[name].main(arguments, standalone_mode=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "in.tsv", GENOME)
    write(tmp_path / "other.fa", GENOME)
    (tmp_path / "hard.png").hardlink_to("in.tsv")
    for name, target in {"soft.bed": "in.tsv", "here": ".", "later.png": "new.tsv"}.items():
        (tmp_path / name).symlink_to(target)
    return tmp_path


@pytest.mark.parametrize(
    ("line", "role"),
    [
        ("repeats in.tsv -o here/in.tsv", "an input"),
        ("repeats soft.bed -o in.tsv", "an input"),
        ("repeats in.tsv --method seed -o soft.bed", "an input"),
        ("repeats other.fa --given in.tsv --plot hard.png", "an input"),
        ("repeats other.fa -o new.tsv --plot later.png", "the output new.tsv"),
        ("repeats other.fa -o in.tsv --plot hard.png", "the output in.tsv"),
        ("simulate --model soft.bed -o here/hard.png", "an input"),
    ],
)
def test_no_spelling_or_link_lets_a_file_be_replaced(folder, line, role):
    before = sorted(folder.iterdir())
    with pytest.raises(hpcfcm.HpcfcmError, match=f"is also {role}"):
        invoke(f"{line} --force")
    assert (folder / "in.tsv").read_bytes() == GENOME and sorted(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("line", "role"),
    [("- -o in.tsv --force <in.tsv", "an input"), ("in.tsv -o a.bw --force >a.bw", "standard out")],
)
def test_nor_does_a_redirection(folder, line, role):
    command = ["sh", "-c", f'"$@" repeats {line}', "-", *HPCFCM]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and f"is also {role}" in done.stderr
    assert (folder / "in.tsv").read_bytes() == GENOME


def test_nor_does_python(folder, monkeypatch):
    fit = hpcfcm.fit_repeat_model("other.fa", "two", given="in.tsv", given_region="two")
    listing = hpcfcm.find_repeats("in.tsv")
    monkeypatch.chdir(folder.parent)
    for save, name in [
        (fit.write_profile, "in.tsv"),
        (fit.plot, "hard.png"),
        (listing.write, "soft.bed"),
    ]:
        with pytest.raises(hpcfcm.HpcfcmError, match="is also an input"):
            save(folder / name, force=True)


def test_a_fit_is_read_back(folder):
    fit = hpcfcm.fit_repeat_model("other.fa")
    fit.write_profile("bits.bw")
    with pyBigWig.open("bits.bw") as bigwig:
        assert bigwig.chroms() == {"%23one": 350, "two": 202}
        for label, costs in zip(("%23one", "two"), fit.profile().values(), strict=True):
            np.testing.assert_allclose(bigwig.values(label, 0, len(costs)), costs, 1e-6)
    fit.plot("plot.png")
    fit.plot("plot.svg")
    assert matplotlib.image.imread("plot.png").std() > 0
    assert ElementTree.parse("plot.svg").getroot().tag.endswith("svg")


@pytest.mark.skipif(not shutil.which("tabix"), reason="needs bgzip and tabix")
def test_tabix_finds_a_listed_repeat(folder, capsys):
    invoke("repeats other.fa --method seed --json -o found.bed")
    (repeat,) = json.loads(capsys.readouterr().out)["repeats"]
    script = "bgzip found.bed && tabix -p bed found.bed.gz && tabix found.bed.gz two:100-100"
    row = subprocess.check_output(script, shell=True, text=True).split("\t")
    assert row[:3] == ["two", "2", "152"] == [str(repeat[k]) for k in ("record", "start", "stop")]


def test_simulated_fasta_is_read_back(folder, capsys):
    invoke("simulate --length 1234 --no-repeats --seed 5 --name chr1 -o made.fa")
    with pyfaidx.Fasta("made.fa") as made:
        assert str(made["chr1"]) == hpcfcm.simulate(hpcfcm.RepeatModel(), 1234, seed=5)
    invoke("simulate --length 1234 --no-repeats --seed 5 --name chr1 -o -")
    assert capsys.readouterr().out == (folder / "made.fa").read_text()
