"""New samples find their place among the units that an archive already has."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcfcm
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.plan.grouping.signatures import read_signature
from hpcfcm.archiving.plan.grouping.units import MAX_DEPTH
from hpcfcm.restoring.samples import in_coding_order
from support.collections import drafts, read_folder, strains, write_folder
from support.genomes import fasta, letters
from support.grouping import (
    contents,
    distinct_kmers,
    draft,
    haplotypes,
    keys,
    lineages,
    members,
    mutated,
    planned,
    strain,
)

VIRUS = fasta({"v": strain(0, 0, length=19_000)})


def test_a_sample_becomes_a_child_of_its_species_or_else_of_a_sister():
    earlier = planned([fasta(draft(strain(species, 0), 40, 0)) for species in (0, 1)])
    unit_of = {files[0]: unit for unit, files in enumerate(members(earlier))}
    for species in (0, 1):
        assert planned([fasta({"a": strain(species, 5)})], earlier).parents == {2: unit_of[species]}
    sister = planned([fasta({"a": mutated(strain(1, 0), 0.11, 1)})], earlier)
    assert sister.parents == {2: unit_of[1]}
    assert not planned([fasta({"a": strain(2, 0)})], earlier).parents


def test_a_genome_is_no_mere_relative_of_its_plasmid():
    plasmid = {"p": letters(200_000, 9)}
    plan = planned([fasta({"a": strain(0, 0)} | plasmid)], planned([fasta(plasmid)]))
    assert plan.parents == {1: 0} and len(read_signature(plan.signatures[1]).keys) > 50


@pytest.mark.parametrize("options", [{"unit_size": "1M"}, {"unit_size": "240k", "memory": "1M"}])
def test_a_signature_has_only_keys_of_its_own_units_files(options):
    """Or something of a sample would stay when it is removed from a group."""
    datas = [fasta({"c": strain(0, n, 0.01, 60_000) + letters(20 * n, n + 1)}) for n in range(50)]
    plan = planned(datas, **options)
    assert plan.parents
    for unit, files in enumerate(members(plan)):
        own = keys(b"".join(datas[file] for file in files), (0, 0))
        assert set(read_signature(plan.signatures[unit]).keys.tolist()) <= set(own)


def test_a_sample_becomes_a_child_of_the_group_of_its_lineage():
    datas = lineages(4, 13)
    earlier = planned(datas[:-4], unit_size="3.1M")
    for file in range(48, 52):
        plan = planned([datas[file]], earlier, may_join=True, unit_size="3.1M")
        ((_, parent),) = plan.parents.items()
        assert parent and not plan.joins
        assert sum(other % 4 == file % 4 for other in members(earlier)[parent]) >= 3


def test_many_samples_make_groups_under_the_base():
    datas = lineages(4, 12)
    earlier = planned(datas[:24], unit_size="3.1M")
    plan = planned(datas[24:], earlier, may_join=True, unit_size="3.1M")
    assert list(plan.parents.values()) == [0, 0, 0] and not plan.joins


@pytest.mark.parametrize("length", [1500, 19_000])
def test_one_virus_finds_its_many_relatives(length):
    many = fasta([("v", strain(0, seed, length=length)) for seed in range(200)])
    earlier = planned([fasta({"a": strain(1, 0)}), many])
    assert planned([fasta({"v": strain(0, 999, length=length)})], earlier).parents == {2: 1}


@pytest.mark.parametrize("earlier_count", [1, 3])
def test_a_haplotype_is_added_stretch_by_stretch(earlier_count):
    datas = [fasta(records) for records in haplotypes(5)]
    old, new = datas[:earlier_count], datas[3:4]
    before = planned(old, memory="5M")
    after, hosts = planned(new, before, memory="5M"), contents(old, before)
    assert sorted(after.parents.values()) == list(range(len(hosts)))
    parents = [after.parents[job.unit] for job in after.jobs()]
    joined = [
        hosts[parent] + own for parent, own in zip(parents, contents(new, after), strict=True)
    ]
    assert sum(map(distinct_kmers, joined)) < 1.05 * sum(map(distinct_kmers, hosts))


def test_a_new_chromosome_makes_a_new_base():
    records = haplotypes(2)[0]
    before = planned([fasta(records)], memory="5M")
    after = planned([fasta([*records, ("new", letters(300_000, 9))])], before, memory="5M")
    assert len(members(after)) == len(after.parents) + 1 == len(members(before)) + 1


def parents_of(archive):
    with Reader(archive) as reader:
        return reader.tables.units["parent"].tolist()


def test_single_additions_stay_near_the_size_of_one_run(tmp_path):
    folder = write_folder(tmp_path / "in", files := drafts(20, 10_000))
    first, *rest = sorted(folder.iterdir())
    options = {"codec": "pan", "level": 1, "unit_size": "61k", "jobs": 1}
    fresh, grown = (hpcfcm.create(f, tmp_path / f"{f.name}.h5", **options) for f in (folder, first))
    for path in rest:
        hpcfcm.add(grown, path, jobs=1)
    parents = parents_of(grown)
    assert parents.count(-1) == 1 and len(parents) <= 2 * len(parents_of(fresh))
    with hpcfcm.open(grown) as ours, hpcfcm.open(fresh) as other:
        assert ours.info()["stream_bytes"] < 1.1 * other.info()["stream_bytes"]
        ours.extract(tmp_path / "out", jobs=1)
    assert read_folder(tmp_path / "out") == files


def test_what_remains_of_a_group_stays_under_its_base(cli, tmp_path):
    folder = write_folder(tmp_path / "in", drafts(30))
    archive = hpcfcm.create(folder, tmp_path / "a.h5", codec="pan", unit_size="250k", jobs=1)
    before = parents_of(archive)
    cli("remove", archive, "s0_00.fa", "-j1")
    assert parents_of(archive) == before == [-1, 0, 0, 0]


def test_no_line_of_parents_outgrows_its_bound(tmp_path):
    folder = write_folder(tmp_path / "in", drafts(2, 3000))
    first, second = sorted(folder.iterdir())
    archive = hpcfcm.create(first, tmp_path / "a.h5", codec="pan", level=1, unit_size="50k", jobs=1)
    for batch in range(MAX_DEPTH + 3):
        copies = {f"{batch}_{n}.fa": second.read_bytes() for n in range(9)}
        hpcfcm.add(archive, write_folder(tmp_path / str(batch), copies), jobs=1)
    depths = []
    for parent in parents_of(archive):
        depths.append(depths[parent] + 1 if parent >= 0 else 0)
    assert len(depths) > MAX_DEPTH >= max(depths)


def test_a_stored_signature_still_finds_its_relatives():
    earlier = planned([VIRUS])
    stored = bytes.fromhex(
        "21b1940112eb76322e63564d2eb5a77a2e218faa2e7471ae2f6e56b62fb69575340debb834a21403"
        "388605ff393f20503be2d3743d9070a93d18d7bf3d1fecb6462987274d1843c05dff72af5e"
    )
    assert planned([VIRUS], replace(earlier, signatures={0: stored})).parents == {1: 0}
    assert not planned([VIRUS], replace(earlier, signatures={0: b"\1" + stored[1:]})).parents


@settings(deadline=None, derandomize=True, max_examples=12)
@given(st.binary(max_size=14), st.integers(0, 140), st.sampled_from(b"\x20\x21\x22"))
def test_a_damaged_signature_is_harmless(start, kept, role):
    earlier = planned([VIRUS])
    own, role = earlier.signatures[0], bytes([role])
    for damaged in (start, role + start + own[kept:], role + b"\xff" * 9 + b"\1" + own[4:]):
        plan = planned([VIRUS], replace(earlier, signatures={0: damaged}), unit_size="50k")
        assert plan.parents in ({}, {1: 0})


@pytest.mark.parametrize("in_one_file", [False, True])
def test_the_sample_that_is_drawn_first_is_the_one_that_paid_for_the_pool(tmp_path, in_one_file):
    files = drafts(30, 10_000)
    if in_one_file:
        files = {"all.fa": fasta([("v", genome) for genome in strains(30, 10_000)])}
    folder = write_folder(tmp_path / "in", files)
    archive = hpcfcm.create(folder, tmp_path / "a.h5", codec="pan", unit_size="100k", jobs=1)
    with Reader(archive) as reader:
        order = in_coding_order(reader, np.arange(30)).tolist()
        assert sorted(order) == list(range(30)) and order[0] == reader.accounts.new.argmax() > 0
