import lzma

import numpy as np
import pytest

from reference.archive import extract
from support.pan_units import alignment


def write_rows(path, rows, first=0):
    path.write_bytes(b"".join(b">r%d\n%s\n" % pair for pair in enumerate(rows, first)))
    return path.read_bytes()


@pytest.mark.parametrize(("count", "change"), [(1000, 0), (330, 0.02)], ids=["equal", "related"])
def test_the_archive_of_an_alignment_is_smaller_than_under_xz(cli, tmp_path, count, change):
    rows = alignment(np.random.default_rng(0), count, 7500, b"ACGT" + b"-" * 16, change)
    data = write_rows(tmp_path / "a.fa", rows)
    cli("run", "a.fa", "-o", "a.h5", "--codec=pan", "-j1")
    assert (tmp_path / "a.h5").stat().st_size < len(lzma.compress(data))
    got = cli("get", "a.h5", "r321:7001-7050").stdout
    assert got.split()[1] == rows[321][7000:7050]


def test_an_alignment_of_many_units_keeps_its_rows_whole(cli, tmp_path):
    rows = alignment(np.random.default_rng(1), 600, 1500, b"ACGT" * 3 + b"-")
    write_rows(tmp_path / "a.fa", rows)
    cli("run", "a.fa", "-o", "one.h5", "--codec=pan", "-j1")
    cli("run", "a.fa", "-o", "many.h5", "--codec=pan", "-j1", "--unit-size=200k", "--verify")
    one, many = ((tmp_path / name).stat().st_size for name in ("one.h5", "many.h5"))
    assert one < many < 2 * one


def test_added_rows_have_donors_and_the_reference_reader_restores_them(cli, tmp_path):
    rows = alignment(np.random.default_rng(2), 20, 400)
    files = {
        "a.fa": write_rows(tmp_path / "a.fa", rows),
        "b.fa": write_rows(tmp_path / "b.fa", rows[::-1], 20),
    }
    cli("run", "a.fa", "-o", "a.h5", "--codec=pan", "-j1")
    cli("add", "a.h5", "b.fa", "-j1")
    assert extract(tmp_path / "a.h5") == files
    assert cli("profile", "a.h5", "r19", "--track=donor").stdout.startswith(b"r19\t0\t400\t")
