import io
import multiprocessing
import pickle

import numpy as np
import pyfaidx
import pytest
from Bio import SeqIO
from Bio.Seq import Seq

import hpcfcm
from support.genomes import fasta, letters, write
from support.golden import FOLDER

ONE = {"chr1 the first\tone": letters(900, 1), "chr2": letters(300, 2).lower()}
OTHER = {"plasmid x=1": letters(500, 3) + ONE["chr1 the first\tone"][100:400]}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pyfaidx")
    inputs = write(folder / "one.fa", fasta(ONE)), write(folder / "other.fa", fasta(OTHER))
    return hpcfcm.create(inputs, folder / "a.h5", unit_size=500, jobs=1)


@pytest.fixture
def archive(path):
    with hpcfcm.open(path) as opened:
        yield opened


def test_records_are_named_and_numbered_as_in_pyfaidx(path):
    with hpcfcm.open(path, file="one") as ours, pyfaidx.Fasta(path.with_name("one.fa")) as theirs:
        for own in (ours, theirs):
            assert [(k, r.long_name, str(r)) for k, r in own.items()] == [
                (header.split()[0], header, sequence.decode()) for header, sequence in ONE.items()
            ]
            assert [record.name for record in own.values()] == [own[0].name, own[1].name]
            with pytest.raises(IndexError):
                own[2]
        for asked in (("chr1", 450, 560), ("chr2", 1, 300, True)):
            one, other = ours.get_seq(*asked), theirs.get_seq(*asked)
            assert (one.fancy_name, one.seq) == (other.fancy_name, other.seq)
        with pytest.raises(hpcfcm.RegionError, match="count from 1"):
            ours.get_seq("chr1", 0, 5)


def test_a_record_knows_its_file(archive):
    assert [record.file for record in archive] == ["one.fa", "one.fa", "other.fa"]
    assert archive[np.int64(-1)].long_name == "plasmid x=1"


@pytest.mark.parametrize("name", ["fcm-1.h5", "fcm-1-forms.h5", "format-2-folder.h5"])
def test_older_formats_give_the_headers_that_the_newest_does(name, tmp_path):
    with hpcfcm.open(FOLDER / name) as old:
        paths = old.extract(tmp_path / "out", jobs=1)
        holding = [path for path in paths if any(path.match(record.file) for record in old)]
        with hpcfcm.open(hpcfcm.create(holding, tmp_path / "a.h5", jobs=1)) as new:
            assert sorted(r.long_name for r in old) == sorted(r.long_name for r in new)


def test_biopython_parses_a_stored_file(archive):
    with archive.open("one") as stored:
        assert stored.read() == fasta(ONE) and stored.seek(0) == 0
        parsed = SeqIO.parse(io.TextIOWrapper(stored), "fasta")
        assert {record.description: bytes(record.seq) for record in parsed} == ONE
    with pytest.raises(hpcfcm.RegionError, match="not one file"):
        archive.open("*.fa")


def test_archives_and_records_go_to_worker_processes(path, archive):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(len, [archive, *archive]) == [3, 900, 300, 800]
    with hpcfcm.open(path, file="other") as narrowed:
        copy = pickle.loads(pickle.dumps(narrowed))
    with copy:
        assert [str(record) for record in copy] == [OTHER["plasmid x=1"].decode()]


def test_a_pickle_does_not_outlive_a_change(path, tmp_path):
    own = write(tmp_path / "a.h5", path.read_bytes())
    with hpcfcm.open(own) as archive:
        pickled = pickle.dumps(archive[0])
    hpcfcm.remove(own, "one.fa", jobs=1)
    with pytest.raises(hpcfcm.HpcfcmError, match="has changed"):
        pickle.loads(pickled)


def test_find_takes_sequences_in_any_form(archive, tmp_path):
    gene = archive["chr1"][150:350]
    file = write(tmp_path / "q.fa", fasta({"chr1": gene.seq.encode()}))
    expected = [
        hpcfcm.Match("chr1", "one.fa", "chr1", 150, 350, "+", 1, 1),
        hpcfcm.Match("chr1", "other.fa", "plasmid", 550, 750, "+", 1, 1),
    ]
    named = (gene, {"chr1": Seq(gene.seq)}, file, str(file), SeqIO.parse(file, "fasta"))
    for queries in (*named, SeqIO.read(file, "fasta"), pyfaidx.Fasta(file)):
        assert archive.find(queries, jobs=1) == expected
    for queries in (gene.seq, gene.seq.encode(), [gene.seq], Seq(gene.seq)):
        assert archive.find(queries, jobs=1) == [m._replace(query="sequence1") for m in expected]
    assert archive.find(archive["chr2"], jobs=1)[0][:5] == ("chr2", "one.fa", "chr2", 0, 300)


def test_compare_and_the_new_profiles(archive):
    names, values = archive.compare(jobs=1)
    assert names == ["one", "other"] and values[0, 1] == pytest.approx(5 / 8, abs=0.05)
    assert archive.compare("one", records=True, jobs=1).names == ["chr1", "chr2"]
    bits = archive["plasmid"].profile(given="one")
    assert bits[:500].mean() > 1.9 and bits[520:].mean() < 0.2
    assert archive["plasmid"].profile(given=["one"], both_ways=True)[500:].max() < 0.2
