"""Made-up sequence and FASTA, the same on every run."""

import random
from pathlib import Path

from hypothesis import strategies as st

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "V_cholerae_N16961.fa.gz"
AMINO_ACIDS = b"ACDEFGHIKLMNPQRSTVWY"


def letters(count, seed=0, alphabet=b"ACGT"):
    table = (alphabet * 256)[:256]
    return random.Random(seed).randbytes(count).translate(table)


def reverse_complement(sequence):
    return sequence.translate(bytes.maketrans(b"ACGT", b"TGCA"))[::-1]


def fasta(records, width=60, end=b"\n"):
    lines = []
    for header, sequence in records.items() if isinstance(records, dict) else records:
        lines.append(b">" + (header.encode() if isinstance(header, str) else header))
        lines += [sequence[at : at + width] for at in range(0, len(sequence), width)]
    return end.join(lines) + end


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def small_genome():
    """Repeats on both strands, N runs, masking, a short contig and an empty record."""
    repeat = letters(800, 1)
    chr1 = letters(2000, 2) + repeat + b"N" * 137 + letters(1500, 3).lower() + repeat + b"RY"
    chr2 = b"NNNNN" + letters(900, 4) + reverse_complement(repeat) + repeat + letters(700, 5)
    return {"chr1": chr1, "chr2": chr2, "empty": b"", "tig": letters(90, 6)}


_PIECES = st.one_of(
    st.sampled_from(
        [b"\n", b"\r\n", b"\r", b"\n>", b"\n> n\t", b"\n;", b">", b" ", b"\xef\xbb\xbf", b"\n>a\n"]
    ),
    st.text("ACGT", max_size=70).map(str.encode),
    st.text("ACGTUNacgtun-*RXx", max_size=12).map(str.encode),
    st.builds(
        lambda line, n: line * n, st.sampled_from([b"ACGTA\n", b"N", b"ac"]), st.integers(0, 300)
    ),
    st.binary(max_size=5),
)
fasta_like = st.lists(_PIECES, max_size=30).map(b"".join)
