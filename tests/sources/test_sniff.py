"""Which files in a folder are sequence, and which are companions."""

import base64
import random

import pytest

from hpcfcm.alphabet import DNA, PROTEIN
from hpcfcm.errors import InputError
from hpcfcm.sources.sniff import check_format, guess_alphabet, is_sequence_file, promises_fasta
from support.genomes import AMINO_ACIDS, fasta, letters

BASES, RESIDUES = letters(3000, 1), letters(400, 2, AMINO_ACIDS)
PROSE = b"These files hold the genomes. Please cite the paper.\n"
NUMBERED = b"".join(
    b"%5d %s\n" % (at + 1, b" ".join(RESIDUES[i : i + 10] for i in range(at, at + 50, 10)))
    for at in range(0, 400, 50)
)
SEQUENCE = {
    "FASTA": fasta({"a, b\tc": BASES}),
    "tiny FASTA": b">a\nAC\n",
    "peptides": b">a\nMKV\n>b\nsiinfekl\n".upper(),
    "proteins": fasta({"p": RESIDUES + b"XUOBZJ*"}),
    "narrow protein": fasta({"p": RESIDUES}, 5),
    "alignment": fasta({"a": b"-" * 40_000 + BASES, "b": b"." * 900 + RESIDUES}),
    "protein alignment": fasta({"a": RESIDUES.replace(b"A", b"--").replace(b"L", b"..")}),
    "ambiguity codes": fasta({"a": letters(900, 3, b"ACGTRYKMSWBDHVN")}),
    "long header": fasta({"word " * 9000: BASES}),
    "title": b"The genome of a cat, 2024\n" + fasta({"a": BASES}),
    "comments": b"; made by hand, today\n" + fasta({"a": BASES}, end=b"\r"),
    "byte-order mark": b"\xef\xbb\xbf" + fasta({"a": BASES}, end=b"\r\n"),
    "bare bases": BASES.lower(),
    "a few bare bases": b"ACGT\n",
    "bare bases under a title": b"My gene, exon 2\n" + BASES + b"\n",
    "bare protein": RESIDUES,
    "bare lower-case protein": fasta({"": RESIDUES.lower()})[2:],
    "bare peptide": b"MKVLAAGIVGLLLAQ\n",
    "numbered blocks": NUMBERED,
    "trailing tabs": fasta({"": BASES}, end=b" \t\n")[4:],
}
COMPANIONS = {
    "empty.txt": b"",
    "README": PROSE,
    "notes.txt": b"# Genomes\n\n> Quoted words\n\n" + PROSE,
    "quote.txt": b"> Quoted words\n> and more\n\n" + PROSE * 30,
    "only-a-quote.txt": b"> Quoted words\n",
    "README.md": PROSE + b"\n" + fasta({"example": BASES}),
    "a.gff": b"##gff-version 3\n##FASTA\n" + fasta({"a": BASES}),
    "genes.txt": b"a\t.\tgene\t1\t900\t.\t+\t.\tID=g1\n##FASTA\n" + fasta({"a": BASES}),
    "a.gbff": b"LOCUS       a 2000 bp\nORIGIN\n" + BASES,
    "reads.fq": b"@r\n" + BASES + b"\n+\n>>>\n",
    "reads.qual": b">r\n40 40 38 12\n",
    "a.tbl": b">Feature a\n1\t900\tgene\n\t\t\tgene\tdnaA\n\t\t\tproduct\tinitiator protein\n",
    "a.json": b'{\n "sequence": "%s"\n}\n' % BASES,
    "a.csv": b"name,sequence\na,%s\nb,%s\n" % (BASES, BASES),
    "a.tsv": b"a\t%s\nb\t%s\n" % (BASES, BASES),
    "genes.tsv": b"gene\tkind\tproduct\n" + b"g\tCDS\thypothetical protein\n" * 200,
    "primers.txt": b"p1 %s\np2 %s\n" % (BASES[:40], BASES[40:80]),
    "european.csv": b"name;sequence\na;%s\n" % BASES,
    "b.gfa": b"# a graph\nS\t1\t%s\n" % (BASES * 20),
    "a.xml": b"<sequence>%s</sequence>\n" % BASES,
    "a.gfa": b"H\tVN:Z:1.0\nS\t1\t%s\n" % BASES,
    "a.aln": b"CLUSTAL W\n\na   %s\n" % BASES,
    "a.phy": b" 1 3000\na   %s\n" % BASES,
    "md5sum.txt": b"d41d8cd98f00b204e9800998ecf8427e  data/genome.fna\n",
    "run.log": b"Assembling reads\nWriting contigs\nFinished\n",
    "status": b"FINISHED\n",
    "words": b"alpha\ngamma\ndelta\n",
    "genera": b"Escherichia\nStaphylococcus\nPseudomonas\n",
    "samples": b"PATIENTSAMPLE1\nPATIENTSAMPLE2\n",
    "files": b"escherichia-coli-from-a-river.fasta\n",
    "LICENSE": b"PERMISSION IS GRANTED, FREE OF CHARGE\n",
    "key": base64.encodebytes(random.Random(1).randbytes(900)),
    "a.fa.amb": b"3000 1 0\n",
    "a.fa.bwt": bytes(range(256)) * 9,
}


@pytest.mark.parametrize("form", SEQUENCE)
def test_sequence_is_told_by_content(form):
    assert is_sequence_file("folder/data.txt", SEQUENCE[form])


@pytest.mark.parametrize("name", COMPANIONS)
def test_companions(name):
    assert not is_sequence_file(name, COMPANIONS[name])


@pytest.mark.parametrize("name", [n for n, text in COMPANIONS.items() if b">" not in text])
def test_a_named_file_without_a_header_is_refused_unless_it_could_be_bare_sequence(name):
    if name in ("empty.txt", "status", "words"):
        check_format(COMPANIONS[name], name)
    else:
        with pytest.raises(InputError, match=name):
            check_format(COMPANIONS[name], name)


@pytest.mark.parametrize("text", [*SEQUENCE.values(), b"MKV", b"---\n--\n", b"RYKM\r\nSW", b"XXXX"])
def test_named_sequence_is_accepted(text):
    assert check_format(text, "named") is None


@pytest.mark.parametrize("name", ["a.fa", "x/a.b.FASTA", "a.fna.gz", "a.faa.zst", "a.ffn.bz2"])
def test_a_name_that_promises_fasta_is_held_to_it(name):
    assert promises_fasta(name)
    assert is_sequence_file(name, b"") and is_sequence_file(name, COMPANIONS["reads.fq"])


@pytest.mark.parametrize("name", ["sofa", "a.fa.fai", "a.fa/notes", "a.fastq.gz", "a.fa.tar.gz"])
def test_other_names_promise_nothing(name):
    assert not promises_fasta(name)


def test_headers_and_comments_do_not_sway_the_alphabet():
    assert guess_alphabet(b">PEPTIDE\rACGT\r ;PEPTIDE\n>PEPTIDE") is DNA
    assert guess_alphabet(b">" + BASES + b"\nmkvle\n") is PROTEIN
    assert guess_alphabet(b">a\n" + b"X-" * 30_000 + RESIDUES) is PROTEIN
    assert guess_alphabet(b">PEPTIDE\nxX*\n") is None
