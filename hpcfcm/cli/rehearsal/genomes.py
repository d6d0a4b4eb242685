"""Made-up inputs, one for each kind of file that takes kernels of its own."""

import random
from pathlib import Path

_GENOME_BASES, _STRAINS, _SUBSTITUTIONS = 260_000, 14, 100
_ISLAND, _AMINO_ACIDS = 5000, "ACDEFGHIKLMNPQRSTVWY"
_GENES, _GENE_CODONS, _GENE_STEP = 40, 99, 400
_ROWS, _ROW_LETTERS = 200, 1000
_CODONS = dict(zip("GCT TGT GAT GAA TTT GGT CAT ATT AAA CTG".split(), "ACDEFGHIKL", strict=True))  # noqa: SIM905
_QUALIFIER = " " * 21


def write_inputs(folder: Path) -> None:
    rng = random.Random(0)
    genome = "".join(rng.choices("ACGT", k=_GENOME_BASES))
    genome += genome[:2000] + "N" * 10 + genome[:100].lower()
    row = "".join(rng.choices("ACGT-", k=_ROW_LETTERS))
    gene = _mutated(genome[1000:1200] + genome[1203:1600], 20, rng)
    protein = "".join(rng.choices(_AMINO_ACIDS, k=400))
    files = {
        "proteins.faa": _fasta(
            {f"p{n}": _mutated(protein, 90, rng, _AMINO_ACIDS) for n in range(9)}
        ),
        "strains/CHECKSUMS": "00049 1 README\n",  # as Ensembl has them
        "strains/README": "1",
        "genome.fa": _fasta({"a": genome, "b": genome[:500]}),
        "short.fa": _fasta({"a": genome[:2000] * 2}),
        "genes.fa": _fasta({"gene": gene, "primer": genome[100:120] + "R"}),
        "alignment.fa": _fasta({f"row{n}": _mutated(row, 3, rng) for n in range(_ROWS)}),
    }
    for number in range(_STRAINS):
        strain = _mutated(genome, _SUBSTITUTIONS, rng) + "".join(rng.choices("ACGT", k=_ISLAND))
        files[f"strains/{number}.fa"] = _fasta({"a": strain})
    for name, text in (files | _annotated(rng)).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def _fasta(records: dict[str, str]) -> str:
    return "".join(f">{name}\n" + "\n".join(_cut(own, 60)) + "\n" for name, own in records.items())


def _cut(text: str, width: int) -> list[str]:
    return [text[at : at + width] for at in range(0, len(text), width)]


def _mutated(sequence: str, count: int, rng: random.Random, alphabet: str = "ACGT") -> str:
    letters = list(sequence)
    for place in rng.sample(range(len(letters)), count):
        letters[place] = rng.choice(alphabet)
    return "".join(letters)


def _annotated(rng: random.Random) -> dict[str, str]:
    """One genome as FASTA, GFF and GenBank, with its genes and proteins."""
    genome, genes, proteins, rows, features = "", {}, {}, [], []
    for number in range(_GENES):
        codons, name = rng.choices(list(_CODONS), k=_GENE_CODONS), f"gene_{number:03}"
        genes[name] = "".join(["ATG", *codons, "TAA"])
        proteins[name] = "M" + "".join(map(_CODONS.__getitem__, codons))
        start, stop = len(genome) + 1, len(genome) + len(genes[name])
        genome += genes[name] + "".join(rng.choices("ACGT", k=_GENE_STEP - len(genes[name])))
        rows.append(f"chr\t.\tCDS\t{start}\t{stop}\t.\t+\t0\tID={name};locus_tag={name}\n")
        lines = [f'/locus_tag="{name}"', *_cut(f'/translation="{proteins[name]}"', 58)]
        features.append(f"\n{_QUALIFIER}".join([f"     CDS             {start}..{stop}", *lines]))
    numbered = enumerate(_cut(genome.lower(), 60))
    origin = [f"{60 * number + 1:9} {' '.join(_cut(line, 10))}" for number, line in numbered]
    head = f"LOCUS       chr {len(genome)} bp    DNA\nFEATURES             Location/Qualifiers"
    return {
        "annotated/a.fna": _fasta({"chr": genome}),
        "annotated/a.gff": "##gff-version 3\n" + "".join(rows),
        "annotated/a.gbk": "\n".join([head, *features, "ORIGIN", *origin, "//\n"]),
        "annotated/a.ffn": _fasta(genes),
        "annotated/a.faa": _fasta(proteins),
        "annotated/a.tsv": "".join(row.replace("ID=", "").replace("\t.", "") for row in rows),
    }
