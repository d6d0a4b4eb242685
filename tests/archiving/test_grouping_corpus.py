"""Grouping real collections."""

import tarfile

import pytest

from hpcfcm.archiving.plan.grouping import Bounds, group_files
from support.coding import corpus_path
from support.grouping import ROOMY, contents, grouped, members, pool_cost, sizes, sketched


def collection(name):
    with tarfile.open(corpus_path(f"collections/{name}.tar.xz"), "r|xz") as tar:
        return {file.name: tar.extractfile(file).read() for file in tar if file.isfile()}


def test_mixed_species_are_parted():
    files = collection("mixed20")
    species = [name.rpartition("/")[2].partition("_")[0] for name in files]
    found = [{species[file] for file in group} for group in members(grouped([*files.values()]))]
    assert list(map(len, found)) == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("name", "by_record"), [("hpylori5", False), ("ebola", True), ("lpa", True)]
)
def test_a_species_is_one_group(name, by_record):
    grouping = grouped([*collection(name).values()])
    assert len(grouping.joins) == 1
    assert set(grouping.by_record) == {by_record}


def test_yeast_loses_little_by_being_cut():
    datas = [*collection("yeast7").values()]
    files = [sketched(data) for data in datas]
    whole, cut = (group_files(files, b) for b in (ROOMY, Bounds(1_500_000, 1_500_000, 1000)))
    assert len(whole.joins) == 1
    assert max(sizes(group)[0] for group in contents(datas, cut)) <= 1_500_000
    assert pool_cost(datas, cut) < 1.05 * pool_cost(datas, whole)
