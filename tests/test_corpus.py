"""Sizes on real genomes. Speeds are for the benchmarks."""

import gzip

import pytest

import hpcfcm
from support.coding import CORPUS, corpus_path

TABLE_3 = {
    "E_coli": 1.901,
    "S_aureus": 1.858,
    "T_kodakarensis": 1.922,
    "M_jannaschii": 1.804,
    "M_genitalium": 1.812,
    "S_cerevisiae": 1.906,
    "S_pombe": 1.887,
}


def summary(tmp_path, name, **options):
    path = hpcfcm.create(corpus_path(name), tmp_path / "a.h5", profile="none", **options)
    with hpcfcm.open(path) as archive:
        return archive.info()


@pytest.mark.parametrize("genome", TABLE_3)
def test_the_defaults_reproduce_table_3(tmp_path, genome):
    bits = summary(tmp_path, f"genomes/{genome}.fa.gz")["bits_per_base"]
    assert bits == pytest.approx(TABLE_3[genome], abs=0.003)


def test_an_archive_is_little_more_than_its_stream(tmp_path):
    found = summary(tmp_path, "genomes/E_coli.fa.gz")
    assert found["archive_bytes"] - found["stream_bytes"] <= 24_000


def test_masking_and_layout_are_cheap(tmp_path):
    found = summary(tmp_path, "genomes/mouse_softmasked_5Mb.fa.gz")
    assert 8 * found["layout_bytes"] / found["bases"] < 0.03


def test_a_proteome_is_smaller_than_under_xz(tmp_path):
    found = summary(tmp_path, "protein/ecoli_proteome_uniprot.faa.gz", codec="mix")
    assert found["archive_bytes"] < 805_716  # xz -9


@pytest.mark.slow
def test_every_file_round_trips(tmp_path):
    corpus_path("README.md")
    sources = sorted(CORPUS.glob("*/*.gz"))
    with hpcfcm.open(hpcfcm.create(sources, tmp_path / "a.h5", profile=1000)) as archive:
        for source, restored in zip(sources, archive.extract(tmp_path / "out"), strict=True):
            assert restored.read_bytes() == gzip.decompress(source.read_bytes()), source.name
            restored.unlink()
