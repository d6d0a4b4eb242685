"""Parts come in any order asked for, from one decoding of each unit, and few have to wait."""

import random
import tempfile

import numpy as np
import pytest

import hpcfcm
from hpcfcm.archive.reader import Reader
from hpcfcm.codecs.base import ignore_progress
from hpcfcm.errors import ArchiveError
from hpcfcm.restoring import ordering, shelf
from hpcfcm.restoring.decoder import UnitDecoder
from hpcfcm.restoring.parts import read_segments, segment_parts
from hpcfcm.runners.local import LocalRunner
from support.collections import strains, write_folder
from support.genomes import fasta

FILES = {
    f"{number}_{species}.fa": fasta({"c": genome})
    for species in range(3)
    for number, genome in enumerate(strains(3, 40_000, species))
}
CONTENTS = [data for _, data in sorted(FILES.items())]


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """Three species, whose files interleave."""
    folder = write_folder(tmp_path_factory.mktemp("ordering") / "in", FILES)
    options = {"codec": "pan", "level": 1, "unit_size": 130_000}
    with Reader(hpcfcm.create(folder, folder.with_name("a.h5"), jobs=1, **options)) as reader:
        assert reader.unit_count == 3 and len(reader.segments) == len(FILES)
        yield reader


@pytest.fixture
def calls(monkeypatch):
    found = {"opened": [], "put": [], "TemporaryFile": []}

    def note(owner, name, key):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: found[key].append(a) or function(*a, **k))

    note(UnitDecoder, "__init__", "opened")
    note(shelf.Shelf, "put", "put")
    note(tempfile, "TemporaryFile", "TemporaryFile")
    monkeypatch.setattr(ordering, "_WORTH_HOLDING_BYTES", 1000)
    return found


def contents(reader, files, jobs=1, read=read_segments):
    asked = segment_parts(reader, reader.placement.segments_of(np.array(files)))
    for chunks in ordering.in_asked_order(reader, asked, read, LocalRunner(jobs), ignore_progress):
        yield b"".join(map(bytes, chunks))


@pytest.mark.parametrize("seed", range(3))
def test_open_units_give_their_files_in_any_order_and_nothing_waits(reader, calls, seed):
    files = random.Random(seed).sample(range(9), 9)
    assert list(contents(reader, files)) == [CONTENTS[file] for file in files]
    assert len(calls["opened"]) == 3 and not calls["put"]


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("in_memory", [0, 20_000, 1 << 20])
def test_without_memory_they_wait_on_the_shelf(reader, calls, monkeypatch, jobs, in_memory):
    monkeypatch.setattr(ordering, "_HELD_BYTES", -1)
    monkeypatch.setattr(ordering, "_WINDOW_BYTES_A_WORKER", 70_000)
    monkeypatch.setattr(shelf, "_IN_MEMORY_BYTES", in_memory)
    files = random.Random(in_memory).choices(range(9), k=30)
    assert list(contents(reader, files, jobs)) == [CONTENTS[file] for file in files]
    assert len(calls["opened"]) <= 3 and len(calls["put"]) <= 9
    assert bool(calls["TemporaryFile"]) == (in_memory < 1 << 20)


def test_a_unit_that_waits_its_turn_holds_less(reader):
    decoder = UnitDecoder.read(reader.unit(0))
    before = [bytes(data) for _, data in decoder.segments(None, ignore_progress)]
    held = decoder.held_bytes
    decoder.settle()
    assert 0 < decoder.held_bytes < held
    assert [bytes(data) for _, data in decoder.segments(None, ignore_progress)] == before


def test_damage_is_raised_only_when_its_turn_comes(reader):
    def spoiled(decoder, parts, advance):
        yield next(read_segments(decoder, parts, advance))
        raise ArchiveError("spoiled")

    found = contents(reader, range(9), read=spoiled)
    assert [next(found) for _ in range(3)] == CONTENTS[:3]
    with pytest.raises(ArchiveError, match="spoiled"):
        next(found)


@pytest.mark.parametrize(
    "command",
    [
        ("extract", "-c"),
        ("list", "--checksum=md5"),
        ("list", "--checksum=md5", "--records"),
        ("get", "*:5-9", "-i"),
    ],
    ids=" ".join,
)
def test_commands_decode_each_unit_once(cli, reader, calls, command):
    cli(command[0], reader.path, *command[1:], "-j1")
    assert len(calls["opened"]) == 3 and not calls["TemporaryFile"]
