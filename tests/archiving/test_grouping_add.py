"""New samples find the groups that an archive already has."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.archiving.plan.grouping import Earlier
from support.genomes import fasta, letters
from support.grouping import (
    ROOMY,
    added,
    contents,
    distinct_kmers,
    draft,
    grouped,
    haplotypes,
    strain,
)

VIRUS = fasta({"v": strain(0, 0, length=19_000)})


def archive_of(*batches, bounds=ROOMY):
    groups = []
    for datas in batches:
        groups = added(groups, datas, grouped(datas, bounds, groups))
    return groups


def test_batches_end_as_one_group_for_each_species():
    batches = [[fasta(draft(strain(s, seed), 40, seed)) for s in (0, 1)] for seed in range(4)]
    groups = archive_of(*batches)
    assert [group.records for group in groups] == [160, 160]
    assert all(len(group.signature) < 200 for group in groups)
    assert grouped([fasta({"a": strain(2, 0)})], ROOMY, groups).joins == [-1]


@pytest.mark.parametrize("length", [1500, 19_000])
def test_one_virus_joins_its_many_relatives(length):
    many = fasta([("v", strain(0, seed, length=length)) for seed in range(200)])
    groups = archive_of([fasta({"a": strain(1, 0)})], [many])
    assert grouped([fasta({"v": strain(0, 999, length=length)})], ROOMY, groups).joins == [1]


@pytest.mark.parametrize("limit", [{"total": 60_000}, {"records": 3}])
def test_a_full_group_takes_no_more(limit):
    groups = archive_of(*[[VIRUS]] * 8, bounds=ROOMY._replace(**limit))
    assert [group.records for group in groups] == [3, 3, 2]


def test_a_group_whose_pool_would_overflow_takes_no_more():
    groups, larger = archive_of([VIRUS]), [VIRUS + fasta({"more": letters(4000, 1)})]
    assert grouped(larger, ROOMY, groups).joins == [0]
    assert grouped(larger, ROOMY._replace(pool=19_000), groups).joins != [0]


@pytest.mark.parametrize("earlier_count", [1, 3])
def test_a_haplotype_joins_stretch_by_stretch(earlier_count):
    bounds, datas = ROOMY._replace(pool=320_000), [fasta(records) for records in haplotypes(5)]
    old, new = datas[:earlier_count], datas[3:4]
    before = grouped(old, bounds)
    after = grouped(new, bounds, added([], old, before))
    assert sorted(after.joins) == list(range(len(before.joins)))
    hosts = contents(old, before)
    joined = [
        hosts[join] + own for join, own in zip(after.joins, contents(new, after), strict=True)
    ]
    assert sum(map(distinct_kmers, joined)) < 1.05 * sum(map(distinct_kmers, hosts))


def test_a_new_chromosome_makes_a_new_group():
    bounds, records = ROOMY._replace(pool=320_000), haplotypes(2)[0]
    groups = archive_of([fasta(records)], bounds=bounds)
    joins = grouped([fasta([*records, ("new", letters(300_000, 9))])], bounds, groups).joins
    assert joins == [*range(len(groups)), -1]


def test_a_released_signature_still_finds_its_relatives():
    stored = bytes.fromhex(
        "0100b1940110c05b27b5a77a2ed36f9424086b4725218faa2e2c23542918d7bf3d1fecb646"
    )
    assert grouped([VIRUS], ROOMY, [Earlier(1, 1, stored)]).joins == [0]
    assert grouped([VIRUS], ROOMY, [Earlier(1, 1, b"\2" + stored[1:])]).joins == [-1]


@settings(deadline=None, derandomize=True, max_examples=60)
@given(st.binary(max_size=14), st.integers(0, 140), st.sampled_from([0, 2**62]))
def test_a_damaged_signature_is_harmless(start, kept, size):
    signature = grouped([VIRUS]).signatures[0]
    damaged = [
        start,
        b"\1" + start + signature[kept:],
        b"\1\1" + b"\xff" * 9 + b"\1" + signature[5:],
    ]
    earlier = [Earlier(size, size, bad) for bad in damaged]
    joins = grouped([VIRUS], ROOMY, [*earlier, Earlier(1, 1, signature)]).joins
    assert max(joins) in ([3] if size else range(-1, 4))
