import numpy as np
import pyfaidx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcfcm
from support.cli import info
from support.genomes import AMINO_ACIDS, fasta, fasta_like, letters, small_genome, write

GENOME = small_genome()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    return hpcfcm.create(write(folder / "g.fa", fasta(GENOME)), folder / "a.h5", unit_size=3000)


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(hpcfcm, name).__doc__ for name in hpcfcm.__all__)
    assert not hasattr(hpcfcm, "nonsense")


def test_an_archive_is_a_mapping_of_records(path):
    with hpcfcm.open(path) as archive:
        assert archive.keys() == [record.name for record in archive] == list(GENOME)
        assert (len(archive), archive.files) == (4, ["g.fa"])
        assert "chr1" in archive and "chr9" not in archive
        assert archive.info() == info(path)
        with pytest.raises(KeyError, match="did you mean"):
            archive["chr9"]
        record = archive["chr1"]
    with pytest.raises(hpcfcm.UsageError, match="closed"):
        record[:5]


@pytest.mark.parametrize("index", [slice(100, 200), slice(2790, 3000), slice(-9, None), 7, -1])
def test_slices_are_what_pyfaidx_gives(path, index):
    with hpcfcm.open(path) as archive, pyfaidx.Fasta(path.with_name("g.fa")) as original:
        ours, theirs = archive["chr1"][index], original["chr1"][index]
    assert isinstance(ours, pyfaidx.Sequence)
    assert (ours.fancy_name, ours.seq) == (theirs.fancy_name, theirs.seq)


@given(st.slices(120))
def test_any_slice_behaves_as_on_a_string(path, index):
    with hpcfcm.open(path) as archive:
        assert str(archive["tig"][index]) == GENOME["tig"].decode()[index]


@given(st.one_of(fasta_like, st.binary(), st.text()))
def test_anything_compresses_in_memory_and_comes_back(data):
    assert hpcfcm.decompress(hpcfcm.compress(data)) == data


@pytest.mark.parametrize(
    ("sequence", "codec"),
    [(GENOME["chr1"], "fcm"), (GENOME["chr1"], "seed"), (letters(900, 1, AMINO_ACIDS) * 2, "mix")],
)
def test_the_profile_in_memory_is_the_archives(tmp_path, sequence, codec):
    path = hpcfcm.create(write(tmp_path / "s.txt", sequence), tmp_path / "a.h5", codec=codec)
    with hpcfcm.open(path) as archive:
        stored = archive["s"].profile()
    np.testing.assert_array_equal(hpcfcm.profile(sequence.decode(), codec=codec), stored)
    assert len(hpcfcm.compress(sequence, codec=codec)) < np.nansum(stored) / 8 + 600


def test_damaged_bytes_are_refused_or_harmless():
    data, refused = hpcfcm.compress(GENOME["tig"]), 0
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 2]) + data[at + 1 :]):
            try:
                assert hpcfcm.decompress(damaged) == GENOME["tig"]
            except hpcfcm.ArchiveError:
                refused += 1
    assert refused > 1.9 * len(data)


def test_wrong_options_raise_at_once(tmp_path):
    with pytest.raises(TypeError, match="unit_size"):
        hpcfcm.compress("ACGT", unit_size=5)
    with pytest.raises(hpcfcm.UsageError, match="no codec 'zip'"):
        hpcfcm.create("absent.fa", tmp_path / "a.h5", codec="zip")
