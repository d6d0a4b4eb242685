"""Units for the tests of `pan`: invented collections, and coding them whole."""

from dataclasses import replace

import numpy as np

from hpcfcm.codecs.base import CodecOptions, ignore_progress
from hpcfcm.codecs.dna.pan.codec import CONTINUES, NEW_RECORD, NEW_SAMPLE, Pan

_COMPLEMENTS = bytes.maketrans(b"ACGTacgt", b"TGCAtgca")


def random_letters(rng, length, letters=b"ACGT"):
    return rng.choice(np.frombuffer(letters, np.uint8), length).tobytes()


def other_strand(letters):
    return letters.translate(_COMPLEMENTS)[::-1]


def substituted(rng, genome, count):
    letters = bytearray(genome)
    for at in rng.choice(len(genome), count, replace=False):
        letters[at] = rng.choice([base for base in b"ACGT" if base != letters[at]])
    return bytes(letters)


def mutated(rng, genome, count):
    """With so many changes, of every kind that the codec has an edge for."""
    for _ in range(count):
        at, elsewhere = rng.integers(len(genome) + 1, size=2)
        size = int(rng.choice([1, 1, 2, 5, 16, 17, 40, 300]))
        old = genome[at : at + size]
        new = [
            random_letters(rng, 1) + old[1:],
            random_letters(rng, 1) + old[1:],
            random_letters(rng, size),
            random_letters(rng, size) + old,
            b"",
            old * 3,
            other_strand(old),
            genome[elsewhere : elsewhere + size] + old,
            b"N" * size,
            b"n" * int(rng.integers(1, 50)),
            old.swapcase(),
            old.replace(b"T", b"U"),
            bytes(rng.integers(33, 127, min(size, 5), np.uint8)),
        ][rng.integers(13)]
        genome = genome[:at] + new + genome[at + size :]
    return genome


def collection(rng, samples, length, changes):
    """Relatives cut into records on either strand, and those into pieces, some of them empty."""
    genomes, pieces, begins = [random_letters(rng, length)], [], []
    breaks = rng.integers(length + 1, size=4)
    for _ in range(samples):
        genome = mutated(rng, genomes[rng.integers(len(genomes))], changes)
        genomes.append(genome)
        cuts = [0, *sorted(breaks[rng.random(len(breaks)) < 0.5]), None]
        for index, (start, stop) in enumerate(zip(cuts, cuts[1:], strict=False)):
            record = other_strand(genome[start:stop]) if rng.random() < 0.4 else genome[start:stop]
            cut = int(rng.choice([0, rng.integers(len(record) + 1), len(record)]))
            pieces += [record[:cut], record[cut:]]
            begins += [NEW_RECORD if index else NEW_SAMPLE, CONTINUES]
    return pieces, begins


def alignment(rng, count, width, letters=b"ACGT--", change=0.03):
    """Rows of one width, each a changed copy of an earlier one."""
    rows = [np.frombuffer(random_letters(rng, width, letters), np.uint8)]
    while len(rows) < count:
        others = np.frombuffer(random_letters(rng, width, letters), np.uint8)
        rows.append(np.where(rng.random(width) < change, others, rows[rng.integers(len(rows))]))
    return [row.tobytes() for row in rows]


class Unit:
    """Pieces, by default a sample each, and their stream."""

    def __init__(
        self, pieces, begins=None, *, level=2, memory=1 << 30, batch=None, parent=None, **changes
    ):
        self.pieces, self.letters = pieces, b"".join(pieces)
        self.lengths = np.array([len(piece) for piece in pieces], np.int64)
        self.begins = np.array(begins or [NEW_SAMPLE] * len(pieces), np.uint8)
        codec = Pan.configure(CodecOptions("pan", memory, level), len(self.letters))
        self.codec = replace(codec, **changes).following(parent)
        self.parent = parent
        self.codec.check()
        encoder, batch = self.codec.encoder(len(self.letters), parent), batch or max(len(pieces), 1)
        for first in range(0, len(pieces), batch):
            some = slice(first, first + batch)
            spare = random_letters(np.random.default_rng(first), 64, b"ACGTn\n")
            buffer = np.frombuffer(bytearray(b"".join(pieces[some]) + spare), np.uint8)
            encoder.add(buffer[:-64], self.lengths[some], self.begins[some])
        self.stream, self.bits, self.new, self.ending = encoder.finish(ignore_progress, keep=True)

    def decoder(self):
        return self.codec.decoder(
            self.stream, self.lengths, self.begins, ignore_progress, self.parent
        )

    def decoded(self):
        return self.decoder().letters(0, len(self.pieces)).tobytes()
