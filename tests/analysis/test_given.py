import numpy as np
import pyBigWig
import pytest
from matplotlib.figure import Figure

import hpcfcm
from hpcfcm.analysis import learned
from support.collections import mutated, strains, write_folder
from support.genomes import AMINO_ACIDS, fasta, letters, reverse_complement
from support.golden import FOLDER
from twins import learned as twin

CORE, ISLAND = letters(6000, 1), letters(1000, 2)
OLD = {"c": CORE[:4000].lower() + b"NN" + b"AC" * 40, "p": reverse_complement(CORE[4000:])}
NEW = {"c": mutated(CORE[:3000], 20, 1)[:2900] + ISLAND + CORE[3000:] + b"NRY" + b"AC" * 30}
ALPHAS = {11: 0.2, 15: 0.02}


def archived(folder, files, **options):
    write_folder(folder / "in", {name: fasta(records) for name, records in files.items()})
    return hpcfcm.create(folder / "in", folder / "a.h5", jobs=1, **options)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return archived(tmp_path_factory.mktemp("given"), {"new.fa": NEW, "old.fa": OLD})


@pytest.fixture
def figures(monkeypatch):
    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: drawn.append(f) or save(f, *a, **k))
    return drawn


def bed(output):
    rows = map(bytes.split, output.stdout.splitlines())
    return [(name.decode(), int(start), int(stop)) for name, start, stop, _ in rows]


def test_the_costs_are_the_twins(pair):
    forwards = twin.profile(OLD.values(), NEW["c"], ALPHAS)
    backwards = twin.profile(OLD.values(), NEW["c"], ALPHAS, backwards=True)
    with hpcfcm.open(pair, file="new") as archive:
        for both_ways, expected in ((False, forwards), (True, np.minimum(forwards, backwards))):
            bits = archive["c"].profile(given="old", both_ways=both_ways)
            np.testing.assert_allclose(bits, expected, atol=1 / 16)
            part = archive["c"].profile(2777, 3111, given="old", both_ways=both_ways)
            np.testing.assert_array_equal(part, bits[2777:3111])


@pytest.mark.parametrize(
    "options",
    [
        {"unit_size": 2500, "profile": 100, "orders": 2},
        {"codec": "mix", "level": 1},
        {"codec": "seed", "profile": "none"},
        {"codec": "pan", "unit_size": 5000},
    ],
)
def test_the_costs_depend_on_the_sequence_alone(pair, tmp_path, monkeypatch, options):
    with hpcfcm.open(pair, file="new") as archive:
        expected = archive["c"].profile(given="old", bin=100)
    monkeypatch.setattr("hpcfcm.restoring.contents._WINDOW", 700)
    monkeypatch.setattr(learned, "_FIRST_CONTEXTS", 100)
    path = archived(tmp_path, {"new.fa": NEW, "old.fa": OLD}, **options)
    with hpcfcm.open(path, file="new") as archive:
        np.testing.assert_array_equal(archive["c"].profile(given="old", bin=100), expected)


def test_islands_are_what_the_given_lack(cli, pair):
    asked = ("profile", pair, "--above", 1.5)
    assert bed(cli(*asked, "--given", "old")) == [("c", 2900, 3900)]
    assert bed(cli(*asked, "--given", "old", "--given", "new", "--bin", 500)) == []
    assert bed(cli(*asked, "--given", "old", "p")) == []
    assert ("c", 2900, 3900) in bed(cli(*asked, "--given", "p", "--file", "new", "c:2901-3900"))
    cli("profile", pair, "--given", "old", "--bin", 100, "-o", "given.bw")
    with pyBigWig.open("given.bw") as track:
        assert track.stats("c", 2900, 3900)[0] > 1.9 > 0.2 > track.stats("c", 4000, 6800)[0]


def test_above_and_below_share_out_a_record(cli, pair):
    parts = [
        bed(cli("profile", pair, "p", flag, 1.98, "--bin", 50)) for flag in ("--above", "--below")
    ]
    edges = [edge for _, *own in sorted(parts[0] + parts[1]) for edge in own]
    assert all(parts) and edges[1:-1:2] == edges[2::2] and (edges[0], edges[-1]) == (0, 2000)


@pytest.mark.parametrize("suffix", ["bedgraph", "tsv", "bed", "bw"])
def test_neighbours_of_one_model_are_joined(cli, tmp_path, suffix):
    path = archived(tmp_path, {"a.fa": {"c": CORE}}, orders=2)
    cli("profile", path, "--track", "model", "--bin", 100, "-o", name := f"m.{suffix}")
    if suffix == "bw":
        assert pyBigWig.open(name).intervals("c") == ((0, 6000, 2.0),)
    else:
        assert len((tmp_path / name).read_text().splitlines()) == 1 + (suffix == "tsv")


@pytest.mark.parametrize(
    "options",
    [{}, {"codec": "mix", "level": 1, "profile": 100}, {"codec": "seed"}, {"codec": "pan"}],
)
def test_both_ways_shows_the_first_copy_of_a_repeat(tmp_path, options):
    records = {
        "a": CORE[:1000] + ISLAND + b"NNN" + CORE[1000:2000] + ISLAND.lower(),
        "b": CORE[2000:],
    }
    with hpcfcm.open(archived(tmp_path, {"g.fa": records}, **options)) as archive:
        forwards, both = (archive["a"].profile(both_ways=own) for own in (False, True))
        assert archive["b"].profile(both_ways=True).mean() > 1.7
    assert both[1100:1900].mean() < 0.6 and min(forwards[1100:1900].mean(), both[:900].mean()) > 1.7
    assert both[3100:].mean() < 0.6
    assert np.array_equal(np.isnan(both), np.isnan(forwards)) and not (both > forwards).any()


def test_both_ways_does_not_credit_a_sample_with_its_later_relatives(tmp_path):
    files = {f"s{n}.fa": {f"c{n}": genome} for n, genome in enumerate(strains(3, 5000))}
    with hpcfcm.open(archived(tmp_path, files, codec="pan")) as archive:
        means = sorted(record.profile(both_ways=True).mean() for record in archive)
    assert means[1] < 0.2 and means[2] > 1.7


@pytest.mark.parametrize("name", ["fcm-1.h5", "pan-1-cut.h5"])
def test_older_archives_are_profiled_anew(name):
    with hpcfcm.open(FOLDER / name) as archive:
        record = max(archive, key=len)
        own = np.nanmean(record.profile())
        assert np.nanmean(record.profile(both_ways=True)) <= own
        assert np.nanmean(record.profile(given=record.file)) < 0.5


def test_plot_takes_given(cli, pair, figures):
    cli("plot", pair, "--given", "old", "-o", "one.png")
    x, bits = figures[0].axes[0].lines[0].get_data()
    assert bits[(x > 3000) & (x < 3800)].mean() > 1.9 > 0.2 > bits[(x > 4100) & (x < 6700)].mean()
    assert figures[0].legends[0].get_texts()[0].get_text() == "a.h5, given old"
    cli("plot", pair, "--given", "new", "-o", "many.png")
    assert [label.get_text() for label in figures[1].axes[0].get_yticklabels()] == ["c", "p"]


def test_genes_beside_their_genome_are_no_sample(cli, tmp_path, figures):
    files = {}
    for name, genome in zip("ab", strains(2, 20_000), strict=True):
        genes = {f"{name}{at}": genome[at : at + 900] for at in range(0, 19_000, 1000)}
        whole = {f"chr{name}": genome}
        files |= {f"{name}.ffn": genes, f"{name}.fna": whole, f"{name}.fsa": whole}
    path = archived(tmp_path, files, codec="pan")
    cli("plot", path, "-o", "all.svg")
    top, bottom = figures[0].axes
    assert [label.get_text() for label in bottom.get_xticklabels()] == ["a", "b"]
    labels = [label.get_text() for label in top.get_yticklabels(which="both")]
    assert "$" not in "".join(labels) and sum(label.endswith("B") for label in labels) > 1
    donors = cli("profile", path, "--track", "donor", "--file", "b.fna", "-o", "d.bed")
    assert {line.split()[3] for line in (tmp_path / "d.bed").read_text().splitlines()} <= {"a", "b"}
    assert donors.stderr == "" and cli("compare", path, "-j", 1).stdout.startswith(b"given\ta\tb\n")


def test_a_narrow_logarithmic_axis_has_plain_numbers(cli, tmp_path, figures):
    files = {f"s{n}.fa": {"c": letters(3000 + 300 * n, n)} for n in range(3)}
    cli("plot", archived(tmp_path, files, codec="pan"), "-o", "p.svg")
    labels = [label.get_text() for label in figures[0].axes[0].get_yticklabels(which="both")]
    assert len(labels) > 2 and all(label.endswith("B") and "$" not in label for label in labels)


def test_what_cannot_be_profiled_is_explained(cli, tmp_path):
    path = archived(tmp_path, {"g.fa": OLD, "x.fa": {"x": letters(90, 1, AMINO_ACIDS)}})
    for arguments, status, words in [
        (("--given", "absent"), 1, "no file is named"),
        (("--given", "x.fa"), 2, "no DNA"),
        (("--given", "g", "x"), 2, "applies to DNA"),
        (("--given", "g", "--track", "donor"), 2, "--track bits and model"),
        (("--both-ways", "--track", "model"), 2, "--track bits"),
        (("--above", 1, "--below", 1), 2, "not both"),
    ]:
        assert words in cli("profile", path, *arguments, status=status).stderr
