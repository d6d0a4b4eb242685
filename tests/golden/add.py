"""Write the golden archives that do not exist yet: `PYTHONPATH=tests python tests/golden/add.py`.

An archive here stands for those that users hold, so none is ever rewritten.
"""

import gzip
import json
import random
import tempfile
from pathlib import Path

import numpy as np

import hpcfcm
from support import annotated
from support.collections import draft, strains
from support.genomes import AMINO_ACIDS, EXAMPLE, fasta, letters, reverse_complement, write
from support.golden import EXPECTED, FOLDER, fingerprint
from support.pan_units import alignment

RECIPES = {
    "fcm-1": ("dna", {"memory": "1M", "profile": 100}),
    "fcm-1-forms": ("forms", {"unit_size": 1500, "orders": (1, 11, 20), "block": 50}),
    "fcm-1-best": ("forms", {"orders": "best", "inverted_repeats": False, "profile": "none"}),
    **{
        f"mix-1-level-{n}": ("dna", {"codec": "mix", "level": n, "profile": 100}) for n in (1, 2, 3)
    },
    "mix-1-1M": ("dna", {"codec": "mix", "memory": "1M", "profile": "none"}),
    "format-2-forms": ("forms", {"unit_size": 1500, "orders": (1, 11, 20), "block": 50}),
    "format-2-folder": ("folder", {"codec": "mix", "level": 1, "profile": 100}),
    **{f"pan-1-level-{n}": ("collection", {"codec": "pan", "level": n}) for n in (1, 2, 3)},
    "pan-1-cut": ("collection", {"codec": "pan", "memory": "1M", "unit_size": "100k"}),
    **{
        f"pan-2-level-{n}": ("family", {"codec": "pan", "level": n, "unit_size": "40k"})
        for n in (1, 2)
    },
    "pan-2-rows": ("alignment", {"codec": "pan"}),
    "scripts-1": ("annotated", {"codec": "pan", "level": 1}),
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


def family(genes):
    """Enough for a base and groups. Later come patchy relatives, and one that only `mix` sees."""
    genomes = [genes[:4200]]
    for n in range(1, 36):
        genomes.append(mutated(genomes[n // 3], b"ACGT", 700 + n))
    rng, patchy = random.Random(0), {}
    for n in range(40):
        copy = bytearray(genomes[n % 3][: 400 + n])
        for at in rng.sample(range(100, 140), 3):
            copy[at : at + n % 13 + 1] = b"N" * (n % 13 + 1)
        patchy[f"patchy{n}"] = bytes(copy)
    distant = bytes(rng.choice(b"ACGT") if rng.random() < 0.45 else base for base in genes[:2600])
    first = {f"draft{n}.fa": fasta(draft(genome, n, 2)) for n, genome in enumerate(genomes)}
    later = {
        "patchy.fa": fasta(patchy),
        "distant.fa": fasta({"near": genomes[7].lower(), "far": distant}),
    }
    return {"family": first, "family, later": later}


def annotated_files():
    """One genome in every spelling, and two in GenBank's dialects, one with another code."""
    code = annotated.CODE | {b"TGA": "W"}
    first, second = annotated.annotated(genes=8), annotated.annotated(1, genes=8, code=code)
    return annotated.all_spellings(first) | {
        "crlf.gbk": annotated.genbank(second, number="{:8}  ").replace(b"\n", b"\r\n"),
        "crlf.ffn": annotated.coding(second).lower(),
        "edited.gbk": mutated(annotated.genbank(annotated.annotated(2, genes=8)), b"aU 9\n", 900),
    }


def inputs():
    genes = b"".join(gzip.decompress(EXAMPLE.read_bytes()).splitlines()[1:])[:60_000]
    copies = [mutated(genes[n * 5000 :][:6000], b"ACGT", 5 + 9 * n) for n in range(5)]
    dna = genes + copies[0] + reverse_complement(b"".join(copies[1:3])) + copies[3][::-1]
    dna += b"A" * 20_000 + b"TTAGGG" * 900 + copies[4]
    proteins = [letters(400, n, AMINO_ACIDS + b"LLAAGSE") for n in range(30)]
    proteins += [mutated(protein, AMINO_ACIDS, 2 + n) for n, protein in enumerate(proteins)]
    odd = {b"a/b:c \xff": genes[:2000].lower() + b"NNNRY-" + genes[:1900], "": b"", "rna": b"ACGUu"}
    viruses = {f"virus/{n:03}|2020-{n % 12 + 1:02}": g for n, g in enumerate(strains(150, 4000, 1))}
    viruses["masked"] = genes[:900].lower() + b"N" * 300 + genes[1200:3000] + b"RYU-"
    genomes = [genes]
    for n in range(1, 9):
        genomes.append(mutated(genomes[n // 2], b"ACGT", 300 + n))
    genomes[5] = genomes[5][:9000] + letters(2000, 5) + genomes[6][9000:30_000].lower() + copies[0]
    rows = alignment(np.random.default_rng(0), 30, 400, b"ACGT" * 9 + b"---.NRacgt")
    return {
        **family(genes),
        "alignment": {"rows.fa": fasta({f"row{n}": row for n, row in enumerate(rows[:24])})},
        "alignment, later": {
            "more.fa": fasta({f"more{n}": row for n, row in enumerate(rows[24:])})
        },
        "annotated": annotated_files(),
        "collection": {
            **{f"draft{n}.fa": fasta(draft(genome, n, 6)) for n, genome in enumerate(genomes)},
            "viruses.fa": fasta(viruses, 70),
        },
        "folder": {
            "README": b"Read me, please.\n",
            "data/a.gff": b"##gff-version 3\n" + b"chr\t.\tgene\t1\t900\n" * 50,
            "data/p.faa": fasta({"p": proteins[0]}),
            **{
                f"data/genes/{n}.fa": fasta({f"g{n} length={n}": letters(n, n)}) for n in range(110)
            },
        },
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
                paths = [folder] if kind in ("folder", "annotated") else paths
                archive = hpcfcm.create(paths, FOLDER / f"{name}.h5", verify=True, **options)
                later = files.get(f"{kind}, later", {}).items()
                if added := [write(Path(folder, file), data) for file, data in later]:
                    hpcfcm.add(archive, added, verify=True)
            expected[archive.name] = fingerprint(archive)
    if "in-memory-2.bin" not in expected:
        blob = write(FOLDER / "in-memory-2.bin", hpcfcm.compress(files["forms"]["crlf.fa"]))
        expected[blob.name] = fingerprint(blob)
    EXPECTED.write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
