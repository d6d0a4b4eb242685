import csv
import random
import re

import pytest
from Bio import Align, SeqIO
from Bio.Data.IUPACData import ambiguous_dna_values
from Bio.Seq import Seq

import hpcfcm
from hpcfcm.analysis.search import anchors
from support.cli import hpcfcm as run
from support.collections import drafts, mutated, strains, write_folder
from support.genomes import AMINO_ACIDS, fasta, letters, reverse_complement, write
from support.golden import FOLDER
from support.processes import mpirun

GENE = letters(600, 1)
HEADER = ["query", "file", "record", "start", "end", "strand", "identity", "coverage"]


def substituted(sequence, places):
    copy = bytearray(sequence)
    for at in places:
        copy[at] = b"CGTA"[b"ACGT".index(copy[at])]
    return bytes(copy)


def table(data):
    header, *rows = csv.reader(data.decode().splitlines(), delimiter="\t")
    assert header == HEADER
    return rows


@pytest.fixture
def found(tmp_path):
    def search(records, queries, options=None, **thresholds):
        source = write(tmp_path / "in.fa", fasta(records))
        path = hpcfcm.create(source, tmp_path / "a.h5", force=True, jobs=1, **options or {})
        with hpcfcm.open(path) as archive:
            return archive.find(queries, jobs=1, **thresholds)

    return search


def every_exact_match(records, queries):
    for name, query in queries.items():
        for strand, own in (("+", Seq(query)), ("-", Seq(query).reverse_complement())):
            pattern = "".join(f"[{ambiguous_dna_values[letter]}]" for letter in own)
            for record, text in records.items():
                for match in re.finditer(f"(?={pattern})", text.decode().upper().replace("U", "T")):
                    yield name, record, match.start(), match.start() + len(query), strand


@pytest.mark.parametrize(("unit", "size"), [("64M", 4000), (1100, 4000), (90, 600)])
def test_every_exact_match_is_found_wherever_units_end(found, unit, size):
    rng, body = random.Random(1), letters(size, 2)
    records = {
        "a": body[:300] + b"N" * 40 + b"A" * 24 + body[300:].lower(),
        "rna": reverse_complement(body[:500]).replace(b"T", b"U"),
        "empty": b"",
        "tandem": b"ACGT" * 8 + letters(37, 3) * 6,
        "short": body[20:34],
    }
    queries = {"poly": "A" * 15, "palindrome": "ACGT" * 4, "unit": letters(37, 3).decode() * 3}
    for number in range(60):
        length = rng.choice([15, 15, 16, 23, 99, 100, 130])
        query = list(body[(at := rng.randrange(size - length)) : at + length].decode())
        for place in rng.sample(range(length), rng.choice([0, 0, 2, length // 3])):
            codes = [c for c, own in ambiguous_dna_values.items() if query[place] in own]
            query[place] = rng.choice([code for code in codes if code not in "XN"])
        queries[f"q{number}"] = "".join(query)
    matches = found(records, queries, {"unit_size": unit, "orders": 2}, identity=1, coverage=1)
    assert sorted((m.query, *m[2:6]) for m in matches) == sorted(
        every_exact_match(records, queries)
    )


def test_an_unknown_base_matches_only_a_query_that_allows_all_it_may_be(found):
    records = {c: GENE[:10] + c.encode() + GENE[11:20] for c in "AGRN-"}
    for code, expected in (("A", "A"), ("R", "AGR"), ("N", "AGRN")):
        query = GENE[:10] + code.encode() + GENE[11:20]
        assert "".join(match.record for match in found(records, query)) == expected


ALLELES = {
    # The allele, and the identity and coverage that are reported, if any.
    "ends": (substituted(GENE, [0, 599]), (598 / 600, 1)),
    "even": (substituted(GENE, range(5, 600, 10)), (0.9, 1)),
    "too_far": (substituted(GENE, range(4, 600, 9)), None),
    "gaps": (GENE[:200] + GENE[230:400] + b"TTT" + GENE[400:], (570 / 603, 1)),
    "most": (GENE[:500] + b"N" * 30, (1, 500 / 600)),
    "too_little": (GENE[:470] + b"N" * 30, None),
    "interrupted": (GENE[:510] + b"N" * 400 + GENE[510:], (1, 510 / 600)),
    "masked": (GENE[:300].lower() + b"NNNNNN" + GENE[306:].replace(b"T", b"U"), (0.99, 1)),
}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"unit_size": 1100, "orders": 2},
        {"codec": "mix", "level": 1, "unit_size": 15_000},
        {"codec": "seed"},
        {"codec": "pan"},
        {"codec": "pan", "unit_size": 15_000},
    ],
)
def test_alleles_are_found_down_to_the_thresholds_on_both_strands(found, options):
    records, expected = {}, {}
    for number, (name, (allele, shares)) in enumerate(ALLELES.items()):
        records[f"{name}+"] = letters(1900, number + 10) + allele + letters(1900, number + 50)
        records[f"{name}-"] = bytes(Seq(records[f"{name}+"]).reverse_complement())
        expected |= {name + strand: (strand, *shares) for strand in "+-" if shares}
    matches = found(records, GENE, options)
    assert {match.record: match[5:] for match in matches} == expected
    assert len(matches) == len(expected)
    assert {match.start for match in matches if match.strand == "+"} == {1900}


def test_short_genes_are_found_however_their_differences_fall(found):
    rng, gene = random.Random(2), GENE[:100]
    alleles = [substituted(gene, rng.sample(range(100), 10)) for _ in range(150)]
    alleles += [substituted(gene, range(first, 100, 10)) for first in range(10)]
    alleles += [mutated(gene, 3, seed) for seed in range(50)]
    records = {
        f"r{n}": letters(50, n) + own + letters(50, n + 999) for n, own in enumerate(alleles)
    }
    assert [match.record for match in found(records, gene)] == list(records)
    assert found({"c": gene}, substituted(gene[:99], [50])) == []


def test_lower_thresholds_find_more(found):
    records = {
        "far": substituted(GENE, random.Random(3).sample(range(600), 120)),
        "half": GENE[:300],
    }
    assert found(records, GENE) == []
    assert [m.record for m in found(records, GENE, identity=0.78, coverage=0.5)] == list(records)


def test_a_match_stays_in_its_record_and_each_copy_is_told_once(found):
    repeats = letters(50, 5) + letters(30, 6) * 8 + letters(50, 7)
    records = {"left": GENE[:300], "right": GENE[300:], "twice": substituted(GENE, [77]) * 2}
    records["repeats"] = substituted(repeats, [20, 170])
    matches = found(records, {"gene": GENE, "repeats": repeats})
    assert [m[2:5] for m in matches] == [
        ("twice", 0, 600),
        ("twice", 600, 1200),
        ("repeats", 0, 340),
    ]


def test_a_full_memory_of_anchors_changes_nothing(found, monkeypatch):
    records = dict(zip("abcdef", strains(6, 4000), strict=True))
    queries = [records["a"][at : at + 400] for at in range(0, 3600, 400)]
    expected = found(records, queries)
    monkeypatch.setattr(anchors, "_KEPT_ANCHORS", 2)
    assert found(records, queries) == expected and len(expected) == 54


def test_matches_cross_the_segments_and_frames_of_a_long_record(found):
    allele = substituted(GENE, [9])
    matches = found({"c": (allele + b"N" * 20) * 14_000}, GENE, {"codec": "pan", "level": 1})
    assert [m[3:5] for m in matches] == [(at, at + 600) for at in range(0, 620 * 14_000, 620)]


@pytest.mark.parametrize("name", ["fcm-1.h5", "seed-1.h5", "pan-1-cut.h5", "pan-1-level-1.h5"])
def test_older_archives_are_searched(name):
    with hpcfcm.open(FOLDER / name) as archive:
        record = max((r for r in archive if re.search("[ACGT]{150}", str(r))), key=len)
        place = list(re.finditer("[ACGT]{150}", str(record)))[-1]
        matches = archive.find(substituted(place[0].encode(), [70]), jobs=1)
        assert (record.name, *place.span(), "+", 149 / 150) in [m[2:7] for m in matches]


@pytest.fixture(scope="module")
def collection(tmp_path_factory):
    """Its files have records of the same names, and its units have a parent."""
    folder, genome = tmp_path_factory.mktemp("find"), strains(1, 8000)[0]
    genes = {f"gene{at}": mutated(genome[at : at + 500], 12, at) for at in range(0, 7500, 700)}
    write(folder / "q.fa", fasta(genes | {"part": letters(40, 9) + genome[:400]}))
    write_folder(folder / "in", drafts(12, 8000))
    hpcfcm.create(folder / "in", folder / "a.h5", codec="pan", unit_size=30_000, jobs=1)
    return folder


def test_every_format_tells_the_same_matches(cli, collection, tmp_path):
    asked = ("find", collection / "a.h5", collection / "q.fa", "-j", 1)
    rows = table(cli(*asked).stdout)
    for suffix in ("tsv", "paf", "bed", "fa"):
        assert f"{len(rows)} places" in cli(*asked, "-o", f"x.{suffix}").stderr
    assert table((tmp_path / "x.tsv").read_bytes()) == rows and len(rows) > 100
    queries = SeqIO.to_dict(SeqIO.parse(collection / "q.fa", "fasta"))
    pafs = [line.split("\t") for line in (tmp_path / "x.paf").read_text().splitlines()]
    beds, sequences = Align.parse("x.bed", "bed"), list(SeqIO.parse("x.fa", "fasta"))
    write(tmp_path / "y.fa", cli("get", collection / "a.h5", "--bed", "x.bed", "--strand").stdout)
    assert [one.seq for one in sequences] == [one.seq for one in SeqIO.parse("y.fa", "fasta")]
    for row, paf, bed, sequence in zip(rows, pafs, beds, sequences, strict=True):
        query, file, record, first, last, strand, identity, coverage = row
        original = SeqIO.to_dict(SeqIO.parse(collection / "in" / file, "fasta"))[record].seq
        span, part = (int(first) - 1, int(last)), queries[query].seq[int(paf[2]) : int(paf[3])]
        target = original[slice(*span)]
        assert sequence.seq == (target if strand == "+" else target.reverse_complement())
        assert (bed.query.id, *bed.coordinates[0]) == (query, *span)
        assert paf[:2] + paf[4:9] == [
            *(query, str(len(queries[query])), strand, bed.target.id, str(len(original))),
            *map(str, span),
        ]
        ours, theirs = (
            iter(str(part if strand == "+" else part.reverse_complement())),
            iter(str(target)),
        )
        columns = "".join(kind * int(n) for n, kind in re.findall(r"(\d+)(\D)", paf[13]))
        same = [(c != "D" and next(ours)) == (c != "I" and next(theirs)) for c in columns]
        assert same == [c == "=" for c in columns] and not [*ours, *theirs]
        assert [sum(same), len(same)] == list(map(int, paf[9:11]))
        assert float(identity) == pytest.approx(sum(same) / len(same), abs=1e-4)
        assert float(coverage) == pytest.approx(len(part) / len(queries[query]), abs=1e-4)
    assert len({sequence.id for sequence in sequences}) == len(rows)
    chosen = table(cli(*asked, "--file", "s0_03", "--file", "s0_11").stdout)
    assert chosen == [row for row in rows if row[1] in ("s0_03.fa", "s0_11.fa")]


def test_processes_and_ranks_find_the_same(cli, collection):
    asked = ("find", collection / "a.h5", collection / "q.fa")
    alone = cli(*asked, "-j", 1).stdout
    assert cli(*asked, "-j", 2).stdout == alone
    assert run(*asked, launcher=mpirun(2)).stdout == alone


def test_names_stay_text_and_no_match_is_an_empty_table(cli, tmp_path):
    write(tmp_path / "=a b\t.fa", fasta([(b"@x\xff", GENE), (b"@x\xff", GENE)]))
    cli("run", "=a b\t.fa", "-o", "a.h5")
    rows = table(cli("find", "a.h5", "-", stdin=b">+q z\r\n" + GENE[:20].lower() + b"\r\n").stdout)
    assert [row[:3] for row in rows] == [["%2Bq", "%3Da b\\t.fa", f"%40x%FF#{n}"] for n in (1, 2)]
    assert table(cli("find", "a.h5", "--sequence", "GATTACA" * 3).stdout) == []


def test_what_cannot_be_searched_is_explained(cli, tmp_path):
    cli("run", write(tmp_path / "a.fa", fasta({"c": GENE})), "-o", "a.h5")
    cli("run", write(tmp_path / "p.fa", fasta({"p": letters(90, 1, AMINO_ACIDS)})), "-o", "p.h5")
    primer = ("--sequence", GENE[:20].decode())
    for arguments, status, words in [
        (("a.h5",), 2, "QUERY.fa or --sequence"),
        (("a.h5", "--sequence", "ACGT"), 1, "are 15"),
        (("a.h5", "p.fa"), 1, "IUPAC"),
        (("a.h5", write(tmp_path / "empty.fa", b"")), 1, "no query"),
        (("a.h5", *primer, "--identity", 90), 2, "fraction"),
        (("a.h5", *primer, "-o", "x.sam"), 2, ".paf"),
        (("a.h5", "a.fa", "-o", "a.fa", "--force"), 1, "also an input"),
        (("p.h5", *primer), 2, "no DNA"),
    ]:
        assert words in cli("find", *arguments, status=status).stderr


def test_a_query_that_would_match_everywhere_is_refused(found, monkeypatch):
    monkeypatch.setattr("hpcfcm.analysis.search.queries._MOST_BY_CHANCE", 100)
    with pytest.raises(hpcfcm.UsageError, match="by chance"):
        found({"c": GENE}, "N" * 20 + "G")
