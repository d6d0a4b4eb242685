import gzip
import json

import numpy as np
import pyBigWig
import pytest

from hpcfcm import RepeatModel, simulate
from support.cli import hpcfcm, info, refusal

UNIT, FILLER = simulate(RepeatModel(), 300, seed=1), simulate(RepeatModel(), 1000, seed=2)


@pytest.fixture
def genome(tmp_path):
    """chr2:601-900 repeats chr1:501-800."""
    path = tmp_path / "genome.fa"
    path.write_text(f">chr1\n{FILLER[:500]}{UNIT}\n>chr2\n{FILLER[500:]}{'N' * 100}{UNIT}\n")
    return path


def rows(text):
    return [line.split("\t") for line in text.splitlines()]


def test_arm_explains_its_parameters(genome):
    report = hpcfcm("repeats", genome, "--method", "arm").stdout.decode()
    assert "1,600 bases" in report and "yes: repeats save" in report
    assert "that a repeat starts" in report
    assert "no: repeats lose" in hpcfcm("repeats", genome, "chr1").stdout.decode()
    assert [path.name for path in genome.parent.iterdir()] == ["genome.fa"]


def test_arm_writes_a_profile_that_sums_to_its_bits(genome):
    track, plot = genome.with_name("bits.bedgraph"), genome.with_name("plot.png")
    fit = json.loads(hpcfcm("repeats", genome, "--json", "-o", track, "--plot", plot).stdout)
    assert fit["bits_per_base"] * 1600 == pytest.approx(fit["model_bits"] + fit["sequence_bits"])
    written = rows(track.read_text())
    assert sum(float(row[3]) for row in written) == pytest.approx(fit["sequence_bits"], abs=0.1)
    assert [int(row[1]) for row in written if row[0] == "chr2"] == [*range(500), *range(600, 900)]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_arm_compares_regions_and_bins_a_bigwig(genome):
    track, plot = genome.with_name("bits.bw"), genome.with_name("plot.svg")
    given = ("--given", genome, "--given-region", "chr1")
    outputs = ("-o", track, "--bin", 100, "--plot", plot)
    report = hpcfcm("repeats", genome, "chr2:351-900", *given, *outputs).stdout.decode()
    assert "knowing chr1 saves" in report and plot.exists()
    starts, _, means = zip(*pyBigWig.open(str(track)).intervals("chr2"), strict=True)
    assert starts == (350, 400, 600, 700, 800) and means[1] > 1.5 > 0.1 > means[3]


def test_seed_lists_a_table_bed_or_json(genome):
    header, row = rows(hpcfcm("repeats", genome, "--method", "seed").stdout.decode())
    listed = dict(zip(header, row, strict=True))
    wanted = {"record": "chr2", "first": "601", "last": "900", "source_first": "501"}
    assert wanted.items() <= listed.items()
    bed = hpcfcm(
        "repeats", "-", "--method", "seed", "--bed", input=gzip.compress(genome.read_bytes())
    )
    assert bed.stdout == b"chr2\t600\t900\texact,forward,chr1:501-800\t1000\t+\n"
    output = genome.with_name("repeats.bed")
    found = json.loads(hpcfcm("repeats", genome, "--method", "seed", "--json", "-o", output).stdout)
    assert output.read_bytes() == bed.stdout
    assert found["bits_per_base"] < 1.75 and found["repeats"][0]["cigar"] == "300="


def test_seed_round_trips_through_an_archive(genome):
    archive = genome.with_name("genome.h5")
    hpcfcm("run", genome, "-o", archive, "--codec", "seed", "--seed-length", 10)
    assert hpcfcm("extract", archive, "--stdout").stdout == genome.read_bytes()
    assert info(archive)["bits_per_base"] < 1.75


def test_simulate_is_seeded_and_takes_a_fitted_model(tmp_path):
    arguments = ("simulate", "--length", "20k", "--reverse", "start=0.002,end=0.01,change=0.05")
    first = hpcfcm(*arguments).stdout
    assert first.startswith(b">simulated\n") and len(b"".join(first.split()[1:])) == 20_000
    assert first == hpcfcm(*arguments, "--seed", 0).stdout != hpcfcm(*arguments, "--seed", 1).stdout
    fit, again = tmp_path / "fit.json", tmp_path / "again.fa"
    fit.write_bytes(hpcfcm("repeats", "-", "--json", input=first).stdout)
    hpcfcm("simulate", "--model", fit, "--length", "20k", "--seed", 2, "-o", again)
    repeats = json.loads(hpcfcm("repeats", again, "--json").stdout)["expected_repeats"]
    np.testing.assert_allclose(repeats, [0, 30], atol=12)


@pytest.mark.parametrize(
    ("arguments", "status", "problem"),
    [
        ("repeats genome.fa chr3", 1, "no record is named"),
        ("repeats genome.fa chr2:501-600", 1, "holds no A, C, G or T"),
        ("repeats genome.fa --classes 0", 2, "give 1 to 8"),
        ("repeats genome.fa --exact --seed-length 8", 2, "uses no seeds"),
        ("repeats genome.fa --given-region chr1", 2, "--given"),
        ("repeats genome.fa --plot plot.gif", 2, ".png"),
        ("repeats genome.fa --method seed --plot plot.png", 2, "belongs to --method arm"),
        ("repeats genome.fa --method seed -o repeats.bw", 2, ".tsv or .bed"),
        ("repeats genome.fa -o genome.fa --force", 1, "is also an input"),
        ("simulate --forward start=0.1", 2, "write it like"),
        ("simulate --forward start=2,end=0.1", 2, "give a probability"),
        ("simulate --length 0", 2, "give 1 to"),
        ("simulate --model genome.fa", 1, "holds no model"),
        ("simulate -o genome.fa", 1, "--force"),
    ],
)
def test_mistakes_get_one_line(genome, arguments, status, problem):
    assert problem in refusal(*arguments.split(), status=status, cwd=genome.parent)
