from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import hpcfcm
from hpcfcm.analysis.plot import draw
from hpcfcm.analysis.plot.curves import Layer
from hpcfcm.analysis.profiles import Profile
from hpcfcm.archive.reader import Reader
from hpcfcm.restoring.contents import Contents
from support.cli import hpcfcm as run
from support.cli import refusal
from support.genomes import AMINO_ACIDS, fasta, letters, small_genome, write

REPEAT = letters(3000, 1)
CHROMOSOME = letters(4000) + REPEAT + b"N" * 2000 + REPEAT + letters(20_000, 2)


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Archive the records once for each set of options, and return the figure of them all."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))

    def plot(records, *option_sets, region=None):
        source, layers = write(tmp_path / "in.fa", fasta(records)), []
        for index, options in enumerate(option_sets or [{}]):
            reader = Reader(hpcfcm.create(source, tmp_path / f"_{index}.h5", jobs=1, **options))
            layers.append(Layer(profile := Profile(Contents(reader)), profile.catalogue(None, ())))
        where = layers[0].catalogue.resolve(region) if region else None
        draw(layers, where, None, tmp_path / "out.png", force=False)
        return figures[0]

    return plot


def texts(items):
    return [item.get_text() for item in items]


@pytest.mark.parametrize("profile", ["base", 50, 5000, "none"])
def test_a_region_shows_the_repeat_the_gap_and_the_boundary(drawn, profile):
    figure = drawn(
        {"c": CHROMOSOME}, {"unit_size": 15_000, "profile": profile}, region="c:101-30000"
    )
    top, models = figure.axes
    x, bits = top.lines[0].get_data()
    assert bits[(x > 9500) & (x < 11_500)].max() < 0.5 < 1.8 < bits[x > 13_000].min()
    assert np.isnan(bits[(x > 7100) & (x < 8900)]).all()
    assert top.collections[1].get_segments()[0][0][0] == 17_000.5
    assert texts(models.get_yticklabels()) == [str(order) for order in range(2, 17, 2)]
    assert texts(figure.legends[0].get_texts()) == ["_0.h5", "N gap", "unit boundary"]


def test_archives_overlay(drawn):
    figure = drawn({"c": CHROMOSOME}, {}, {"alpha": 1}, {"codec": "mix"})
    small_alpha, large_alpha, _ = (np.nanmin(line.get_ydata()) for line in figure.axes[0].lines)
    assert small_alpha < large_alpha
    assert "forward copy" in texts(figure.axes[3].get_yticklabels())


def test_a_genome_has_a_row_for_each_chromosome(drawn):
    assert texts(drawn(small_genome()).axes[0].get_yticklabels()) == ["chr1", "chr2", "tig"]


def test_thousands_of_contigs_share_rows(drawn):
    contigs = {f"tig{n}": letters(5 + n % 200, n) for n in range(3000)}
    labels = texts(drawn({"chr": CHROMOSOME} | contigs).axes[0].get_yticklabels())
    assert labels[0] == "chr" and labels[-1].endswith("3,000") and len(labels) <= 11


def test_proteins_are_drawn_per_residue(drawn):
    figure = drawn({"p": letters(900, alphabet=AMINO_ACIDS)})
    assert figure.axes[0].get_ylabel() == "bits per residue"


def test_odd_names_stay_text_in_every_format(tmp_path):
    records = {b"$\\frac{$<b>&": letters(300), b"\xff\x1b\xe4\xb8\xad": letters(200)}
    path = hpcfcm.create(write(tmp_path / "in.fa", fasta(records)), tmp_path / "a.h5")
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert run("plot", path, "-o", tmp_path / f"p.{suffix}").stderr == ""
        assert (tmp_path / f"p.{suffix}").read_bytes().startswith(magic)
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")


def test_what_cannot_be_drawn_is_explained(tmp_path):
    paths = [
        hpcfcm.create(write(tmp_path / f"{n}.fa", fasta({"c": letters(n)})), tmp_path / f"{n}.h5")
        for n in (0, 50, 60)
    ]
    assert "no sequence" in refusal("plot", paths[0], "-o", tmp_path / "p.png")
    assert "same sequence" in refusal("plot", *paths[1:], "-o", tmp_path / "p.png")
    assert ".png" in refusal("plot", paths[1], "-o", tmp_path / "p.gif", status=2)
