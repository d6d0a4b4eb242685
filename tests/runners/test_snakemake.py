"""jobs/Snakefile, run by a real Snakemake."""

import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from support.cli import TIMEOUT
from support.collections import read_folder, strains, write_folder
from support.genomes import ROOT, fasta, write

pytestmark = pytest.mark.skipif(not shutil.which("snakemake"), reason="snakemake is not on PATH")
ODD = "-it's {a} $(touch made) ;b"


@pytest.fixture
def snakemake(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")

    def run(*arguments, succeeds=True):
        command = ["snakemake", "-s", ROOT / "jobs/Snakefile", "--cores", "1", *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=TIMEOUT
        )
        assert (done.returncode == 0) == succeeds, done.stderr
        return done.stdout + done.stderr

    return run


def named_in(table, names):
    return {name for name in names if name in unquote(table.read_text())}


def test_it_keeps_a_growing_folder_and_answers_after_the_folder_is_gone(snakemake, cli, tmp_path):
    genomes = strains(2, 5000) + strains(1, 5000, species=1)
    files = {f"{ODD}{number}.fa": fasta({"chr": own}) for number, own in enumerate(genomes)}
    first, second, stranger = files
    folder = write_folder(tmp_path / ODD, {name: files[name] for name in (first, stranger)})
    write(tmp_path / f"{ODD}.fa", fasta({"gene": genomes[0][1000:1500]}))
    archive, results = f"archive={ODD}.h5", tmp_path / "results"
    settings = ("--config", archive, f"samples={ODD}", f"queries={ODD}.fa")

    snakemake(*settings)
    assert named_in(results / "samples.tsv", files) == {first, stranger}
    assert named_in(results / "hits.tsv", files) == {first}
    assert "Nothing to be done" in snakemake(*settings)

    shutil.rmtree(folder)
    write_folder(folder, {second: files[second]})
    snakemake(*settings)
    assert named_in(results / "hits.tsv", files) == {first, second}

    shutil.rmtree(folder)
    snakemake("results/distances.tsv", "--forceall", "--config", archive)
    assert len((results / "distances.tsv").read_text().splitlines()) == 1 + len(files)
    cli("extract", f"./{ODD}.h5", "-o", "restored")
    assert read_folder(tmp_path / "restored") == files
    assert not (tmp_path / "made").exists()


def test_a_damaged_archive_is_kept_and_not_called_verified(snakemake, cli, tmp_path):
    write_folder(tmp_path / "in", {"a.fa": fasta({"chr": strains(1, 5000)[0]})})
    cli("run", "in", "-o", "genomes.h5", "--codec", "pan", "-j1")
    damaged = bytearray((tmp_path / "genomes.h5").read_bytes())
    damaged[len(damaged) // 2] ^= 255
    write(tmp_path / "genomes.h5", damaged)
    snakemake(succeeds=False)
    assert not (tmp_path / "results/verified").exists()
    assert (tmp_path / "genomes.h5").read_bytes() == damaged


def test_a_name_that_snakemake_reads_as_a_number_is_refused(snakemake):
    assert "begin it with ./" in snakemake("--config", "samples=007", succeeds=False)
