"""Which made-up genomes end up together, after which others, and where they are cut."""

import pickle
import random
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.archive.schema import BY_SAMPLE
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.grouping import groups, lineage, units
from hpcfcm.archiving.plan.grouping.stretches import catalog
from hpcfcm.archiving.scan.stage import scan_inputs
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Reporter
from hpcfcm.runners.workspace import Workspace
from support.genomes import AMINO_ACIDS, fasta, fasta_like, letters, write
from support.grouping import (
    BACTERIUM,
    contents,
    depth,
    draft,
    haplotypes,
    lineages,
    members,
    mutated,
    planned,
    pool_cost,
    positions,
    sequences,
    sets,
    strain,
)


def is_collection(plan):
    return (plan.rows["accounting"] == BY_SAMPLE).tolist()


def test_shuffled_species_are_parted():
    species = [0, 1, 2, 1, 0, 2, 2, 0, 1]
    datas = [fasta(draft(strain(s, i), 1 + 50 * (i % 2), i)) for i, s in enumerate(species)]
    plan = planned(datas)
    assert sets(plan) == [[0, 4, 7], [1, 3, 8], [2, 5, 6]]
    assert len(plan.segments) == len(datas) and not plan.parents
    assert not any(is_collection(plan))
    assert all(len(signature) < 400 for signature in plan.signatures.values())


def test_diverse_strains_and_fragments_stay_with_their_species():
    fragment = fasta({"part": strain(0, 9)[5000:25_000]})
    datas = [fragment, *(fasta({"a": strain(0, seed, 0.03)}) for seed in range(3))]
    assert sets(planned([*datas, fasta({"b": strain(1, 0)})])) == [[0, 1, 2, 3], [4]]


@pytest.mark.parametrize("pivots", [128, 20])
def test_a_species_is_a_base_of_every_lineage_and_a_group_for_each(monkeypatch, pivots):
    monkeypatch.setattr(lineage, "_PIVOTS", pivots)
    plan = planned(lineages(5, 12), unit_size="3.1M")
    base, *others = members(plan)
    assert plan.parents == dict.fromkeys(range(1, 7), 0)
    assert {file % 5 for file in base} == set(range(5))
    in_turn = [file % 5 for files in others for file in files]
    assert len(list(groupby(in_turn))) == 5
    assert max(positions(plan)) <= 3_100_000


def test_the_default_is_a_base_and_groups_at_every_level(monkeypatch):
    monkeypatch.setattr("hpcfcm.archiving.options._USUAL_GROUP_SIZES", {1: 9, 2: 9, 3: 9})
    datas = [fasta({"v": strain(0, seed, length=30_000)}) for seed in range(120)]
    monkeypatch.setattr("hpcfcm.archiving.plan.grouping.species._SMALL_TOTAL", 1)
    for level in (1, 2, 3):
        base, *others = members(planned(datas, level=level))
        assert len(base) == 22 and [len(files) for files in others] == [25, 25, 25, 23]
        assert sum(others, []) == sorted(set(range(120)) - set(base))  # viruses keep their order
    assert len(members(planned(datas, unit_size="4G"))) == 1


def test_a_very_large_species_has_a_base_for_each_lineage_too(monkeypatch):
    monkeypatch.setattr(units, "MANY_GROUPS", 4)
    plan = planned(lineages(3, 20), unit_size="1.3M")
    depths = [depth(plan, job.unit) for job in plan.jobs()]
    assert depths.count(0) == 1 and 3 <= depths.count(1) <= 5 and max(depths) == 2


def test_equal_samples_are_ordered_in_bounded_time(monkeypatch):
    monkeypatch.setattr(lineage, "_PIVOTS", 4)
    assert members(planned([fasta({"a": letters(260_000)}, 10**6)] * 20)) == [list(range(20))]


def sisters(count):
    """Each is 14% from the one before, and so shares 4% of its keys."""
    genomes = [letters(BACTERIUM)]
    while len(genomes) < count:
        genomes.append(mutated(genomes[-1], 0.14, len(genomes)))
    return [fasta({"a": genome}, 10**7) for genome in genomes]


def test_sisters_with_few_samples_share_a_unit():
    assert sets(planned([*sisters(3), fasta({"b": letters(BACTERIUM, 7)})])) == [[0, 1, 2], [3]]


def test_sisters_are_each_others_parents_to_a_bounded_depth_and_pool(monkeypatch):
    monkeypatch.setattr(groups, "_SHARED_POOL", 0)
    datas = sisters(8)
    plan = planned(datas)
    assert members(plan) == [[file] for file in range(8)]
    assert [depth(plan, unit) for unit in range(8)] == [0, 1, 2, 3, 4, 4, 4, 4]
    plan = planned(datas, memory="64M")
    assert max(depth(plan, unit) for unit in range(8)) == 2


def test_a_shared_plasmid_does_not_unite_species(monkeypatch):
    monkeypatch.setattr(groups, "_SHARED_POOL", 0)
    plasmid = letters(60_000, 9)
    datas = [fasta({"a": strain(species, 0), "p": plasmid}) for species in range(2)]
    assert len(members(planned([*datas, fasta({"p": plasmid})]))) == 2


def test_small_unrelated_things_are_packed_up_to_the_pool():
    datas = [fasta({"v": letters(20_000, seed)}) for seed in range(30)]
    assert members(planned(datas)) == [list(range(30))]
    assert len(members(plan := planned(datas, unit_size="200k"))) == 3 and not plan.parents


def test_a_genome_that_is_mostly_unread_stays_with_its_neighbours():
    datas = [fasta({"v": strain(0, 0, length=900_000)}, 10**6)] * 20
    datas.insert(5, fasta({"v": b"N" * 30_000 + letters(100)}))
    assert len(members(planned(datas))) == 1


def test_a_lone_genome_is_cut_evenly_into_units_that_stand_alone():
    lengths = [100_000, 150_000, 700_000, 200_000, 200_000, 50_000]
    data = fasta([("chr", letters(length, seed)) for seed, length in enumerate(lengths)])
    plan = planned([data], unit_size="300k")
    expected = [200_000, 233_333, 233_333, 233_333, 250_000, 250_000]
    assert sorted(positions(plan)) == pytest.approx(expected, abs=500) and not plan.parents


def test_repeats_are_not_taken_for_samples():
    chance, library = random.Random(0), [letters(5000, 100 + seed) for seed in range(10)]
    chromosomes = [
        b"".join(
            chance.choice(library) + letters(chance.randrange(3000), chance.random())
            for _ in range(80)
        )
        for _ in range(6)
    ]
    plan = planned([fasta([("c", c) for c in chromosomes])], unit_size="1.2M")
    assert is_collection(plan) == [False]
    assert plan.segments["unit"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("in_one_file", [False, True])
@pytest.mark.parametrize("limit", [{"memory": "5M"}, {"unit_size": "2M"}])
def test_haplotypes_are_cut_at_the_same_places(in_one_file, limit):
    datas = [fasta(records) for records in haplotypes(6)]
    datas = [b"".join(datas)] if in_one_file else datas
    plan = planned(datas, **limit)
    assert 5 <= len(members(plan)) <= 6 and not plan.parents
    assert all(is_collection(plan)) == in_one_file
    assert len(plan.segments) < 100
    assert pool_cost(datas, plan) < 1.02 * pool_cost(datas, planned(datas))
    assert max(positions(plan)) <= 2_000_000


def test_each_stretch_of_many_haplotypes_has_its_own_base_and_groups():
    datas = [fasta({"c": strain(0, seed, 0.001, 60_000)}) for seed in range(100)]
    plan = planned(datas, unit_size="240k", memory="1M")
    bases = sorted({*plan.parents.values()})
    assert 8 <= len(bases) <= 9 and {depth(plan, unit) for unit in plan.parents} == {1}
    assert len(plan.parents) >= 3 * len(bases) and max(positions(plan)) <= 240_000


def test_the_marks_of_a_species_are_bounded_however_large_it_is(monkeypatch):
    read, catalogs = catalog.Catalog, []
    monkeypatch.setattr(catalog, "Catalog", lambda *c: catalogs.append(read(*c)) or catalogs[-1])
    monkeypatch.setattr(catalog, "_MOST_MARKS", 2000)
    monkeypatch.setattr(catalog, "_MOST_RECORDS", 500)
    planned([fasta(draft(strain(0, seed), 3000, seed)) for seed in range(3)], memory="5M")
    assert 1000 < len(catalogs[0].keys) < 2200 and len(catalogs[0].files) < 600


def test_reads_are_cut_in_their_order_and_not_one_by_one():
    genome, chance = letters(400_000), random.Random(0)
    starts = (chance.randrange(len(genome)) for _ in range(20_000))
    plan = planned([fasta([("r", genome[at : at + 100]) for at in starts], 200)], memory="2M")
    assert len(plan.segments) == len(members(plan)) > 10
    assert max(positions(plan)) < 140_000 and not plan.parents


@pytest.mark.parametrize("length", [1500, 19_000])
def test_a_file_of_viruses_is_one_unit_of_samples(length):
    plan = planned([fasta([("v", strain(0, seed, length=length)) for seed in range(100)])])
    assert len(plan.segments) == 1 and is_collection(plan) == [True]


def test_a_large_file_of_viruses_is_a_base_and_groups_of_whole_records():
    data = fasta([("v", strain(0, seed, length=19_000)) for seed in range(300)], 10**6)
    plan = planned([data], unit_size="1M")
    assert set(plan.parents.values()) == {0} and len(plan.parents) >= 5
    base = next(plan.jobs()).segments["offset"]
    assert base.min() < len(data) / 10 and base.max() > len(data) * 9 / 10
    assert all(
        data[offset] == ord(">") for offset in plan.segments["offset"][plan.segments["lead"] == 0]
    )
    assert np.count_nonzero(plan.segments["lead"]) <= 1  # where the second block starts


def test_species_in_a_large_file_are_parted():
    data = fasta([("s", strain(seed % 2, seed)) for seed in range(6)], 10**7)
    plan = planned([data], unit_size="20M")
    assert [job.total("headers") for job in plan.jobs()] == [3, 3]
    assert len(members(planned([data]))) == 1


def test_drafts_that_were_joined_into_one_file_are_one_species():
    data = b"".join(fasta(draft(strain(0, n, length=3_000_000), 60, n), 10**7) for n in range(4))
    plan = planned([data], unit_size="40M")
    assert is_collection(plan) == [True] and len(members(plan)) == 1


def proteome(species, seed, count=3000):
    residues = letters(400 * count, species, AMINO_ACIDS)
    proteins = [("p", residues[at : at + 400]) for at in range(0, len(residues), 400)]
    return fasta(random.Random(seed).sample(proteins, count * 9 // 10))


def test_related_proteomes_go_together_and_apart_from_dna():
    datas = [proteome(seed % 2, seed) for seed in range(4)] + [fasta({"a": letters(100)})]
    datas += [proteome(seed, seed, 10) for seed in (5, 6)]
    assert sets(planned(datas)) == [[0, 2], [1, 3], [4], [5, 6]]


def test_every_residue_of_protein_counts_towards_the_pool():
    datas = [proteome(0, seed, 100) for seed in range(4)]
    assert members(planned(datas, unit_size="80k")) == [[0, 1], [2, 3]]
    plan = planned(datas, unit_size=10_100)
    assert max(positions(plan)) <= 10_000 and not plan.parents
    parts = (part for unit in contents(datas, plan) for own in unit for part in sequences(own))
    assert set(map(len, parts)) == {400}


@pytest.mark.parametrize("most", [1, 7, 500, 9000])
def test_tiny_units_hold_about_their_bound_and_cut_no_header(most):
    length, header = 60 * most if most < 100 else 20_000, "a long header " * 9
    datas = [fasta({header: strain(0, seed, length=length)}) for seed in range(3)]
    plan = planned(datas, unit_size=most)
    assert max(positions(plan)) <= most * 1.1 + 4
    assert not any(0 < offset <= len(header) for offset in plan.segments["offset"])


@settings(deadline=None, derandomize=True, max_examples=20)
@given(
    st.lists(st.tuples(fasta_like, st.integers(1, 3)), min_size=1, max_size=4),
    st.sampled_from(["dna", "protein"]),
    st.integers(30, 3000),
)
def test_any_bytes_are_planned_alike_each_time(files, alphabet, size):
    datas = [b">a\n" + data * times for data, times in files] * 2
    first, second = (planned(datas, unit_size=size, alphabet=alphabet) for _ in range(2))
    assert first.segments.tobytes() == second.segments.tobytes()
    assert (first.parents, first.signatures) == (second.parents, second.signatures)


@pytest.mark.parametrize(("codec", "contigs"), [("pan", 200), ("pan", 50_000), ("fcm", 50_000)])
def test_the_scan_tells_little_of_a_bacterium_however_many_records_it_has(tmp_path, codec, contigs):
    genome, step = letters(5_000_000), 5_000_000 // contigs
    data = b"".join(b">c\n%s\n" % genome[at : at + step] for at in range(0, len(genome), step))
    (workspace := Workspace(tmp_path / "a.h5")).create()
    given, options = [str(write(tmp_path / "a.fa", data))], Options.parse(codec=codec)
    scan = scan_inputs(given, workspace, options, LocalRunner(1), Reporter())
    assert len(pickle.dumps(scan.blocks)) < 9000


def test_close_relatives_make_larger_groups_than_distant_ones(monkeypatch):
    monkeypatch.setattr("hpcfcm.archiving.options._USUAL_GROUP_SIZES", {2: 2_600_000})
    monkeypatch.setattr(units, "GROUP_SAMPLES", 1)
    rates = [0.0001] * 30 + [0.01] * 30
    plan = planned([fasta({"a": strain(0, n, r, 260_000)}, 10**6) for n, r in enumerate(rates)])
    _, close, *_, distant = members(plan)
    assert max(close) < 30 <= min(distant) and len(close) > 1.5 * len(distant)
