"""Scripts give every byte back, predict what they should, and are safe to run when forged."""

import io
import random
from contextlib import suppress

import numpy as np
import pytest
import zstandard

from hpcfcm.annotation.formats import format_of
from hpcfcm.annotation.predict import spelling
from hpcfcm.annotation.predict.spelling import Text, spell_genome
from hpcfcm.annotation.rebuild.files import Rebuilder, Spelling
from hpcfcm.annotation.rebuild.machine import run_page
from hpcfcm.annotation.rebuild.script import read_pages
from hpcfcm.annotation.rebuild.tables import NO_TABLE
from hpcfcm.annotation.spool import Room
from reference.scripts import letters_of, run_script
from support import annotated as made
from support.genomes import fasta

GENOME = made.annotated(genes=40)
FILES = made.all_spellings(GENOME)
SMALL = made.all_spellings(made.annotated(1, genes=6))


@pytest.fixture(autouse=True)
def no_page_falls_back(monkeypatch):
    """A page that fails its check is stored as it is, which would hide a fault from these tests."""
    monkeypatch.setattr(spelling, "plain_page", lambda page: pytest.fail(repr(page[:2000])))


def scripts_of(files, room=None, kinds=None):
    """By name, for a genome and then a sample's files. Both readers must give the bytes back."""
    contents, out, room = list(files.values()), io.BytesIO(), room or Room()
    genome, *sample = (
        Text(file, format_of((kinds or files)[name]), lambda data=files[name]: iter([data]))
        for file, name in enumerate(files)
    )
    spelled = list(spell_genome(genome, [sample], out, room))
    parts, spellings = {0: contents[0]}, {0: Spelling([0])}
    for own in spelled:
        out.seek(own.offset)
        parts[own.file], parts[-own.file] = out.read(own.fasta_bytes), out.read(own.script_bytes)
        own_fasta = [own.file] * bool(own.fasta_bytes)
        spellings[own.file] = Spelling(own_fasta, [-own.file], own.letter_sources, own.table_source)
    rebuilder, tables = Rebuilder(spellings, parts.__getitem__, room), {None: []}
    for own in spelled:
        assert b"".join(rebuilder.chunks(own.file)) == contents[own.file]
        letters = b"".join(letters_of(parts[file]) for file in (*own.letter_sources, own.file))
        text, tables[own.file] = run_script(parts[-own.file], letters, tables[own.table_source])
        assert text == contents[own.file]
    return {list(files)[own.file]: parts[own.file] + parts[-own.file] for own in spelled}


def cost(data):
    return len(zstandard.compress(data, 9))


def with_genome(genome, **files):
    return {"genome": fasta(genome.contigs), **files}


@pytest.mark.parametrize("first", ["genome.gff", "genome.gbff", "genome.embl", "genome.gtf"])
def test_any_table_predicts_every_other_spelling(first):
    scripts = scripts_of({name: FILES[name] for name in ("genome.fna", first, *FILES)})
    assert scripts.keys() == FILES.keys() - {"genome.fna"}
    assert cost(scripts.pop(first)) < 50 * len(GENOME.genes)
    costs = {name: cost(script) // len(GENOME.genes) for name, script in scripts.items()}
    assert max(costs.values()) < 25, costs


@pytest.mark.parametrize(
    "dialect",
    [
        lambda genome: made.genbank(genome).replace(b"\n", b"\r\n"),
        lambda genome: made.genbank(genome, number="{:8}  "),
        lambda genome: made.genbank(genome).replace(b"t\n", b"t \n").replace(b"a\n", b"a \n"),
        lambda genome: made.genbank(genome).removesuffix(b"//\n"),
    ],
)
def test_dialects_are_predicted_too(dialect):
    script = scripts_of(with_genome(GENOME, flat=dialect(GENOME)))["flat"]
    assert cost(script) < 70 * len(GENOME.genes)


def test_other_genetic_codes_are_found_without_being_named():
    genome = made.annotated(
        genes=40, code=made.CODE | {b"TGA": "W", b"ATA": "M", b"AGA": "S", b"AGG": "S"}
    )
    scripts = scripts_of(with_genome(genome, gff=made.gff(genome), faa=made.proteins(genome)))
    assert cost(scripts["faa"]) < 10 * len(genome.genes)


def test_a_miss_costs_only_its_own_letters():
    gene, whole = GENOME.genes[7], scripts_of(FILES)
    lines = FILES["genome.gbff"].split(b"\n")
    lines[-20] = lines[-20].replace(b" ", b"  ", 1) + b" ?"
    edited = {
        "genome.gbff": b"\n".join(lines),
        "protein.faa": FILES["protein.faa"].replace(gene.protein[:40].encode(), b"MU" * 20),
    }
    for name, script in scripts_of(FILES | edited).items():
        assert cost(script) < cost(whole[name]) + 300, name


def edited(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 3, 30])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        line = data.rfind(b"\n", 0, at) + 1
        odd = [b"\n", b"\r\n", b"\r", b"\0", b" ", b"\t", b'"', b"%", b">", b"0", b"9" * 17, b"N"]
        odd += [b"\n//\n", b"\nORIGIN\n", b"\nLOCUS  ", b"\n>", b"\n" + b" " * 21, b"/", b";", b","]
        start, removed, added = rng.choice(
            [
                (at, rng.choice([0, 1]), rng.choice(odd)),
                (at, 1, rng.randbytes(1)),
                (at, rng.randrange(300), b""),
                (at, 0, data[other : other + rng.randrange(3000)]),
                (line, data.find(b"\n", at) + 1 - line, b""),
                (at, len(data) * (rng.random() < 0.2), b""),
            ]
        )
        data[start : start + max(removed, 0)] = added
    return bytes(data) or b"\n"


@pytest.mark.parametrize("seed", range(25))
def test_files_edited_at_random_come_back(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(spelling, "MAX_PAGE_BYTES", rng.choice([700, 3000, 1 << 22]))
    names = ["genome.fna", *rng.sample(sorted(SMALL.keys() - {"genome.fna"}), 6)]
    files = {
        name: edited(SMALL[name], rng) if rng.random() < 0.7 else SMALL[name] for name in names
    }
    assert scripts_of(files, Room(rng.choice([500, 1 << 20])), kinds=SMALL)


def test_a_page_that_fails_its_check_is_stored_as_it_is(monkeypatch):
    monkeypatch.undo()
    real = spelling.write_entries
    monkeypatch.setattr(spelling, "write_entries", lambda *a: real(*a)._replace(numbered=0))
    assert (
        SMALL["genome.gbff"] in scripts_of(with_genome(GENOME, flat=SMALL["genome.gbff"]))["flat"]
    )


def test_a_forged_script_gives_text_or_a_value_error():
    scripts, rng, refused = scripts_of(SMALL), random.Random(0), 0
    genome = np.frombuffer(bytearray(letters_of(SMALL["genome.fna"])), np.uint8)
    _, table = run_page(next(read_pages(io.BytesIO(scripts["genome.gff"]).read)), genome, NO_TABLE)
    for script in list(scripts.values()) * 100:
        forged = bytearray(script)
        for _ in range(rng.randrange(1, 4)):
            forged[rng.randrange(len(forged))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
        refused += 1
        with suppress(ValueError):
            for page in read_pages(io.BytesIO(forged).read):
                assert len(run_page(page, genome, table)[0]) <= 2 * page.size
            refused -= 1
    assert refused > 300
