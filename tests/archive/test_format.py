"""The specification is enough to write a reader."""

import pytest

import hpcfcm
from hpcfcm.codecs.dna.fcm import sizes
from reference.archive import extract
from support.collections import read_folder, write_folder
from support.genomes import fasta, letters, small_genome, write
from support.golden import FOLDER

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


def test_it_reads_companions_and_shared_units(tmp_path):
    files = FILES | {f"v/{n}.fa": fasta({f"v{n} x": letters(n % 9, n)}, 3) for n in range(110)}
    files |= {"README": b"Read me, please.\n", "v/a.json": b"{}", "bare.txt": letters(99) + b"\n\n"}
    folder = write_folder(tmp_path / "in", files)
    assert (
        extract(hpcfcm.create(folder, tmp_path / "a.h5", orders=2, unit_size=999, jobs=1)) == files
    )


def test_format_1_is_specified_too(tmp_path):
    with hpcfcm.open(path := FOLDER / "fcm-1-forms.h5") as archive:
        archive.extract(tmp_path, jobs=1)
    assert extract(path) == read_folder(tmp_path)
