from dataclasses import replace

import numpy as np
import pytest

from hpcfcm.alphabet import PROTEIN
from hpcfcm.codecs import registry
from hpcfcm.codecs.base import CodecOptions, Tracks, ignore_progress
from hpcfcm.codecs.protein.mix import plan, seeds
from hpcfcm.codecs.protein.mix.codec import LEVELS
from hpcfcm.codecs.protein.mix.composition import composition_of, measure_abundances
from hpcfcm.codecs.protein.mix.parameters import BLOCK, MARGIN
from reference import protein_mix as twin
from support.coding import corpus_residues, decode, encode, round_trip
from twins import protein_search
from twins.protein_samples import diverged, proteome, random_protein, running_bits

AC2_DEFAULT = {"hi": 4.0821, "sc": 3.8407, "mj": 3.9619, "hs": 3.7323}


def prepare(residues):
    return np.pad(residues, MARGIN), composition_of(measure_abundances(residues))


def last_bits(*parts):
    """What the last part costs, a residue, after the others."""
    _, _, tracks = round_trip(np.concatenate(parts), PROTEIN, codec="mix")
    return running_bits(tracks.profile[-len(parts[-1]) :])[-1] / len(parts[-1])


@pytest.mark.parametrize("seed", range(6))
def test_anchors_and_plan_agree_with_the_twin(seed):
    text, composition = prepare(proteome(seed, 14))
    scores, (pattern,) = plan.anchor_scores(composition), plan.SEEDS[2]
    expected = protein_search.anchors(text, scores.reshape(20, 20), pattern)
    packed = [
        int(score) << seeds.SCORE_SHIFT | cell << seeds.CELL_SHIFT | distance
        for score, cell, distance in expected
    ]
    assert seeds.find_anchors(text, scores, (pattern,)).tolist() == packed
    planned = plan.plan_switches(text, composition, 2)
    assert (planned > 0).sum() >= 3
    np.testing.assert_array_equal(planned, protein_search.switches(text, composition, expected))


@pytest.mark.parametrize("seed", range(3))
def test_the_twin_reads_the_stream(seed):
    residues = proteome(seed, 14)
    codec, stream, _ = round_trip(residues, PROTEIN, codec="mix", level=1 + seed)
    assert twin.decode(codec, stream, len(residues)) == residues.tolist()


def test_the_twin_reads_windows_whose_columns_run_out():
    rng = np.random.default_rng(5)
    genes = random_protein(rng, 8 * BLOCK)
    copy = diverged(rng, genes, 0.4)
    residues = np.concatenate((genes, copy, copy[-256:], genes[:99], genes[:99]))
    codec = replace(registry.configure(CodecOptions("mix"), PROTEIN, 1), window=18 * BLOCK)
    tracks = Tracks.allocate(len(residues), BLOCK, with_profile=False)
    stream = codec.encode(residues, tracks, ignore_progress)
    assert twin.decode(codec, stream, len(residues)) == residues.tolist()


def test_a_diverged_duplicate_is_followed_through_gaps():
    rng = np.random.default_rng(1)
    gene, filler = random_protein(rng, 1000), random_protein(rng, 20_000)
    copy = diverged(rng, gene, substituted=0.7, gaps=0.03)
    assert last_bits(gene, filler, copy) < last_bits(filler, copy) - 0.5


def test_a_family_predicts_better_than_one_member():
    rng = np.random.default_rng(2)
    gene, filler = random_protein(rng, 600), random_protein(rng, 5000)
    *family, copy = (diverged(rng, gene, substituted=0.45, gaps=0.01) for _ in range(9))
    assert last_bits(filler, *family, copy) < min(last_bits(filler, m, copy) for m in family) - 0.3


def test_the_model_track_names_what_did_best():
    rng = np.random.default_rng(3)
    length = 30 * BLOCK
    gene = random_protein(rng, length)
    stretches = [rng.choice(rng.choice([[9, 10, 19], [3, 6, 11]]), 2 * BLOCK) for _ in range(15)]
    parts = {
        "close copy": gene,
        "diverged copy": diverged(rng, gene, 0.65),
        "similar contexts": np.where(
            rng.random(length) < 0.3, np.concatenate(stretches), gene[::-1]
        ),
        "low orders": np.cumsum(rng.integers(4, 16, 10 * length)) % 20,
    }
    residues = np.concatenate([gene, *parts.values()]).astype(np.uint8)
    codec, _, tracks = round_trip(residues, PROTEIN, codec="mix")
    winners = [np.bincount(row).argmax() for row in tracks.models.reshape(-1, 30)[[1, 2, 3, -1]]]
    assert [codec.model_names[model] for model in winners] == list(parts)


@pytest.mark.parametrize("level", LEVELS)
def test_little_memory_means_several_windows(level):
    residues = proteome(4, 200)
    codec, stream, _ = round_trip(residues, PROTEIN, codec="mix", level=level, memory=1 << 20)
    assert codec.working_bytes(len(residues)) <= 1 << 20
    assert len(residues) > 3 * codec.window
    stop = codec.window + 3 * BLOCK
    np.testing.assert_array_equal(decode(codec, stream, len(residues), stop)[0], residues[:stop])


def test_running_out_of_columns_round_trips():
    rng = np.random.default_rng(5)
    genes = random_protein(rng, 6000)
    residues = np.concatenate((genes, diverged(rng, genes, 0.4)))
    codec, stream, _ = round_trip(residues, PROTEIN, codec="mix")
    stop = len(residues) - len(residues) % BLOCK - BLOCK
    np.testing.assert_array_equal(decode(codec, stream, len(residues), stop)[0], residues[:stop])


def test_runs_of_one_letter_do_not_upset_what_follows():
    rng = np.random.default_rng(6)
    runs = np.repeat(np.arange(20, dtype=np.uint8), 500)
    assert last_bits(random_protein(rng, 100_000), runs, random_protein(rng, 2000)) < 4.5


@pytest.mark.parametrize("memory", [1 << 20, 1 << 30, 1 << 40])
def test_the_largest_unit_fits_its_memory(memory):
    codec = registry.configure(CodecOptions("mix", memory), PROTEIN, 2_000_000_000)
    codec.check()
    assert codec.working_bytes(2_000_000_000) <= memory


@pytest.mark.parametrize("name", AC2_DEFAULT)
def test_real_proteomes_come_out_smaller_than_ac2(name):
    residues = corpus_residues(f"protein/{name}.txt.gz", PROTEIN)
    _, stream, _ = round_trip(residues, PROTEIN, codec="mix")
    assert 8 * len(stream) / len(residues) < AC2_DEFAULT[name]


def test_each_level_is_smaller_than_the_last():
    residues = corpus_residues("protein/ecoli_proteome_uniprot.faa.gz", PROTEIN)
    sizes = [len(encode(residues, PROTEIN, codec="mix", level=level)[1]) for level in LEVELS]
    assert sizes == sorted(set(sizes), reverse=True)
