"""Our `.fai` is the one samtools writes, whenever that gives the right letters."""

import io
import random
import re
import shutil
import subprocess

import pytest

from hpcfcm.errors import HpcfcmError
from hpcfcm.fasta import index
from support.genomes import fasta, letters, write

ROUNDS = 250
ODDITIES = [b"\n", b"\r\n", b"\r", b" ", b"\t\n", b";", b">", b"A", b"\xe9", b"\n>e\n", b">r0 "]


def fai(data):
    return index.fai_text(io.BytesIO(data), "in.fa")


def test_blank_lines_and_empty_records():
    assert fai(b">a\r\nACGT\r\nAC\r\n\r\n\r\n") == b"a\t6\t4\t4\t6\n"
    assert fai(b"\n>none\n> b c\nAC \nAC \nA") == b"b\t5\t13\t2\t4\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "it has no records"),
        (b"\xef\xbb\xbf>a\nAC\n", "it has something other than a header"),
        (b">a\nAC\n>b\n", "'b' has no sequence"),
        (b">a\nAC\n>a x\nAC\n", "'a' has the same name"),
        (b">a\rAC\rAC\r", "lone carriage return"),
        (b">a\nAC\nACG\n", "uneven lines"),
        (b">a\nAC\n\nAC\n", "blank line"),
        (b">a\nAC\nAC\r\n", "uneven spaces or line ends"),
        (b">a\nACG\nACG\n;no\nACG\nACG\n", "a comment line"),
        (b">a\nACG \nACG \nAC G\nACG \nACG \n", "a space"),
    ],
)
def test_the_cause_is_named(data, cause):
    with pytest.raises(HpcfcmError, match=f"^in.fa: .*{cause}"):
        fai(data)


def odd_fasta(rng):
    sizes = rng.choices([0, 1, 6, 12, 31], [1, 2, 3, 3, 3], k=rng.randint(1, 3))
    records = {f"r{number} x": letters(size, rng.random()) for number, size in enumerate(sizes)}
    data = fasta(records, rng.choice([1, 3, 6, 40]), rng.choice([b"\n", b"\r\n", b" \n"]))
    for _ in range(rng.randrange(3)):
        line_end = rng.choice([*re.finditer(b"\n|$", data)]).start() + rng.randint(-1, 1)
        at = rng.choice([rng.randrange(len(data) + 1), line_end, len(data)])
        data = data[:at] + rng.choice([b"", *ODDITIES]) + data[at + rng.randrange(2) :]
    return data


def letter_offsets(data):
    """Where each record's letters are, by our rules; None if some cannot be asked for by name."""
    records = {}
    if re.search(rb"(?m)^>.*\r[^!-~\n]*[!-~]", data):  # to samtools, all one header
        return None
    for line in re.finditer(rb"[!-~][^\r\n]*", data):
        if line[0].startswith(b">"):
            name = b"".join(line[0][1:].split()[:1])
            if name in records:
                return None
            offsets = records[name] = []
        elif not line[0].startswith(b";"):
            if not records:
                return None
            offsets += [line.start() + letter.start() for letter in re.finditer(b"[!-~]", line[0])]
    return {name: offsets for name, offsets in records.items() if offsets}


def indexed_offsets(text):
    rows = (row.split(b"\t") for row in text.splitlines())
    rows = ((name, *map(int, numbers)) for name, *numbers in rows)
    return {
        name: [start + n // max(width, 1) * step + n % max(width, 1) for n in range(length)]
        for name, length, start, width, step in rows
        if length
    }


@pytest.mark.skipif(not shutil.which("samtools"), reason="needs samtools")
def test_against_samtools(tmp_path, monkeypatch):
    rng, accepted = random.Random(1), 0
    for number in range(ROUNDS):
        path = write(tmp_path / f"{number}.fa", data := odd_fasta(rng))
        expected = None
        if not subprocess.run(["samtools", "faidx", path], capture_output=True).returncode:
            text = path.with_suffix(".fa.fai").read_bytes()
            expected = text if indexed_offsets(text) == letter_offsets(data) else None
        accepted += expected is not None
        for size in (1, 2, 17, 1000):
            monkeypatch.setattr(index, "_READ_BYTES", size)
            try:
                found = fai(data)
            except HpcfcmError:
                found = None
            assert found == expected, data
    assert ROUNDS / 4 < accepted < ROUNDS * 3 / 4
