"""Parting bytes into records, layout and residues, and joining them again."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcfcm
from hpcfcm.alphabet import DNA, PROTEIN
from hpcfcm.fasta.layout import FRAME_BYTES, OpenFrame, part_unit, read_frames
from hpcfcm.sources.fetch import open_fasta
from hpcfcm.text import encode_name
from support.genomes import fasta, fasta_like, letters, write
from twins import fasta as twin


def part(data, block_size, alphabet=DNA):
    sequence = b"".join(sequence for _, sequence in twin.records(data)).upper()
    count = sum(map(sequence.count, alphabet.letters + (b"U" if alphabet == DNA else b"")))
    starts = range(0, len(data), block_size)
    blocks = [(bytearray(data[at:]), min(block_size, len(data) - at)) for at in starts]
    return part_unit(blocks, alphabet, 0, count)


def join(parted, alphabet=DNA):
    frames = map(OpenFrame, read_frames(parted.layout))
    return b"".join(frame.original(parted.residues, alphabet).tobytes() for frame in frames)


@settings(max_examples=300)
@given(fasta_like, st.sampled_from([3, 64, 700, FRAME_BYTES]))
def test_kernels_agree_with_the_plain_reader(data, block_size):
    parted, records = part(data, block_size), twin.records(data)
    lengths = np.diff(parted.position_edges).tolist()
    assert parted.residues.tolist() == twin.residues(b"".join(text for _, text in records))
    assert parted.names.split(b"\n")[:-1] == [name for name, _ in records if name is not None]
    assert lengths[not lengths[0] :] == [len(text) for _, text in records]
    assert join(parted) == data


@given(st.one_of(fasta_like, st.binary(max_size=600)), st.sampled_from([DNA, PROTEIN]))
def test_any_bytes_join_again(data, alphabet):
    assert join(part(data, 100, alphabet), alphabet) == data


@settings(max_examples=200)
@given(st.data())
def test_an_altered_layout_is_refused_or_stays_in_bounds(data):
    original = fasta({"a b": b"ACGUNNacgt" * 9, "c": letters(70)}, 11)
    parted = part(original, FRAME_BYTES)
    layout = bytearray(parted.layout)
    layout[data.draw(st.integers(16, len(layout) - 1))] = data.draw(st.integers(0, 255))
    try:
        frame = OpenFrame(next(read_frames(bytes(layout))))
    except ValueError:
        return
    assert len(frame.original(parted.residues, DNA)) == len(original)


@settings(max_examples=80)
@given(fasta_like, st.sampled_from([7, 100, 10**6]), st.sampled_from([0, 50, 10**6]))
def test_any_fasta_like_file_round_trips(tmp_path_factory, body, unit_size, pack_below):
    folder, data = tmp_path_factory.mktemp("any"), b">first\n" + body[: 40 * unit_size]
    options = {"unit_size": unit_size, "pack_below": pack_below, "orders": (2, 14), "jobs": 1}
    path = hpcfcm.create(write(folder / "in.fa", data), folder / "a.h5", alphabet="dna", **options)
    with hpcfcm.open(path) as archive:
        assert archive.extract(folder / "out", jobs=1)[0].read_bytes() == data
        assert [str(record).encode() for record in archive] == [s for _, s in twin.records(data)]
        for record in archive:
            coded = [letter in "ACGTU" for letter in str(record).upper()]
            assert (~np.isnan(record.profile())).tolist() == coded
            assert (record.models() != 255).tolist() == coded


@settings(max_examples=150)
@given(fasta_like)
def test_random_access_sees_the_same_records(tmp_path_factory, body):
    data = b">first\n" + body
    with open_fasta(write(tmp_path_factory.mktemp("fetch") / "in.fa", data)) as opened:
        regions = map(opened.catalogue.whole, opened.catalogue.rows)
        assert [opened.letters(region) for region in regions] == [s for _, s in twin.records(data)]


@pytest.mark.parametrize("shift", [-40, -3, -1, 0, 1])
def test_a_header_may_cross_a_frame(tmp_path, shift):
    data = b">a\n".ljust(FRAME_BYTES + shift - 1, b"N") + b"\n>crossing name\nACGT\n"
    path = hpcfcm.create(write(tmp_path / "in.fa", data), tmp_path / "a.h5")
    with hpcfcm.open(path) as archive:
        assert list(map(encode_name, archive.keys())) == [b"a", b"crossing"]
        assert archive.extract(tmp_path / "out")[0].read_bytes() == data
