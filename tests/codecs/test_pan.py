import subprocess
import sys
from dataclasses import fields, replace
from unittest import mock

import numpy as np
import pytest

from hpcfcm.codecs import registry
from hpcfcm.codecs.base import CodecOptions, Tracks, ignore_progress
from hpcfcm.codecs.dna.mix.codec import Mix
from hpcfcm.codecs.dna.pan.codec import NEW_RECORD, NEW_SAMPLE, Pan
from hpcfcm.codecs.dna.pan.eras import read_eras
from hpcfcm.codecs.dna.pan.graph import RUN
from hpcfcm.errors import UsageError
from reference import pan as twin
from support import coding
from support.pan_units import Unit, collection, other_strand, random_letters, substituted

SMALLEST_MEMORY = 1 << 20


def eras_of(unit):
    return [era for era, _ in read_eras(unit.codec, unit.stream)]


def quick_mix(parameters, stream, bases, known):
    """The twin of `mix` has its own tests, and takes a millisecond a base."""
    assert not known
    mix, pool = Mix(**vars(parameters)), np.zeros(bases, np.uint8)
    tracks = Tracks.allocate(bases, mix.block, with_profile=False)
    mix.decode(stream, bases, pool, tracks, ignore_progress)
    return pool.tolist()


@mock.patch("reference.mix.decode", quick_mix)
def twin_letters(unit):
    return twin.decode(unit.codec, unit.stream, unit.lengths.tolist(), unit.begins.tolist())


@pytest.mark.parametrize("seed", range(36))
def test_collections_come_back_with_their_accounts_however_batched(seed):
    rng = np.random.default_rng(seed)
    length, changes = rng.choice([0, 5, 100, 3000, 20_000]), rng.choice([0, 3, 60])
    pieces, begins = collection(rng, rng.integers(1, 12), length, changes)
    options = {"level": 1 + seed % 3, "step_bits": int(rng.choice([10, 20]))}
    unit = Unit(pieces, begins, **options)
    assert unit.decoded() == unit.letters
    assert unit.stream == Unit(pieces, begins, batch=1 + seed % 4, **options).stream
    bits, new = unit.decoder().accounts()
    assert (bits.tolist(), new.tolist()) == (unit.bits.tolist(), unit.new.tolist())
    assert bits.sum() == 8 * len(unit.stream)
    assert np.all(bits >= 0) and np.all((new >= 0) & (new <= unit.lengths))


@pytest.mark.parametrize("seed", range(6))
def test_the_twin_reads_the_stream(seed):
    rng = np.random.default_rng(seed)
    pieces, begins = collection(rng, 14, rng.choice([600, 4000]), rng.choice([4, 30]))
    memory, step_bits = (SMALLEST_MEMORY, 10) if seed % 2 else (1 << 30, 20)
    unit = Unit(pieces, begins, level=1 + seed % 3, memory=memory, step_bits=step_bits)
    assert twin_letters(unit) == unit.letters


def test_the_twin_reads_far_jumps_and_edges_with_more_visits_than_are_kept():
    rng = np.random.default_rng(0)
    genome = random_letters(rng, 150_000)
    blocks = [genome[start : start + 300] for start in rng.integers(149_000, size=12)]
    shuffled = [b"".join(blocks[k] for k in rng.integers(12, size=8)) for _ in range(12)]
    unit = Unit([genome, *shuffled, *[b"NA"] * 2300], level=1, solo=0, vetted=2)
    assert twin_letters(unit) == unit.decoded() == unit.letters


def patchy(rng, genome, runs):
    letters = bytearray(genome)
    for at, size in zip(
        rng.integers(len(genome), size=runs), rng.integers(1, 20, runs), strict=True
    ):
        letters[at : at + size] = b"NNNR"[at % 4 :][:1] * size
    return bytes(letters)


@pytest.mark.parametrize("level", [1, 2])
def test_short_runs_do_not_pile_up_and_the_twin_forgets_them_alike(level):
    rng = np.random.default_rng(level)
    genome = random_letters(rng, 500)
    unit = Unit([genome, *(patchy(rng, genome[: 400 + k], 8) for k in range(100))], level=level)
    assert twin_letters(unit) == unit.decoded() == unit.letters
    tables = unit.ending.tables
    links, longest = tables.arrays["links"], 0
    for edge in tables.arrays["chains"]:
        runs = 0
        while edge:
            link = links[edge // 2]
            runs += link["kind"] == RUN and link["size"] <= 16 and link["letters"] == ord("N")
            edge = link["next"][edge % 2]
        longest = max(longest, runs)
    assert longest == 4


@pytest.mark.parametrize("letters", [b"ACGT", b"ACGTacgtUu", bytes(range(33, 127))], ids=len)
def test_full_tables_start_a_new_era_within_a_piece(letters):
    rng = np.random.default_rng(1)
    pieces = [random_letters(rng, length, letters) for length in (10, 150_000, 0, 20_000)]
    unit = Unit(pieces, memory=SMALLEST_MEMORY)
    assert len(eras_of(unit)) > 1
    assert unit.codec.working_bytes(len(unit.letters)) <= SMALLEST_MEMORY
    decoder = unit.decoder()
    for piece in (3, 1, 0, 2, 1):
        assert decoder.letters(piece, piece + 1).tobytes() == pieces[piece]
    assert decoder.accounts()[0].tolist() == unit.bits.tolist()


def test_pieces_come_in_any_order_and_are_decoded_once():
    pieces, begins = collection(np.random.default_rng(2), 10, 3000, 10)
    unit, calls = Unit(pieces, begins), []
    decoder = unit.codec.decoder(unit.stream, unit.lengths, unit.begins, calls.append)
    decoder.letters(0, len(pieces))
    calls.clear()
    for first, last in np.sort(np.random.default_rng(3).integers(len(pieces) + 1, size=(30, 2))):
        assert decoder.letters(first, last).tobytes() == b"".join(pieces[first:last])
    assert not calls


@pytest.mark.parametrize("level", [1, 2, 3])
def test_a_variant_is_paid_for_once_on_either_strand_and_in_any_style(level):
    rng = np.random.default_rng(4)
    genome = random_letters(rng, 300_000)
    relative = substituted(rng, genome, 300)
    relative = relative[:5000] + b"N" * 700 + relative[5700:9000].lower() + relative[9000:]
    copies = [relative, other_strand(relative), relative.swapcase(), genome.replace(b"T", b"U")]
    unit = Unit([genome, relative, *copies], level=level)
    assert unit.decoded() == unit.letters
    assert unit.new[0] == len(genome) and not unit.new[1:].any()
    assert 300 * 10 < unit.bits[1] < 300 * 16
    assert unit.bits[2:].max() < 150


def test_a_contig_as_long_as_an_earlier_one_starts_cheaply():
    rng = np.random.default_rng(5)
    genome = random_letters(rng, 200_000)
    cuts = np.sort(rng.choice(200_000, 200, replace=False))
    contigs = [genome[start:stop] for start, stop in zip(cuts, cuts[1:], strict=False)]
    again = [other_strand(contigs[k]) if k % 2 else contigs[k] for k in rng.permutation(199)]
    begins = [NEW_SAMPLE] + 2 * ([NEW_SAMPLE] + [NEW_RECORD] * 198)
    unit = Unit([genome, *contigs, *again], begins)
    assert unit.bits[200:].mean() < unit.bits[1:200].mean() / 2


@pytest.mark.parametrize("period", [1, 7, 171, 5000])
def test_tandem_repeats_are_nearly_free(period):
    letters = random_letters(np.random.default_rng(6), period) * (300_000 // period)
    unit = Unit([letters])
    assert unit.decoded() == letters
    assert len(unit.stream) < period // 4 + 600


def test_a_lone_genome_costs_what_mix_does():
    residues = coding.corpus_residues("genomes/M_genitalium.fa.gz")
    letters = np.frombuffer(b"ACGT", np.uint8)[residues].tobytes()
    mix = registry.configure(CodecOptions("mix"), Pan.alphabet, len(residues))
    tracks = Tracks.allocate(len(residues), mix.block, with_profile=False)
    assert len(Unit([letters]).stream) < 1.01 * len(mix.encode(residues, tracks, ignore_progress))
    assert len(Unit([letters], level=1).stream) + 5000 < len(letters) / 4


@pytest.mark.parametrize("level", [1, 2, 3])
def test_damage_gives_letters_or_an_error(level):
    rng = np.random.default_rng(level)
    pieces, begins = collection(rng, 8, 1200 * level, 20)
    unit = Unit(pieces, begins, level=level, memory=SMALLEST_MEMORY)
    (era,) = eras_of(unit)
    refused = 0
    for trial in range(100):
        codec, stream, lengths = unit.codec, bytearray(unit.stream), unit.lengths
        if trial == 0:  # the range coder reads zeros there anyway
            stream = era._replace(walks=bytes(era.walks) + bytes(4)).frame()
        elif trial % 5 == 0:
            stream[rng.integers(40)] = rng.integers(256)
        elif trial % 5 == 1:
            stream[-rng.integers(1, len(era.walks))] ^= 1 << rng.integers(8)
        elif trial % 5 == 2:
            noise = [rng.bytes(3000), bytes(3000), b"\xff" * 3000][trial % 3]
            stream = era._replace(walks=noise[: rng.integers(3000)]).frame()
        elif trial % 5 == 3:
            lengths = rng.permutation(lengths)
        else:
            codec = replace(codec, experts=int(rng.integers(1, 17)), solo=int(rng.integers(3)))
        try:
            decoder = codec.decoder(bytes(stream), lengths, unit.begins, ignore_progress)
            letters = decoder.letters(0, len(pieces))
            assert len(letters) == lengths.sum() and 33 <= letters.min() <= letters.max() <= 126
            assert decoder.tracks(0, len(pieces)).donors.max() < len(pieces)
        except ValueError:
            refused += 1
    assert 0 < refused < 100


def test_a_failed_decoder_still_gives_the_pieces_before_the_damage():
    pieces, begins = collection(np.random.default_rng(7), 8, 1000, 20)
    unit = Unit(pieces, begins)
    (era,) = eras_of(unit)
    stream = era._replace(walks=era.walks[: len(era.walks) // 2]).frame()
    decoder = unit.codec.decoder(stream, unit.lengths, unit.begins, ignore_progress)
    with pytest.raises(ValueError):
        decoder.letters(0, len(pieces))
    assert decoder.letters(0, 2).tobytes() == pieces[0] + pieces[1]


@pytest.mark.parametrize("lengths", [[7], [9], [-1, 9], [8 + 2**62, -(2**62)], [4, 4]])
def test_other_lengths_are_refused(lengths):
    unit = Unit([b"ACGTACGT"])
    with pytest.raises(ValueError):
        begins = np.full(len(lengths), 3 if lengths == [4, 4] else NEW_SAMPLE, np.uint8)
        unit.codec.decoder(unit.stream, np.array(lengths), begins, ignore_progress)


@pytest.mark.parametrize("letter", [b" ", b"\x7f", b"\xce"])
def test_a_letter_that_would_not_come_back_is_refused(letter):
    with pytest.raises(ValueError, match="not printable"):
        Unit([b"ACGT" + letter])


@pytest.mark.parametrize("field", [field.name for field in fields(Pan)])
def test_stored_parameters_are_checked(field):
    codec = Pan.configure(CodecOptions("pan"), 2**33)
    assert registry.restore(registry.describe(codec)) == codec
    for value in (-1, 2**40, (1,)):
        with pytest.raises(ValueError):
            replace(codec, **{field: value}).check()


@pytest.mark.parametrize("options", [{"level": 0}, {"level": 4}, {"memory": 1000}])
def test_bad_options_are_refused(options):
    with pytest.raises(UsageError):
        Pan.configure(CodecOptions("pan", **options), 1000)


def test_the_parameters_load_without_numba():
    program = "import sys, hpcfcm.codecs.dna.pan.codec; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
