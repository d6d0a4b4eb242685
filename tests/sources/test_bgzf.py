"""BGZF and zstd written in pieces, and BGZF unpacked in spans."""

import gzip
import io
import random
import shutil
import subprocess

import pytest

from hpcfcm.errors import HpcfcmError, InputError
from hpcfcm.fasta.index import fai_text
from hpcfcm.sources.bgzf import bgzf_spans, unpack_span
from hpcfcm.sources.compressing import SUFFIXES, compress_piece, ending, write_gzi
from hpcfcm.sources.compression import open_decompressed
from support.compressed import BGZF_END, bgzf_block
from support.genomes import fasta, letters, write

BASES = letters(300_000, 1)
TEXT = fasta({"a": BASES[:99], "b": BASES})
NOISE = random.Random(1).randbytes(400_000)


def needs(*tools):
    if not all(map(shutil.which, tools)):
        pytest.skip(f"needs {' and '.join(tools)}")


def compressed(kind, *pieces):
    return b"".join(compress_piece(kind, piece) for piece in pieces) + ending(kind)


def blocks(data, size, level=1):
    return [bgzf_block(data[at : at + size], level) for at in range(0, len(data), size)]


def in_spans(path, span_bytes):
    spans, out = bgzf_spans(path, "in", span_bytes), io.BytesIO()
    if spans is None:
        return None
    assert sum(unpack_span(path, "in", span, out) for span in spans) == out.tell()
    return out.getvalue()


@pytest.mark.parametrize("pieces", [[], [b""], [TEXT, b"", b"A", NOISE, bytes(0xFF00)]], ids=len)
@pytest.mark.parametrize("kind", SUFFIXES)
def test_joined_pieces_are_read_by_the_usual_tool(tmp_path, kind, pieces):
    needs(kind)
    path = write(tmp_path / f"a{SUFFIXES[kind]}", compressed(kind, *pieces))
    done = subprocess.run([kind, "-dc", path], capture_output=True, check=True)
    with open_decompressed(path) as stream:
        assert done.stdout == stream.read() == b"".join(pieces) and not done.stderr


def test_samtools_reads_through_our_indexes(tmp_path):
    needs("samtools")
    path = write(tmp_path / "a.fa.gz", compressed("bgzip", TEXT[:70_000], b"", TEXT[70_000:]))
    write_gzi(path, gzi := io.BytesIO())
    ours = {".gzi": gzi.getvalue(), ".fai": fai_text(io.BytesIO(TEXT), "a.fa")}
    subprocess.run(["samtools", "faidx", path], check=True)
    assert ours == {suffix: (tmp_path / f"a.fa.gz{suffix}").read_bytes() for suffix in ours}
    found = subprocess.check_output(["samtools", "faidx", path, "b:68001-299000"])
    assert b"".join(found.split()[1:]) == BASES[68_000:299_000]


def test_only_whole_bgzf_gets_a_gzi(tmp_path):
    write_gzi(write(tmp_path / "empty.gz", ending("bgzip")), gzi := io.BytesIO())
    assert gzi.getvalue() == bytes(8)
    for data in (gzip.compress(b"A"), compressed("bgzip", TEXT)[:900]):
        with pytest.raises(HpcfcmError, match="not whole BGZF"):
            write_gzi(write(tmp_path / "a.gz", data), io.BytesIO())


@pytest.mark.parametrize("span_bytes", [1, 20_000, 10**9])
def test_spans_give_the_whole_text(tmp_path, span_bytes):
    path = write(tmp_path / "a.gz", (b"".join(blocks(TEXT, 30_000)) + BGZF_END) * 2)
    assert in_spans(path, span_bytes) == TEXT * 2
    sizes = [span.size for span in bgzf_spans(path, "in", span_bytes)]
    assert max(sizes) < span_bytes + 12_000 and sum(sizes) == path.stat().st_size


def test_bgzf_stored_inside_bgzf_does_not_mislead(tmp_path):
    inner = b"".join(blocks(NOISE, 900)) + BGZF_END
    path = write(tmp_path / "a.gz", b"".join(blocks(inner, 65_000, level=0)) + BGZF_END)
    assert in_spans(path, 5000) == inner


def test_other_files_are_left_to_the_serial_reader(tmp_path):
    whole = compressed("bgzip", TEXT)
    mixed = whole + gzip.compress(NOISE, 1) + whole
    for data in (b"", TEXT, gzip.compress(TEXT, 1), whole[:-28], whole + bytes(9), mixed):
        assert bgzf_spans(write(tmp_path / "a.gz", data), "in", 20_000) is None


def test_damage_gives_the_whole_text_or_a_refusal(tmp_path):
    rng, text, refusals = random.Random(2), NOISE[:200_000], 0
    whole = [*blocks(text, 9000), BGZF_END]
    for _ in range(150):
        changed, number = list(whole), rng.randrange(len(whole))
        block = whole[number]
        at = rng.choice([rng.randrange(18), rng.randrange(len(block))])
        flipped = block[:at] + bytes([block[at] ^ 1 << rng.randrange(8)]) + block[at + 1 :]
        changed[number] = rng.choice([flipped, bytes(len(block)), block[: at + 1]])
        path = write(tmp_path / "a.gz", b"".join(changed))
        try:
            assert in_spans(path, rng.choice([30_000, 150_000])) in (text, None)
        except InputError:
            refusals += 1
    assert refusals > 30
