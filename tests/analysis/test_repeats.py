"""Repeat discovery through the Python API."""

import re
import subprocess
import sys

import numpy as np
import pytest

from hpcfcm import (
    RepeatClass,
    RepeatModel,
    find_repeats,
    fit_repeat_model,
    simulate,
)
from hpcfcm.analysis.repeats.listing import formula_bits
from hpcfcm.analysis.repeats.plot import shade
from hpcfcm.codecs.dna.seed.entries import DELETION, ENTRY
from hpcfcm.errors import InputError, UsageError
from support.coding import corpus_path, encode, residues_of

COMPLEMENT = str.maketrans("ACGT", "TGCA")
TURN = {
    "forward": lambda letters: letters,
    "reversed": lambda letters: letters[::-1],
    "complemented": lambda letters: letters.translate(COMPLEMENT),
    "reverse-complemented": lambda letters: letters[::-1].translate(COMPLEMENT),
}
HUMAN_LIKE = RepeatModel(
    classes=tuple(
        RepeatClass(strand=strand, start=0.002, end=0.005, change=0.04, insert=0.005, delete=0.005)
        for strand in ("forward", "reverse")
    )
)


def random_dna(length, seed):
    return simulate(RepeatModel(), length, seed=seed)


@pytest.fixture
def fasta(tmp_path):
    def write(file="in.fa", **records):
        (tmp_path / file).write_text("".join(f">{k}\n{v}\n" for k, v in records.items()))
        return tmp_path / file

    return write


def pictures(fit):
    return shade(fit._graph, fit.model, fit._text, fit._given)[0]


def test_importing_the_api_does_not_load_numba():
    code = "import sys, hpcfcm.analysis.repeats.api; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("start", [0.02, 0.06, 0.1])
@pytest.mark.slow
def test_start_is_recovered_as_in_the_papers_figure_3(fasta, start):
    kind = RepeatClass(start=start, end=0.05, change=0.05, insert=0.02, delete=0.02)
    texts = (simulate(RepeatModel(classes=(kind,)), 500, seed=seed) for seed in range(40))
    found = [fit_repeat_model(fasta(s=text)).model.classes[0].start for text in texts]
    low, median, high = np.percentile(found, [10, 50, 90])
    assert low < start < high
    assert median == pytest.approx(start, rel=0.2)


@pytest.mark.parametrize("length", [1, 2, 50, 1500, 30_000])
def test_random_dna_is_not_compressible(fasta, length):
    fit = fit_repeat_model(fasta(s=random_dna(length, length)))
    assert fit.bits_per_base > 2 and not fit.significant
    assert fit.exact == (length <= 8000)


@pytest.mark.parametrize("model", [RepeatModel(), HUMAN_LIKE])
@pytest.mark.parametrize("seed", range(4))
def test_fitted_approximation_never_beats_the_exact_fit(fasta, model, seed):
    path = fasta(s=simulate(model, 1000, seed=seed))
    exact, rough = (fit_repeat_model(path, exact=exact) for exact in (True, False))
    assert exact.bits_per_base <= rough.bits_per_base <= 1.01 * exact.bits_per_base


def test_two_classes_part_faithful_from_decayed_repeats(fasta):
    classes = tuple(RepeatClass(start=0.001, end=0.004, change=change) for change in (0.2, 0.01))
    path = fasta(s=simulate(RepeatModel(classes=classes), 30_000, seed=3))
    one, two = (fit_repeat_model(path, classes=count) for count in (1, 2))
    assert two.model_bits > one.model_bits and two.bits_per_base < one.bits_per_base
    assert [kind.change for kind in two.model.classes[:2]] == pytest.approx([0.2, 0.01], rel=0.3)


@pytest.mark.parametrize("exact", [True, False])
def test_a_given_sequence_explains_its_relatives_only(fasta, exact):
    first, stranger = random_dna(800, 1), random_dna(800, 2)
    others = fasta("others.fa", first=first, stranger=stranger)
    path = fasta(s=first[400:] + TURN["reverse-complemented"](first[:400]))
    related = fit_repeat_model(path, given=others, given_region="first", exact=exact)
    assert related.bases == 800 and related.significant
    assert related.bits_per_base < 0.3 and related.bits_per_base_alone > 2
    from_given, from_itself = pictures(related)
    assert from_given.sum() > 450 and from_itself.sum() < 5
    assert not fit_repeat_model(
        path, given=others, given_region="stranger", exact=exact
    ).significant


def test_profile_and_plot_keep_positions_across_n_and_regions(fasta):
    unit = random_dna(500, 1)
    letters = random_dna(1000, 2) + unit + "N" * 2000 + random_dna(1000, 3) + unit.lower()
    fit = fit_repeat_model(fasta(a="ACGT", b=letters + random_dna(1000, 4)), "b:1001-6000")
    (costs,) = fit.profile().values()
    assert len(costs) == 5000 and np.isnan(costs[500:2500]).all()
    assert np.nansum(costs) == pytest.approx(fit.sequence_bits)
    assert costs[3530:4000].max() < 0.1 < 1.8 < costs[2500:3500].mean()
    (picture,) = pictures(fit)
    sources, positions = np.nonzero(picture > 0.5)
    assert len(sources) >= 47 and set(positions - sources) == {350}


def test_an_exact_run_of_hours_is_refused(fasta):
    with pytest.raises(UsageError, match="hours.*leave out --exact"):
        fit_repeat_model(fasta(s="ACGT" * 100_000), exact=True)


def test_a_region_past_the_end_warns(fasta):
    with pytest.warns(UserWarning, match="runs off the end"):
        assert find_repeats(fasta(s=random_dna(100, 0)), "s:51-500").bases == 50


@pytest.mark.parametrize(
    ("letters", "problem"), [("NNNN", "no A, C"), ("MKLVEEFQP" * 9, "protein")]
)
def test_what_is_not_dna_is_refused(fasta, letters, problem):
    for function in (fit_repeat_model, find_repeats):
        with pytest.raises(InputError, match=problem):
            function(fasta(s=letters))


def test_impossible_models_are_refused():
    with pytest.raises(UsageError, match="more than 1"):
        RepeatClass(start=0.1, end=0.1, change=0.6, delete=0.6)
    with pytest.raises(UsageError, match="give a probability"):
        RepeatClass(start=float("nan"), end=0.1)
    with pytest.raises(UsageError, match="add up to 1"):
        RepeatModel(composition=(0.5, 0.5, 0.5, 0.5))


@pytest.mark.parametrize("kind", TURN)
@pytest.mark.parametrize("edited", [False, True])
def test_planted_repeats_of_each_kind_are_listed(fasta, kind, edited):
    unit = random_dna(200, 1)
    copy = TURN[kind](unit)
    if edited:
        copy = copy[:50] + copy[50].translate(COMPLEMENT) + copy[51:100] + "A" + copy[100:]
        copy = copy[:150] + copy[151:]
    letters = f"{random_dna(300, 2)}NN{unit}NNN{random_dna(300, 3)}R{copy}N{random_dna(99, 4)}"
    (repeat,) = find_repeats(fasta(s=letters), "s:101-1100").repeats
    assert (repeat.kind, repeat.start, repeat.stop, repeat.tandem) == (kind, 806, 1006, False)
    assert (repeat.source_start, repeat.source_stop, repeat.exact) == (302, 502, not edited)
    assert repeat.substitutions == repeat.insertions == repeat.deletions == edited


@pytest.mark.parametrize(("unit", "copies"), [("CA", 40), ("AT", 40), ("GATTACA", 12), ("", 2)])
def test_tandem_repeats_are_listed(fasta, unit, copies):
    array = (unit or random_dna(90, 5)) * copies
    (repeat,) = find_repeats(fasta(s=f"{random_dna(500, 6)}N{array}N")).repeats
    assert repeat.tandem and repeat.stop == 501 + len(array)
    assert repeat.source_start == 501


def test_every_listed_repeat_is_what_the_file_holds(fasta):
    letters = list(simulate(HUMAN_LIKE, 90_000, seed=7))
    for at in np.random.default_rng(7).integers(len(letters), size=200):
        letters[at] += "N" * (1 + at % 50)
    text = "".join(letters)
    records = {"a": text[:30_000], "empty": "", "gap": "NNN", "b": text[30_000:].lower()}
    repeats = find_repeats(fasta(**records)).repeats
    assert sum(repeat.record != repeat.source_record for repeat in repeats) > 50
    for repeat in repeats:
        copy = records[repeat.record][repeat.start : repeat.stop].upper()
        source = records[repeat.source_record][repeat.source_start : repeat.source_stop].upper()
        assert "N" not in copy + source
        source = TURN[repeat.kind](source)
        for count, operation in re.findall(r"(\d+)(\D)", repeat.cigar):
            written, read = int(count) * (operation != "D"), int(count) * (operation != "I")
            assert (copy[:written] == source[:read]) == (operation == "=")
            copy, source = copy[written:], source[read:]
        assert copy == source == ""


def test_the_listing_reports_the_codecs_real_stream(fasta):
    letters = simulate(HUMAN_LIKE, 20_000)
    stream = encode(residues_of(letters.encode()), codec="seed", seed_length=10)[1]
    assert find_repeats(fasta(s=letters), seed_length=10).stream_bytes == len(stream)


def test_the_papers_formula_on_a_worked_example():
    entry = np.zeros(1, ENTRY)
    entry["start"], entry["length"], entry["source"], entry["source_length"] = 30, 10, 6, 11
    entry["edit_count"], entry["runs"][0, :3], entry["edits"][0, :2] = 2, (3, 3, 3), (1, DELETION)
    bases, position, length, kind, seed_position = 2 * 44, 5, 4, 2, 3
    substitution_at_4, deletion_at_8 = 3 + 2 + 2, 4 + 2
    assert formula_bits(entry, 54) == (
        bases + position + length + kind + seed_position + substitution_at_4 + deletion_at_8
    )


def test_humhbb_gives_the_papers_figure_and_shows_the_gamma_globin_duplication():
    path = corpus_path("classic/HUMHBB.fa.gz")
    fit = fit_repeat_model(path)
    assert fit.bits_per_base == pytest.approx(1.728, abs=0.01)
    assert fit_repeat_model(path, classes=2).bits_per_base < fit.bits_per_base
    assert fit.profile()["U01317"][39_500:40_500].mean() < 0.5
    (picture,) = pictures(fit)
    column = picture[:, 40_000 * len(picture) // fit.bases]
    assert column.max() > 0.5
    assert column.argmax() * fit.bases / len(picture) == pytest.approx(35_000, abs=300)


def test_approximation_is_within_one_percent_on_the_papers_6000_bases():
    path, region = corpus_path("classic/HUMHBB.fa.gz"), "U01317:23000-28999"
    exact, rough = (fit_repeat_model(path, region, exact=e).bits_per_base for e in (True, False))
    assert exact <= rough <= 1.01 * exact


def test_chntxx_is_explained_by_its_inverted_repeat():
    reverse = fit_repeat_model(corpus_path("classic/CHNTXX.fa.gz")).model.classes[1]
    assert reverse.start < 1e-4 and reverse.end < 5e-4 and reverse.copy > 0.999


def test_yeast_chromosome_3_runs():
    fit = fit_repeat_model(corpus_path("classic/SCCHRIII.fa.gz"))
    assert fit.significant and fit.bits_per_base < 1.92
