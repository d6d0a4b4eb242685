"""Track files, read back by other programs."""

import struct

import numpy as np
import pyBigWig
import pytest
from click.testing import CliRunner

import hpcfcm
from hpcfcm.analysis.bigwig import trees, writer, zoom
from hpcfcm.analysis.track_files import Intervals, write_track
from hpcfcm.cli.profile import command as profile
from support.genomes import AMINO_ACIDS, fasta, letters, small_genome, write


def intervals(name, *rows):
    return Intervals(name, *map(np.array, zip(*rows, strict=True)))


def random_intervals(name, count, seed):
    """Mostly narrow and touching, with some gaps and a few that are very wide."""
    rng = np.random.default_rng(seed)
    widths = rng.choice([1, 2, 9, 3000], count, p=[0.5, 0.3, 0.199, 0.001])
    stops = (widths + rng.choice([0, 40], count, p=[0.95, 0.05])).cumsum()
    return Intervals(name, stops - widths, stops, rng.integers(-9, 200, count) / 16)


def written(folder, lengths, batches):
    write_track(folder / "t.bw", lengths, batches, force=False)
    return pyBigWig.open(str(folder / "t.bw"))


def zoom_bins(path):
    data = path.read_bytes()
    return [struct.unpack_from("<I", data, 64 + 24 * level)[0] for level in range(data[6])]


def ids_by_search(path, names):
    """Look names up as UCSC's tools do. pyBigWig reads the leaves, whatever the keys above."""
    data = path.read_bytes()
    (tree,) = struct.unpack_from("<Q", data, 8)
    (width,) = struct.unpack_from("<I", data, tree + 8)
    for name in names:
        node, is_leaf, key = tree + 32, False, name.encode().ljust(width, b"\0")
        while not is_leaf:
            is_leaf, count = struct.unpack_from("<BxH", data, node)
            items = struct.iter_unpack(f"<{width}sQ", data[node + 4 :][: count * (width + 8)])
            found, node = [item for item in items if item[0] <= key][-1]
        assert found == key
        yield node & 0xFFFFFFFF


@pytest.mark.parametrize("tiny_blocks", [False, True])
def test_values_and_every_zoom_level(tmp_path, monkeypatch, tiny_blocks):
    if tiny_blocks:  # deep trees, and bins that span batches
        monkeypatch.setattr(trees, "_FAN_OUT", 3)
        monkeypatch.setattr(zoom, "_MAX_PIECES", 97)
        for name in ("_SECTION_ITEMS", "_ZOOM_BLOCK_ITEMS"):
            monkeypatch.setattr(writer, name, 7)
        monkeypatch.setattr(writer, "_READ_BYTES", 2000)
    sizes = {"chr2": 9000, "chr10": 1, "é": 2048, "chr1": 4097}
    tracks = [random_intervals(name, count, count) for name, count in sizes.items()]
    lengths = dict.fromkeys([*sizes, "none"], 1 << 18)
    halves = [slice(1000), slice(1000, None)]
    batches = [Intervals(t.name, *(column[h] for column in t[1:])) for t in tracks for h in halves]
    with written(tmp_path, lengths, batches) as bigwig:
        assert bigwig.chroms() == lengths and not bigwig.intervals("none")
        bins, everything = zoom_bins(tmp_path / "t.bw"), []
        assert len(bins) >= 4
        for name, starts, stops, values in tracks:
            assert bigwig.intervals(name) == tuple(zip(starts, stops, values, strict=True))
            dense = np.full(lengths[name], np.nan)
            for start, stop, value in zip(starts, stops, values, strict=True):
                dense[start:stop] = value
            everything.append(dense[~np.isnan(dense)])
            for size in bins:  # pyBigWig reads the level whose bins are half as wide as asked
                rows = np.ma.masked_invalid(dense.reshape(-1, 2 * size))[:150]
                expected = {"mean": rows.mean(1), "min": rows.min(1), "max": rows.max(1)}
                expected["coverage"] = rows.count(1) / (2 * size)
                filled = rows.count(1) > 0
                for kind, wanted in expected.items():
                    found = bigwig.stats(name, 0, rows.size, type=kind, nBins=len(rows))
                    found = np.array(found, float)
                    np.testing.assert_allclose(found[filled], wanted[filled], 1e-5, 1e-5)
                    assert not np.nan_to_num(found[~filled]).any()
                spread = bigwig.stats(name, 0, 2 * size, type="std")[0]
                if rows[0].count() > 1:
                    assert spread == pytest.approx(rows[0].std(ddof=1), abs=1e-2)
        values, header = np.concatenate(everything), bigwig.header()
    assert (header["nBasesCovered"], header["maxVal"]) == (len(values), int(values.max()))
    assert (header["sumData"], header["sumSquared"]) == (int(values.sum()), int(values @ values))
    assert list(ids_by_search(tmp_path / "t.bw", sorted(lengths))) == list(range(len(lengths)))


@pytest.mark.parametrize("count", [1, 256, 257, 70_000])
def test_many_records(tmp_path, count):
    names = [f"s{number}" for number in range(count)]
    starts, stops, values = np.array([1]), np.array([8]), np.arange(count)
    batches = (Intervals(name, starts, stops, values[n : n + 1]) for n, name in enumerate(names))
    with written(tmp_path, dict.fromkeys(names, 900), batches) as bigwig:
        assert bigwig.chroms() == dict.fromkeys(names, 900) and bigwig.header()["nLevels"] >= 1
        assert bigwig.header()["sumData"] == 7 * values.sum()
        for number in range(count - 1, -1, -1 - count // 300):
            assert bigwig.intervals(names[number]) == ((1, 8, number),)
            assert bigwig.stats(names[number], type="max") == [number]
    ranks = [0, count // 2, count - 1]
    assert list(ids_by_search(tmp_path / "t.bw", [sorted(names)[r] for r in ranks])) == ranks


def test_the_longest_record_and_more_than_65535_intervals(tmp_path):
    most, edges = 2**32 - 1, np.arange(70_001)
    batches = [Intervals("a", edges[:-1], edges[1:], edges[1:] % 7)]
    batches += [intervals(name, (70_000, most - 1, 2), (most - 1, most, 5)) for name in "ab"]
    with written(tmp_path, {"a": most, "b": most}, batches) as bigwig:
        assert len(bigwig.intervals("a")) == 70_002
        (last,) = bigwig.intervals("b", most - 1, most)
        assert np.mod(last, 2**32).tolist() == [most - 1, most, 5]  # pyBigWig gives them signed
        assert bigwig.stats("b", 2**31, most, type="max") == [5]
        assert bigwig.stats("b", 0, most)[0] == pytest.approx(2)
        assert bigwig.header()["nBasesCovered"] == 2 * most - 70_000
    assert max(zoom_bins(tmp_path / "t.bw")) < 2**31


@pytest.mark.parametrize(
    ("name", "lengths", "cause"),
    [
        ("t.bw", {"a": 2**32}, "no record this long; write .bedgraph"),
        ("t.bw", {"a": 5}, "no values"),
        ("t.bw", {"#a": 5, "%23a": 5}, "same name"),
        ("t.bed", {"#a": 5, "%23a": 5}, "same name"),
    ],
)
def test_refusals_leave_no_file(tmp_path, name, lengths, cause):
    with pytest.raises(hpcfcm.HpcfcmError, match=cause):
        write_track(tmp_path / name, lengths, [], force=False)
    assert not list(tmp_path.iterdir())


def test_a_failure_part_way_keeps_its_cause_and_leaves_no_file(tmp_path):
    def batches():
        yield intervals("a", (0, 1, 1))
        raise hpcfcm.ArchiveError("damaged")

    with pytest.raises(hpcfcm.ArchiveError, match="damaged"):
        written(tmp_path, {"a": 5}, batches())
    assert not list(tmp_path.iterdir())


def test_donors_are_named_in_tables_and_numbered_elsewhere(tmp_path):
    legend = ["=cmd()", *["other"] * 4_999_998, "a b\tc\ncaf\udce9"]
    batch = intervals("x", (0, 5, 4_999_999), (5, 9, 0))
    for name in ("t.bed", "t.tsv", "t.bedgraph", "t.bw"):
        write_track(tmp_path / name, {"x": 9}, [batch], force=False, column="donor", legend=legend)
    odd = "a%20b%09c%0Acaf%E9"
    assert (tmp_path / "t.bed").read_text() == f"x\t0\t5\t{odd}\nx\t5\t9\t%3Dcmd()\n"
    assert (tmp_path / "t.tsv").read_text().splitlines()[:2] == [
        "record\tfirst\tlast\tdonor",
        f"x\t1\t5\t{odd}",
    ]
    assert (tmp_path / "t.bedgraph").read_text() == "x\t0\t5\t4999999\nx\t5\t9\t0\n"
    with pyBigWig.open(str(tmp_path / "t.bw")) as bigwig:
        assert bigwig.intervals("x") == ((0, 5, 4_999_999), (5, 9, 0))


PROTEINS = {"p": letters(400, 1, AMINO_ACIDS) * 2, "q": letters(90, 2, AMINO_ACIDS)}


@pytest.mark.parametrize(
    ("codec", "records"),
    [(codec, small_genome()) for codec in ("fcm", "mix", "seed", "pan")]
    + [(codec, PROTEINS) for codec in ("fcm", "mix", "cp")],
)
def test_every_track_of_every_codec(tmp_path, codec, records):
    source = write(tmp_path / "in.fa", fasta(records))
    archive = hpcfcm.create(source, tmp_path / "a.h5", codec=codec)
    tracks = ["--bin 1", "--bin 100", "--below 9", "--track model", "--track model --bin 99"]
    for options in tracks + (["--track donor"] if codec == "pan" else []):
        for name in ("t.bw", "t.bedgraph", "t.bed"):
            arguments = [str(archive), *options.split(), "-o", str(tmp_path / name), "--force"]
            assert CliRunner().invoke(profile, arguments, catch_exceptions=False).exit_code == 0
        text = (tmp_path / "t.bedgraph").read_text()
        rows = [line.split("\t") for line in text.splitlines()]
        assert rows and ("donor" in options or (tmp_path / "t.bed").read_text() == text)
        with pyBigWig.open(str(tmp_path / "t.bw")) as bigwig:
            assert bigwig.chroms() == {name: len(sequence) for name, sequence in records.items()}
            assert bigwig.header()["nLevels"] >= 1
            filled = [name for name in records if records[name]]
            found = [(name, *row) for name in filled for row in bigwig.intervals(name) or ()]
        assert [row[:3] for row in found] == [(name, int(a), int(b)) for name, a, b, _ in rows]
        values = [float(row[3]) for row in rows]
        np.testing.assert_allclose([row[3] for row in found], values, atol=1e-4)
