"""Grouping real collections."""

import tarfile

import pytest

from hpcfcm.archive.schema import AS_WHOLE, BY_SAMPLE
from support.coding import corpus_path
from support.grouping import members, planned, pool_cost, positions


def collection(name):
    with tarfile.open(corpus_path(f"collections/{name}.tar.xz"), "r|xz") as tar:
        return {file.name: tar.extractfile(file).read() for file in tar if file.isfile()}


def test_mixed_species_are_parted():
    files = collection("mixed20")
    species = [name.rpartition("/")[2].partition("_")[0] for name in files]
    found = [{species[file] for file in unit} for unit in members(planned([*files.values()]))]
    assert list(map(len, found)) == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("name", "accounting"), [("hpylori5", AS_WHOLE), ("ebola", BY_SAMPLE), ("lpa", BY_SAMPLE)]
)
def test_a_small_species_is_one_unit(name, accounting):
    plan = planned([*collection(name).values()])
    assert len(members(plan)) == 1
    assert set(plan.rows["accounting"]) == {accounting}


@pytest.mark.slow
def test_yeast_loses_little_by_being_cut():
    datas = [*collection("yeast7").values()]
    whole, cut = planned(datas), planned(datas, unit_size="1.5M")
    assert len(members(whole)) == 1
    assert max(positions(cut)) <= 1_500_000
    assert pool_cost(datas, cut) < 1.05 * pool_cost(datas, whole)
