"""A reader of format 1 and `fcm`, written from the docs with none of our code."""

import bz2
import io
import json
import struct
from collections import defaultdict
from itertools import accumulate

import h5py
import zstandard

GOLDEN_RATIO, WORD = 0x9E3779B97F4A7C15, 2**64 - 1


class RangeDecoder:
    def __init__(self, data):
        self.data = io.BytesIO(data)
        self.value, self.range = self.word() << 32 | self.word(), WORD

    def word(self):
        return int.from_bytes(self.data.read(4).ljust(4, b"\0"), "big")

    def symbol(self, weights):
        step = self.range // sum(weights)
        point = min(self.value // step, sum(weights) - 1)
        symbol = sum(end <= point for end in accumulate(weights))
        self.value, self.range = self.value - step * sum(weights[:symbol]), step * weights[symbol]
        if self.range < 2**32:
            self.value, self.range = self.value << 32 | self.word(), self.range << 32
        return symbol


class Table:
    def __init__(self, hash_bytes):
        self.size = hash_bytes // 64
        self.plain = defaultdict(lambda: [0] * 4)
        self.buckets = defaultdict(lambda: [[0, [0] * 4, [0] * 4] for _ in range(10)])

    def find(self, c, r):
        if not self.size:
            return self.plain[c], self.plain[r]
        m = (min(c, r) + 1) * GOLDEN_RATIO & WORD
        m = (m ^ m >> 32) * GOLDEN_RATIO & WORD
        bucket, tag = self.buckets[(m >> 32) * self.size >> 32], max(m >> 16 & 0xFFFF, 1)
        slot = next((slot for slot in bucket if slot[0] in (tag, 0)), None)
        if slot is None:
            slot = min(bucket[tag * 5 >> 16 :: 5], key=lambda slot: sum(slot[1] + slot[2]))
            slot[1:] = [0] * 4, [0] * 4
        slot[0] = tag
        return slot[1 + (c > r)], slot[1 + (r > c)]

    def count(self, counts, base):
        if self.size and counts[base] == 15:
            counts[:] = [n // 2 for n in counts]
        counts[base] += 1
        if counts[base] == 2**14:
            counts[:] = [n // 2 for n in counts]


def decode_fcm(stream, length, parameters):
    orders, data = parameters["orders"], io.BytesIO(stream)
    size = shift = 0
    while len(orders) > 1:
        byte = data.read(1)[0]
        size, shift = size | (byte & 127) << shift, shift + 7
        if byte < 128:
            break
    chooser, coder = RangeDecoder(data.read(size)), RangeDecoder(data.read())
    tables = list(map(Table, parameters["hash_bytes"]))
    choices, choice_weights, bases = [0] * 4, defaultdict(lambda: [1] * len(orders)), [0] * 32
    for at in range(length):
        if at % parameters["block"] == 0:
            weights = choice_weights[tuple(choices[-4:])]
            choices.append(chooser.symbol(weights))
            weights[choices[-1]] += 1
        found = []
        for k, table in zip(orders, tables, strict=True):
            context = bases[len(bases) - k :]
            c = sum(base << 2 * place for place, base in enumerate(reversed(context)))
            r = sum(3 - base << 2 * place for place, base in enumerate(context))
            own, opposite = table.find(c, r)
            if parameters["inverted_repeats"]:
                table.count(opposite, 3 - bases[-k - 1])
            found.append(own)
        a, d = (parameters[f"alpha_{part}"][choices[-1]] for part in ("numerators", "denominators"))
        bases.append(coder.symbol([n * d + a for n in found[choices[-1]]]))
        for table, own in zip(tables, found, strict=True):
            table.count(own, bases[-1])
    return bases[32:]


def read_column(data, width):
    values = [0] * struct.unpack("<I", data.read(4))[0]
    for place in range(width if values else 0):
        method, size = struct.unpack("<BI", data.read(5))
        plane = [bytes, bytes, zstandard.decompress, bz2.decompress][method](data.read(size))
        for at, byte in enumerate(plane):
            values[at] |= byte << 8 * place
    return values


def spell(residues, case, uracil, *others):
    own = io.BytesIO(residues)
    pieces = [own.read(skip) + bytes([letter]) * n for skip, n, letter in zip(*others, strict=True)]
    positions = bytearray(b"".join(pieces) + own.read())
    for switches, change in ((uracil, lambda s: s.replace(b"T", b"U")), (case, bytearray.lower)):
        flips = [*accumulate(switches), len(positions)]
        for on, off in zip(flips[::2], flips[1::2], strict=False):
            positions[on:off] = change(positions[on:off])
    return positions


def rebuild(layout, spelled):
    data, out = io.BytesIO(layout), b""
    while header := data.read(16):
        residues = spelled.read(struct.unpack("<4I", header)[2])
        columns = [read_column(data, width) for width in (4, 4, 4, 1, 4, 4, 4, 4, 1)]
        repeats, runs, gaps, text, *spelling = columns
        positions = spell(residues, *spelling)
        positions, text = io.BytesIO(positions), io.BytesIO(bytes(text))
        for times, run, gap in zip(repeats, runs, map(text.read, gaps), strict=True):
            out += b"".join(positions.read(run) + gap for _ in range(times))
    return out


def extract_format_1(path):
    """Each file's bytes, from an archive of DNA under the fcm codec."""
    with h5py.File(path) as file:
        manifest = json.loads(file["manifest"][:].tobytes())
        streams, layouts = (io.BytesIO(file[name][:].tobytes()) for name in ("streams", "layouts"))
        names = ("stream_bytes", "layout_bytes", "residues", "codec")
        units = zip(*(file["units"][name][:].tolist() for name in names), strict=True)
    files = {}
    for entry in manifest["files"]:
        data = b""
        for _ in range(entry["units"]):
            stream_bytes, layout_bytes, residues, codec = next(units)
            stream, bases = streams.read(stream_bytes), []
            if codec >= 0:
                bases = decode_fcm(stream, residues, manifest["codecs"][codec]["parameters"])
            data += rebuild(
                layouts.read(layout_bytes), io.BytesIO(bytes(b"ACGT"[b] for b in bases))
            )
        if entry["encoding"]:
            data = data.decode("utf-8", "surrogatepass").encode(entry["encoding"], "surrogatepass")
        files[entry["name"]] = data
    return files
