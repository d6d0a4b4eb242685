"""A made-up genome with its genes, spelled as annotators spell theirs."""

import random
import textwrap
from itertools import product
from typing import NamedTuple

from support.genomes import fasta, letters, reverse_complement

_STANDARD = "FFLLSSSSYY**CC*WLLLLPPPPHHQQRRRRIIIMTTTTNNKKSSRRVVVVAAAADDEEGGGG"
CODE = dict(zip(map(bytes, product(b"TCAG", repeat=3)), _STANDARD, strict=True))
_WORDS = [
    "alpha",
    "beta-keto",
    "carrier",
    "domain",
    "enzyme",
    "factor,",
    "kinase",
    "large",
    "membrane",
    "protein",
    "subunit",
]


class Gene(NamedTuple):
    contig: str
    spans: list[tuple[int, int]]  # ascending, from 1 and inclusive
    strand: str
    tag: str
    accession: str
    product: str
    bases: bytes
    protein: str


class Annotated(NamedTuple):
    contigs: dict[str, bytes]
    genes: list[Gene]

    def on(self, contig):
        return [gene for gene in self.genes if gene.contig == contig]


def annotated(seed=0, genes=20, contigs=2, exons=3, code=CODE, prefix="NC"):
    """`genes` are on each contig, and have up to `exons` each."""
    rng, sense = random.Random(seed), [codon for codon in code if code[codon] != "*"]
    genome = Annotated({}, [])
    for number in range(contigs):
        name, sequence = f"{prefix}_{seed:03}{number:03}.1", bytearray()
        for _ in range(genes):
            codons = [rng.choice([b"ATG", b"GTG"]), *rng.choices(sense, k=rng.randrange(40, 200))]
            bases, strand, spans = b"".join(codons) + b"TAA", rng.choice("+-"), []
            cuts = sorted(rng.sample(range(9, len(bases) - 9, 5), rng.randrange(exons)))
            forward = bases if strand == "+" else reverse_complement(bases)
            for start, stop in zip([0, *cuts], [*cuts, len(bases)], strict=True):
                sequence += letters(rng.randrange(20, 90), rng.random()) + forward[start:stop]
                spans.append((len(sequence) - (stop - start) + 1, len(sequence)))
            tag, accession = (
                f"T{seed}_{5 * len(genome.genes) + 5:05}",
                f"WP_{rng.getrandbits(29):09}.1",
            )
            title = " ".join(rng.choices(_WORDS, k=rng.randrange(2, 12)))
            protein = "M" + "".join(map(code.get, codons[1:]))
            genome.genes.append(Gene(name, spans, strand, tag, accession, title, bases, protein))
        genome.contigs[name] = bytes(sequence) + letters(77, number)
    return genome


def location(gene):
    text = ",".join(f"{start}..{stop}" for start, stop in gene.spans)
    text = f"join({text})" if len(gene.spans) > 1 else text
    return text if gene.strand == "+" else f"complement({text})"


def _feature_table(genome, contig, tag, width):
    def feature(key, place, *qualifiers):
        lines = textwrap.wrap(place.replace(",", ", "), width - 21)
        lines = [line.replace(" ", "") for line in lines]
        for text in qualifiers:
            lines += textwrap.wrap(text, width - 21, break_on_hyphens=False)
        return [f"{tag}   {'' if at else key:16}{line}" for at, line in enumerate(lines)]

    lines = feature("source", f"1..{len(genome.contigs[contig])}", '/mol_type="genomic DNA"')
    for gene in genome.on(contig):
        whole = gene._replace(spans=[(gene.spans[0][0], gene.spans[-1][1])])
        lines += feature("gene", location(whole), named := f'/locus_tag="{gene.tag}"')
        lines += feature(
            "CDS",
            location(gene),
            named,
            "/codon_start=1",
            f'/product="{gene.product}"',
            f'/protein_id="{gene.accession}"',
            f'/translation="{gene.protein}"',
        )
    return lines


def _rows(sequence):
    text = sequence.decode().lower()
    for start in range(0, len(text), 60):
        row = text[start : start + 60]
        yield start + 1, start + len(row), " ".join(row[n : n + 10] for n in range(0, len(row), 10))


def _text(lines):
    return "".join(line + "\n" for line in lines).encode()


def genbank(genome, number="{:9} "):
    lines = []
    for name, sequence in genome.contigs.items():
        lines += [f"LOCUS       {name[:-2]} {len(sequence):>18} bp    DNA     linear"]
        lines += ["DEFINITION  A made-up contig.", f"VERSION     {name}"]
        lines += ["FEATURES             Location/Qualifiers"]
        lines += [*_feature_table(genome, name, "  ", 79), "ORIGIN      "]
        lines += [*(number.format(first) + row for first, _, row in _rows(sequence)), "//"]
    return _text(lines)


def embl(genome):
    lines = []
    for name, sequence in genome.contigs.items():
        lines += [f"ID   {name[:-2]}; SV 1; linear; genomic DNA; STD; PRO; {len(sequence)} BP."]
        lines += ["DE   A made-up contig", "FH   Key             Location/Qualifiers"]
        lines += [*_feature_table(genome, name, "FT", 80), f"SQ   Sequence {len(sequence)} BP;"]
        lines += [*(f"     {row:65}{last:10}" for _, last, row in _rows(sequence)), "//"]
    return _text(lines)


def _parts(gene):
    """In the order of transcription, each with its phase."""
    done = 0
    for start, stop in gene.spans[:: 1 if gene.strand == "+" else -1]:
        yield f"{start}\t{stop}\t.\t{gene.strand}\t{-done % 3}"
        done += stop - start + 1


def gff(genome, with_fasta=False):
    lines = ["##gff-version 3"]
    for name, sequence in genome.contigs.items():
        lines.append(f"##sequence-region {name} 1 {len(sequence)}")
        for gene in genome.on(name):
            span = f"{gene.spans[0][0]}\t{gene.spans[-1][1]}\t.\t{gene.strand}\t."
            lines.append(f"{name}\tmade\tgene\t{span}\tID=gene-{gene.tag};locus_tag={gene.tag}")
            rest = f"ID=cds-{gene.accession};Parent=gene-{gene.tag};protein_id={gene.accession}"
            rest += f";product={gene.product.replace(',', '%2C')}"
            lines += [f"{name}\tmade\tCDS\t{part}\t{rest}" for part in _parts(gene)]
    return _text(lines) + (b"##FASTA\n" + fasta(genome.contigs) if with_fasta else b"")


def gtf(genome):
    return _text(
        f'{gene.contig}\tmade\tCDS\t{part}\tgene_id "{gene.tag}"; transcript_id "t{number}"; '
        f'product "{gene.product}"; protein_id "{gene.accession}";'
        for number, gene in enumerate(genome.genes)
        for part in _parts(gene)
    )


def gfa(genome):
    segments = enumerate(genome.contigs.values(), 1)
    return _text(["H\tVN:Z:1.0", *(f"S\t{n}\t{bases.decode()}\tdp:f:1.0" for n, bases in segments)])


def proteins(genome):
    genes = sorted(genome.genes, key=lambda gene: gene.accession)
    return fasta({f"{gene.accession} {gene.product}": gene.protein.encode() for gene in genes}, 80)


def coding(genome):
    headers = (
        f"{gene.tag} [protein={gene.product}] [location={location(gene)}]" for gene in genome.genes
    )
    return fasta(dict(zip(headers, (gene.bases for gene in genome.genes), strict=True)), 70)


def table(genome):
    return _text(f"{g.tag}\tCDS\t{g.spans[0][0]}\t{g.accession}\t{g.product}" for g in genome.genes)


def json(genome):
    lines = [f'"sequence": "{bases.decode()}",' for bases in genome.contigs.values()]
    for gene in genome.genes:
        lines += [
            f'"locus": "{gene.tag}",',
            f'"aa": "{gene.protein}",',
            f'"nt": "{gene.bases.decode()}",',
        ]
    return _text(lines)


def asn1(genome):
    lines = [f'    iupacna "{bases.decode()}" }} ,' for bases in genome.contigs.values()]
    lines += [f'    ncbieaa "{gene.protein}" }} ,' for gene in genome.genes]
    broken = (line[at : at + 78] for line in lines for at in range(0, len(line), 78))
    return _text(["Seq-submit ::= {", *broken, "}"])


def all_spellings(genome):
    return {
        "genome.fna": fasta(genome.contigs, 80),
        "genome.gff": gff(genome, with_fasta=True),
        "genome.gbff": genbank(genome),
        "genome.embl": embl(genome),
        "genome.gtf": gtf(genome),
        "genome.gfa": gfa(genome),
        "genome.tsv": table(genome),
        "genome.json": json(genome),
        "genome.sqn": asn1(genome),
        "protein.faa": proteins(genome),
        "cds.fna": coding(genome),
    }
