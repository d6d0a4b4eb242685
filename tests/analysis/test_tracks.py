"""Coordinates must be right across N runs, packed records and split chromosomes."""

import shutil
import subprocess

import numpy as np
import pyBigWig
import pytest

import hpcfcm
from hpcfcm.analysis.track_files import track_name
from support.cli import hpcfcm as run
from support.cli import info, refusal
from support.genomes import fasta, letters, small_genome, write

REPEAT = letters(2000, 9)
# Split in three at 90k a unit, so that the middle unit holds both copies.
LONG = letters(100_000, 1) + b"N" * 5003 + REPEAT + letters(20_000, 2) + b"n" * 77
PLANTED = len(LONG), len(LONG) + len(REPEAT)
LONG += REPEAT + letters(100_000, 3) + b"N" * 10
RECORDS = {
    "a": letters(3001, 4),
    "none": b"",
    "b": b"NN" + letters(500, 5) + letters(3001, 4)[1000:2000],
    "long": LONG,
    "gap": b"N" * 50,
    "z": letters(777, 6),
}


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracks")
    source = write(folder / "in.fa", fasta(RECORDS))
    return {
        profile: hpcfcm.create(source, folder / f"{profile}.h5", profile=profile, unit_size="90k")
        for profile in ("base", 100, 100_000, "none")
    }


def rows(*arguments):
    lines = run("profile", *arguments).stdout.decode().splitlines()
    return [(n, int(a), int(b), float(value)) for n, a, b, value in map(str.split, lines)]


def per_base(intervals, name):
    values = np.full(len(RECORDS[name]), np.nan)
    for record, start, stop, value in intervals:
        if record == name:
            assert np.isnan(values[start:stop]).all()
            values[start:stop] = value
    return values


def test_the_planted_repeats_are_where_they_were_put(archives):
    low = rows(archives["base"], "--below", "1", "--bin", "50")
    assert [row[0] for row in low] == ["b", "long"]
    for (_, start, stop, bits), planted in zip(low, [(502, 1502), PLANTED], strict=True):
        assert abs(start - planted[0]) <= 200 and abs(stop - planted[1]) <= 200 and bits < 0.5


def test_exactly_the_residues_have_values_and_they_sum_to_the_stream(archives):
    intervals = rows(archives["base"])
    for name, sequence in RECORDS.items():
        assert np.isnan(per_base(intervals, name)).tolist() == [c in b"Nn" for c in sequence]
    total = sum((stop - start) * bits for _, start, stop, bits in intervals)
    assert total == pytest.approx(8 * info(archives["base"])["stream_bytes"], rel=0.01)


@pytest.mark.parametrize("stored", [100, 100_000, "none"])
def test_every_way_of_storing_gives_the_same_tracks(archives, stored):
    with hpcfcm.open(archives["base"]) as full, hpcfcm.open(archives[stored]) as other:
        for name in RECORDS:
            for size in (1, 7, 100, 300, 100_000):
                for span in ((0, None), (100, 2300), (33, 180_001)):
                    expected = full[name].profile(*span, bin=size)
                    np.testing.assert_array_equal(other[name].profile(*span, bin=size), expected)
            np.testing.assert_array_equal(other[name].models(9), full[name].models()[9:])
        other.verify()


def test_bins_are_means_over_the_positions_that_have_values(archives):
    with hpcfcm.open(archives["base"]) as archive:
        bits = archive["long"].profile()
    binned = rows(archives[100], "long:99951-106000", "--bin", "1k")
    assert [row[1:3] for row in binned] == [(99_950, 100_000), (105_000, 106_000)]
    for _, start, stop, mean in binned:
        assert mean == pytest.approx(np.nanmean(bits[start:stop]), abs=1e-4)


def test_a_binned_profile_is_read_without_decoding(archives):
    done = run(
        "profile",
        archives[100],
        "--bin=300",
        "-o",
        archives[100].with_suffix(".bw"),
        env={"PYTHONPROFILEIMPORTTIME": "1"},
    )
    assert "numba" not in done.stderr


@pytest.mark.parametrize("size", ["1", "500"])
def test_an_independent_reader_sees_the_same_bigwig(archives, tmp_path, size):
    run("profile", archives["base"], "--bin", size, "-o", tmp_path / "t.bw")
    expected = rows(archives["base"], "--bin", size)
    with pyBigWig.open(str(tmp_path / "t.bw")) as bigwig:
        for name in ("a", "b", "long", "z"):
            assert bigwig.chroms(name) == len(RECORDS[name])
            found = bigwig.values(name, 0, len(RECORDS[name]))
            np.testing.assert_allclose(found, per_base(expected, name), atol=1e-4)


@pytest.mark.parametrize("size", ["1", "400"])
def test_the_model_track_shows_a_high_order_in_the_repeat(archives, size):
    orders = per_base(rows(archives["base"], "--track", "model", "--bin", size), "long")
    assert orders[PLANTED[0] + 400 : PLANTED[1] - 400].min() >= 12
    assert np.isnan(orders[100_400:104_800]).all() and np.median(orders[:50_000]) < 12


def test_tsv_is_one_based_and_names_the_models(archives, tmp_path):
    run("profile", archives["none"], "b:1-4", "b:2-5", "-o", tmp_path / "bits.tsv")
    table = [line.split("\t") for line in (tmp_path / "bits.tsv").read_text().splitlines()]
    assert [row[:3] for row in table] == [
        ["record", "first", "last"],
        *(["b", n, n] for n in "345"),
    ]
    run("profile", archives["none"], "b:1011-1100", "--track=model", "-o", tmp_path / "m.tsv")
    assert (tmp_path / "m.tsv").read_text().splitlines()[1].startswith("b\t1011\t1100\torder 1")


def test_records_across_many_chunks_and_runs(tmp_path):
    sequence = letters(1_300_000, alphabet=b"ACGTACGTACGTN")
    source = write(tmp_path / "in.fa", fasta({"x": b"AC", "y": sequence}))
    options = {"orders": (1, 2), "block": 3, "unit_size": "700k"}
    paths = [hpcfcm.create(source, tmp_path / f"{p}.h5", profile=p, **options) for p in (3, "none")]
    with hpcfcm.open(paths[0]) as stored, hpcfcm.open(paths[1]) as decoded:
        np.testing.assert_array_equal(stored["y"].models(5), decoded["y"].models(5))
        np.testing.assert_array_equal(stored["y"].profile(bin=3), decoded["y"].profile(bin=3))


def test_best_orders_that_differ_by_unit_share_one_legend(tmp_path):
    source = write(tmp_path / "in.fa", fasta({"x": letters(500) * 8 + letters(4000, 1, b"AAAC")}))
    with hpcfcm.open(hpcfcm.create(source, tmp_path / "a.h5", orders="best", unit_size=4000)) as a:
        first, last = (a.model_names[model] for model in a["x"].models()[[0, -1]])
    assert int(first.split()[1]) > 5 and last == "order 1"


def test_names_stay_names_in_tracks():
    names = ["chr1", "=cmd()", "#x", "track", "a\x1bb", "caf\udce9", "é"]
    assert list(map(track_name, names)) == [
        *("chr1", "%3Dcmd()", "%23x", "%74rack", "a%1Bb", "caf%E9", "é")
    ]


def test_track_files_are_checked_before_any_work(archives, tmp_path):
    assert ".bedgraph" in refusal("profile", archives["base"], "-o", tmp_path / "t.xls", status=2)
    assert "--force" in refusal("profile", archives["base"], "-o", write(tmp_path / "t.bw", b""))


@pytest.mark.skipif(not shutil.which("h5dump"), reason="needs h5dump, from hdf5-tools")
def test_h5dump_reads_the_profile(tmp_path):
    path = hpcfcm.create(write(tmp_path / "in.fa", fasta(small_genome())), tmp_path / "a.h5")
    command = ["h5dump", "-d", "profile/steps", "-b", "-o", tmp_path / "raw", path]
    subprocess.run(command, check=True, capture_output=True)
    with hpcfcm.open(path) as archive:
        expected = archive["chr1"].profile(0, 2000)
    np.testing.assert_array_equal(np.fromfile(tmp_path / "raw", np.uint8, 2000) / 16, expected)
