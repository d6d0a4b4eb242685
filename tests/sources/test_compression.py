"""Every byte of compressed input is decoded, is padding or an index, or is a reason to refuse."""

import gzip
import io
import itertools
import random
import struct
import tracemalloc
import zlib

import pytest

from hpcfcm.errors import InputError
from hpcfcm.sources.compression import compression_of, decompressed
from hpcfcm.sources.window import open_window
from support.compressed import BGZF_END, STREAMS, bgzf_block, gzip_with_extra, razip
from support.genomes import fasta, letters, write

A, B = fasta({"a": letters(2000, 1)}), fasta({"b": letters(900, 2)})
GZIP, BZIP2, XZ, ZSTD = (STREAMS[kind] for kind in ("gzip", "bzip2", "xz", "zstd"))
SKIPPABLE_FRAME = struct.pack("<II", 0x184D2A5E, 5) + b"index"


def read(data):
    with decompressed(io.BytesIO(data), "in") as stream:
        return stream.read()


def spoil(data, at=30):
    return data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :]


def with_every_header_field(data):
    head = b"\x1f\x8b\x08\x1e" + bytes(6) + b"\4\0XY\0\0" + b"n" * 700 + b"\0comment\0"
    return head + struct.pack("<H", zlib.crc32(head) & 0xFFFF) + GZIP(data)[10:]


WHOLE = {
    "plain": A + B,
    "padded xz": XZ(A) + bytes(4) + XZ(B) + bytes(200_000),
    "gzip on tape": GZIP(A) + GZIP(B) + bytes(701),
    "bzip2 on tape": BZIP2(A) + BZIP2(b"") + BZIP2(B) + bytes(701),
    "gzip header fields": with_every_header_field(A) + with_every_header_field(B),
    "razip": razip(A + B),
    "razip without cells": razip(A + B, 0),
    "joined razip": razip(A) + razip(B),
    "BGZF, then gzip": bgzf_block(A) + BGZF_END + GZIP(B),
    "gzip, then BGZF": GZIP(A) + bgzf_block(B) + BGZF_END + bytes(9),
    "skippable zstd frames": SKIPPABLE_FRAME + ZSTD(A) + SKIPPABLE_FRAME + ZSTD(B),
}
REFUSED = {
    "second xz stream": (XZ(A) + spoil(XZ(B)), "xz data is truncated or damaged"),
    "second bzip2 stream": (BZIP2(A) + spoil(BZIP2(B)), "bzip2 data is truncated or damaged"),
    "second magic number": (BZIP2(A) + b"C" + BZIP2(B)[1:], f"{len(BZIP2(B))} bytes follow"),
    "zero-filled BGZF": (bgzf_block(A) + bytes(700), "lacks its end block"),
    "cut BGZF after gzip": (GZIP(A) + bgzf_block(B), "lacks its end block"),
    "zeroed member": (GZIP(A) + bytes(400) + GZIP(B), "bytes follow the gzip data"),
    "odd xz padding": (XZ(A) + bytes(5), "5 bytes follow the xz data"),
    "zeros after zstd": (ZSTD(A) + bytes(8), "8 bytes follow the zstd data"),
    "text after gzip": (GZIP(A) + b"x" * 1234, "1,234 bytes follow the gzip data.*`gzip -dc`"),
    "another compression": (GZIP(A) + XZ(B), "bytes follow the gzip data"),
    "razip with wrong sizes": (razip(A)[:-1] + b"\xff", "40 bytes follow"),
    "index without razip": (gzip_with_extra(A, b"RAZE\1\x80\0") + razip(A)[-40:], "40 bytes"),
    "cut skippable frame": (ZSTD(A) + SKIPPABLE_FRAME[:-1], "truncated"),
    "cut magic number": (BZIP2(A)[:7], "bzip2 data is truncated"),
}


@pytest.mark.parametrize("form", WHOLE)
def test_padding_and_indexes_are_passed_over(form):
    assert read(WHOLE[form]) == A + B


def test_a_razip_file_joined_to_itself_is_read_twice():
    assert read(razip(A) * 2) == A * 2


@pytest.mark.parametrize("form", REFUSED)
def test_other_bytes_are_refused_every_time(form):
    data, cause = REFUSED[form]
    with decompressed(io.BytesIO(data), "in") as stream:
        for _ in range(2):
            with pytest.raises(InputError, match=f"^in: .*{cause}"):
                stream.read()


@pytest.mark.parametrize("kind", STREAMS)
def test_joined_padded_cut_and_damaged_streams_give_all_or_nothing(kind):
    rng = random.Random(kind)
    refusals = 0
    for _ in range(60):
        sizes = rng.choices([0, 1, 50, 700, 3000], k=rng.randint(1, 4))
        texts = [letters(size, rng.random()) for size in sizes]
        streams = [STREAMS[kind](text) for text in texts]
        data = b"".join(streams) + (BGZF_END if kind == "BGZF" else b"")
        ends = list(itertools.accumulate(map(len, streams)))
        assert read(data) == b"".join(texts)
        for _ in range(25):
            at = rng.choice([rng.randrange(len(data)), rng.choice(ends) + rng.randint(-9, 12)])
            at = min(max(at, 1), len(data) - 1)
            zeros = bytes(rng.choice([1, 4, 512, len(data) - at]))
            is_cut, changed = rng.choice(
                [
                    (True, data[:at]),
                    (True, data[:at] + zeros),
                    (False, data + zeros),
                    (False, data[:at] + zeros + data[at:]),
                    (False, data[:at] + data[at + 1 :]),
                    (False, data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]),
                    (False, data + rng.randbytes(rng.randint(1, 30))),
                ]
            )
            if not compression_of(changed):
                continue  # no longer compressed data; the check for binary files takes it
            try:
                text = read(changed)
            except InputError:
                refusals += 1
                continue
            if text != b"".join(texts):
                assert is_cut
                assert text in whole_streams_before_a_hidden_cut(kind, texts, streams, changed)
    assert refusals > 600


def whole_streams_before_a_hidden_cut(kind, texts, streams, changed):
    """A cut between streams shows only in BGZF, and there unless it follows an empty block."""
    for count in range(1, len(streams) + 1):
        kept = b"".join(streams[:count])
        ends = [kept, kept[:-40]] if kind == "razip" else [kept]
        is_between = changed.rstrip(b"\0") in [end.rstrip(b"\0") for end in ends]
        if is_between and not (kind == "BGZF" and texts[count - 1]):
            yield b"".join(texts[:count])


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz"])
def test_memory_does_not_follow_the_expansion(kind):
    data = STREAMS[kind](bytes(12 << 20))
    tracemalloc.start()
    with decompressed(io.BytesIO(data), "in") as stream:
        size = sum(map(len, iter(lambda: stream.read(1 << 16), b"")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == 12 << 20 and peak < 6 << 20


@pytest.mark.parametrize("size", [(1 << 18) - 1, 1 << 18, (1 << 18) + 1])
@pytest.mark.parametrize("kind", ["gzip", "xz", "zstd"])
def test_streams_that_end_with_a_buffer(kind, size):
    text = (A * 600)[:size]
    assert read(STREAMS[kind](text) * 2) == text * 2


def test_gzip_streams_that_end_anywhere_near_the_end_of_a_read():
    for size in range((1 << 16) - 40, (1 << 16) + 10):
        text = letters(size)
        assert read(gzip.compress(text, 0) + GZIP(B)) == text + B


def test_a_window_is_a_file_of_its_own(tmp_path):
    packed = GZIP(A)
    path = write(tmp_path / "spool", b"before" + packed + b"after")
    with open_window(path, 6, len(packed)) as window:
        assert window.read() == packed and window.read(1) == b""
        assert window.seek(-3, io.SEEK_END) == len(packed) - 3 and window.read(9) == packed[-3:]
        assert window.seek(10**6) and window.read(1) == b""
        with decompressed(window, "in") as stream:
            assert stream.read() == A
        assert not window.closed
    with open_window(path, 6, 10**6) as window, pytest.raises(InputError, match="shorter"):
        window.read()
