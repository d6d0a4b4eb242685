"""Which made-up genomes end up together, and where they are cut."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcfcm.alphabet import DNA, PROTEIN
from hpcfcm.archiving.plan.grouping import Bounds, group_files
from support.genomes import AMINO_ACIDS, fasta, fasta_like, letters
from support.grouping import (
    BACTERIUM,
    ROOMY,
    contents,
    draft,
    grouped,
    haplotypes,
    members,
    pool_cost,
    sequences,
    sizes,
    sketched,
    strain,
)


def test_nothing_makes_no_groups():
    assert grouped([]).joins == grouped([b"", b""]).joins == []


def test_shuffled_species_are_parted():
    species = [0, 1, 2, 1, 0, 2, 2, 0, 1]
    datas = [fasta(draft(strain(s, i), 1 + 50 * (i % 2), i)) for i, s in enumerate(species)]
    grouping = grouped(datas)
    assert members(grouping) == [[0, 4, 7], [1, 3, 8], [2, 5, 6]]
    assert len(grouping.cuts) == len(datas)
    assert not grouping.by_record.any()
    assert all(len(signature) < 200 for signature in grouping.signatures)


def test_diverse_strains_and_fragments_stay_with_their_species():
    fragment = fasta({"part": strain(0, 9)[5000:25_000]})
    datas = [fragment, *(fasta({"a": strain(0, seed, 0.03)}) for seed in range(3))]
    assert members(grouped([*datas, fasta({"b": strain(1, 0)})])) == [[0, 1, 2, 3], [4]]


def test_a_shared_plasmid_does_not_unite_species():
    plasmid = letters(60_000, 9)
    datas = [fasta({"a": strain(species, 0), "p": plasmid}) for species in range(2)]
    assert len(grouped([*datas, fasta({"p": plasmid})]).joins) == 2


def test_small_unrelated_things_are_packed_up_to_the_pool():
    datas = [fasta({"v": letters(20_000, seed)}) for seed in range(30)]
    assert members(grouped(datas)) == [list(range(30))]
    assert len(grouped(datas, ROOMY._replace(pool=200_000)).joins) == 3


@pytest.mark.parametrize("limit", [{"total": 2_100_000}, {"records": 70}])
def test_a_large_family_makes_even_runs_of_samples(limit):
    datas = [fasta({"v": strain(0, seed, length=30_000)}) for seed in range(150)]
    expected = [list(range(start, start + 50)) for start in (0, 50, 100)]
    assert members(grouped(datas, ROOMY._replace(**limit))) == expected


def test_a_genome_that_is_mostly_unread_stays_with_its_neighbours():
    datas = [fasta({"v": strain(0, 0, length=900_000)})] * 20
    datas.insert(5, fasta({"v": b"N" * 30_000 + letters(100)}))
    assert len(grouped(datas).joins) == 1


def test_a_lone_genome_is_cut_as_mix_cuts_it():
    lengths = [100_000, 150_000, 700_000, 200_000, 200_000, 50_000]
    data = fasta([("chr", letters(length, seed)) for seed, length in enumerate(lengths)])
    groups = contents([data], grouped([data], ROOMY._replace(pool=300_000)))
    expected = [250_000, 233_333, 233_333, 233_334, 200_000, 250_000]
    assert [sizes(group)[0] for group in groups] == pytest.approx(expected, abs=2)


def test_repeats_are_not_taken_for_samples():
    chance, library = random.Random(0), [letters(5000, 100 + seed) for seed in range(10)]
    chromosomes = [
        b"".join(
            chance.choice(library) + letters(chance.randrange(3000), chance.random())
            for _ in range(80)
        )
        for _ in range(6)
    ]
    grouping = grouped([fasta([("c", c) for c in chromosomes])], ROOMY._replace(pool=1_100_000))
    assert not grouping.by_record[0]
    assert grouping.cuts[:, 2].tolist() == [0, 1, 2]


@pytest.mark.parametrize("in_one_file", [False, True])
@pytest.mark.parametrize("limit", [{"pool": 320_000}, {"total": 2_000_000}])
def test_haplotypes_are_cut_at_the_same_places(in_one_file, limit):
    datas = [fasta(records) for records in haplotypes(6)]
    datas = [b"".join(datas)] if in_one_file else datas
    grouping = grouped(datas, ROOMY._replace(**limit))
    assert 5 <= len(grouping.joins) <= 6
    assert grouping.by_record.all() == in_one_file
    assert len(grouping.cuts) < 100
    assert pool_cost(datas, grouping) < 1.02 * pool_cost(datas, grouped(datas))
    assert all(sizes(group)[0] <= 2_000_000 for group in contents(datas, grouping))


@pytest.mark.parametrize("length", [1500, 19_000])
def test_a_file_of_viruses_is_one_group_of_samples(length):
    grouping = grouped([fasta([("v", strain(0, seed, length=length)) for seed in range(100)])])
    assert grouping.cuts.tolist() == [[0, 0, 0]]
    assert grouping.by_record.tolist() == [True]


def test_species_in_one_file_are_parted_only_when_large():
    for length, expected in ((BACTERIUM, [0, 1, 0, 1, 0, 1]), (30_000, [0])):
        data = fasta([("s", strain(seed % 2, seed, length=length)) for seed in range(6)])
        assert grouped([data]).cuts[:, 2].tolist() == expected


def proteome(species, seed, count=3000):
    residues = letters(400 * count, species, AMINO_ACIDS)
    proteins = [("p", residues[at : at + 400]) for at in range(0, len(residues), 400)]
    return fasta(random.Random(seed).sample(proteins, count * 9 // 10))


def test_related_proteomes_go_together_and_apart_from_dna():
    datas = [proteome(seed % 2, seed) for seed in range(4)] + [fasta({"a": letters(100)})]
    datas += [proteome(seed, seed, 10) for seed in (5, 6)]
    grouping = grouped(datas, alphabets=[PROTEIN] * 4 + [DNA] + [PROTEIN] * 2)
    assert members(grouping) == [[4], [0, 2], [1, 3], [5, 6]]
    assert grouping.signatures[1:] == [b""] * 3


def test_every_residue_of_protein_counts_towards_the_pool():
    datas, alphabets = [proteome(0, seed, 100) for seed in range(4)], [PROTEIN] * 4
    assert members(grouped(datas, ROOMY._replace(pool=80_000), (), alphabets)) == [[0, 1], [2, 3]]
    groups = contents(datas, grouped(datas, ROOMY._replace(pool=10_100), (), alphabets))
    assert max(sizes(group)[0] for group in groups) == 10_000
    assert {len(part) for group in groups for _, s in group for part in sequences(s)} == {400}


@pytest.mark.parametrize("total", [1, 7, 500, 9000])
def test_tiny_bounds_hold_to_within_a_line_end(total):
    length = 60 * total if total < 100 else 20_000
    datas = [fasta({"a long header " * 9: strain(0, seed, length=length)}) for seed in range(3)]
    groups = contents(datas, grouped(datas, Bounds(total, total, 2)))
    assert all(sizes(group)[0] <= total + 2 and sizes(group)[1] <= 2 for group in groups)


def test_blocks_may_end_anywhere():
    datas = [fasta(draft(strain(seed % 2, seed), 30, seed)) for seed in range(4)]
    files = [sketched(data, block_bytes=50_021) for data in datas]
    assert members(group_files(files, ROOMY)) == [[0, 2], [1, 3]]


@settings(deadline=None, derandomize=True, max_examples=60)
@given(
    st.lists(st.tuples(fasta_like, st.sampled_from([DNA, PROTEIN]), st.integers(1, 3)), max_size=4),
    st.builds(Bounds, st.integers(30, 3000), st.integers(30, 3000), st.integers(1, 9)),
)
def test_any_bytes_are_grouped_alike_each_time(files, bounds):
    datas = [data * times for data, _, times in files] * 2
    alphabets = [alphabet for _, alphabet, _ in files] * 2
    first, second = (grouped(datas, bounds, (), alphabets) for _ in range(2))
    assert (first.cuts.tolist(), first.signatures) == (second.cuts.tolist(), second.signatures)
