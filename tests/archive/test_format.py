"""The specification is enough to write a reader."""

import pytest

import hpcfcm
from hpcfcm.codecs.dna.fcm import sizes
from support.genomes import fasta, letters, small_genome, write
from twins.reader import extract

WORDS = letters(40_000, alphabet=b"abcdefgh ")
FILES = {
    "genome.fa": fasta(small_genome(), end=b"\r\n"),
    "rna.fa": fasta({WORDS: letters(300, alphabet=b"ACGUacguTn")}),
    "wide.fa": "title\n>é\nACGT\n".encode("utf-16"),
    "empty.fa": b"",
    "gap.fa": b">gap\nNNNN",
}


@pytest.mark.parametrize(
    "options",
    [
        {"unit_size": 4000},
        {"orders": (0, 3, 11, 31), "block": 9},
        {"orders": 5, "inverted_repeats": False},
    ],
)
@pytest.mark.parametrize("room", [1.5, 0.1], ids=["roomy", "evicting"])
def test_a_reader_written_from_the_docs(tmp_path, monkeypatch, options, room):
    monkeypatch.setattr(sizes, "_SLOTS_PER_CONTEXT", room)
    inputs = [write(tmp_path / name, data) for name, data in FILES.items()]
    assert extract(hpcfcm.create(inputs, tmp_path / "a.h5", jobs=1, **options)) == FILES
