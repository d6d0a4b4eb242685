"""Write the golden archives that do not exist yet: `PYTHONPATH=tests python tests/golden/add.py`.

An archive here stands for those that users hold, so none is ever rewritten.
"""

import gzip
import json
import random
import tempfile
from pathlib import Path

import hpcfcm
from support.genomes import AMINO_ACIDS, EXAMPLE, fasta, letters, reverse_complement, write
from support.golden import EXPECTED, FOLDER, fingerprint

RECIPES = {
    "fcm-1": ("dna", {"memory": "1M", "profile": 100}),
    "fcm-1-forms": ("forms", {"unit_size": 1500, "orders": (1, 11, 20), "block": 50}),
    "fcm-1-best": ("forms", {"orders": "best", "inverted_repeats": False, "profile": "none"}),
    **{
        f"mix-1-level-{n}": ("dna", {"codec": "mix", "level": n, "profile": 100}) for n in (1, 2, 3)
    },
    "mix-1-1M": ("dna", {"codec": "mix", "memory": "1M", "profile": "none"}),
    "seed-1": ("dna", {"codec": "seed", "profile": 100}),
    "protein-fcm-1": ("protein", {"profile": 100}),
    "protein-cp-1": ("protein", {"codec": "cp", "orders": 3, "profile": 100}),
    "protein-cp-1-equation-2": ("protein", {"codec": "cp", "equation": 2, "profile": "none"}),
    **{
        f"protein-mix-1-level-{n}": ("protein", {"codec": "mix", "level": n, "profile": 100})
        for n in (1, 2, 3)
    },
}


def mutated(sequence, alphabet, spacing):
    rng, copy = random.Random(spacing), bytearray(sequence)
    for _ in range(len(copy) // spacing):
        at = rng.randrange(len(copy))
        removed, added = rng.choice([(1, 1)] * 8 + [(0, 2), (3, 0)])
        copy[at : at + removed] = rng.choices(alphabet, k=added)
    return bytes(copy)


def inputs():
    genes = b"".join(gzip.decompress(EXAMPLE.read_bytes()).splitlines()[1:])[:60_000]
    copies = [mutated(genes[n * 5000 :][:6000], b"ACGT", 5 + 9 * n) for n in range(5)]
    dna = genes + copies[0] + reverse_complement(b"".join(copies[1:3])) + copies[3][::-1]
    dna += b"A" * 20_000 + b"TTAGGG" * 900 + copies[4]
    proteins = [letters(400, n, AMINO_ACIDS + b"LLAAGSE") for n in range(30)]
    proteins += [mutated(protein, AMINO_ACIDS, 2 + n) for n, protein in enumerate(proteins)]
    odd = {b"a/b:c \xff": genes[:2000].lower() + b"NNNRY-" + genes[:1900], "": b"", "rna": b"ACGUu"}
    return {
        "dna": {"genome.fa": fasta({"chr": dna})},
        "protein": {"p.faa": fasta({f"p{n}": p + b"Xx*" for n, p in enumerate(proteins)})},
        "forms": {
            "crlf.fa": b"title\r\n" + fasta(odd, 70, b"\r\n") + b";end",
            "wide.fa": fasta({"é": genes[:300]}).decode().encode("utf-16"),
            "bare.txt": genes[:200],
            "empty.fa": b"",
            "text.fa": b">" + letters(12_000, 1, b"abcdefgh ") * 2,
        },
    }


def main():
    expected = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else {}
    files = inputs()
    for name, (kind, options) in RECIPES.items():
        if f"{name}.h5" not in expected:
            with tempfile.TemporaryDirectory() as folder:
                paths = [write(Path(folder, file), data) for file, data in files[kind].items()]
                archive = hpcfcm.create(paths, FOLDER / f"{name}.h5", verify=True, **options)
            expected[archive.name] = fingerprint(archive)
    if "in-memory-1.bin" not in expected:
        blob = write(FOLDER / "in-memory-1.bin", hpcfcm.compress(files["forms"]["crlf.fa"]))
        expected[blob.name] = fingerprint(blob)
    EXPECTED.write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
