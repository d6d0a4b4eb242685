"""A reader of format 2 and `fcm`, written from the docs with none of our code."""

import io
import json
import struct
from collections import defaultdict
from itertools import islice

import h5py
import zstandard
from blake3 import blake3

from twins.columns import unpack_bytes, unpack_numbers, unpack_texts, varint
from twins.reader import decode_fcm, spell

FILE = ("timed", "mtime", "mode", "kind", "encoding", "compression", "accounting")
UNIT = ("frames", "codec", "stream_bytes", "layout_bytes", "stream_crc32", "layout_crc32")
COMPANION = 2


def fields(data):
    source = io.BytesIO(data)
    while source.tell() < len(data):
        yield source.read(varint(source))


def take(values, count):
    return list(islice(values, count))


def read_tables(data):
    field = fields(data)
    files, folders, units, frames, count = unpack_numbers(next(field), 5)
    names, _, _ = (unpack_texts(next(field), n) for n in (files, files, folders))
    file_table = {name: unpack_numbers(next(field), files) for name in FILE}
    take(field, 3)
    unit_table = {name: unpack_numbers(next(field), units) for name in UNIT}
    _, frame_segments, digests = next(field), unpack_numbers(next(field), frames), next(field)
    steps, skips, positions = (unpack_numbers(next(field), count) for _ in range(3))
    sizes = unpack_numbers(next(field), count, like=positions)
    columns = [steps, skips, positions, sizes, *(unpack_numbers(packed, count) for packed in field)]
    segments, file, end = [], 0, 0
    for step, skip, length, size, uncoded, headers, lead in zip(*columns, strict=True):
        file, offset = file + step, skip + (0 if step else end)
        end, lead = offset + size, lead if headers else length
        row = {"file": file, "offset": offset, "size": size, "positions": length, "lead": lead}
        segments.append(row | {"residues": length - uncoded, "headers": headers})
    rows, digests = iter(segments), io.BytesIO(digests)
    return (
        names,
        file_table,
        unit_table,
        [(take(rows, n), digests.read(16)) for n in frame_segments],
    )


def shaped(letters, shapes):
    def gap():
        return shapes.read(varint(shapes))

    out = gap()
    while letters:
        lines, width, between = varint(shapes), varint(shapes), gap()
        if not lines:
            step = width or len(letters)
            return (
                out
                + between.join(letters[at:][:step] for at in range(0, len(letters), step))
                + gap()
            )
        for _ in range(lines):
            out, letters = out + letters[:width] + between, letters[width:]
    return out


def read_sheet(sheet, frames, residues):
    """The bytes of each segment of the next frames."""
    count, lengths, headers, counts, shapes, *spelling, others = fields(sheet)
    own = take(frames, unpack_numbers(count, 1)[0])
    segments = [segment for frame in own for segment in frame]
    stored = iter(unpack_numbers(lengths, sum(max(s["headers"] - 1, 0) for s in segments)))
    for segment in segments:
        first = take(stored, max(segment["headers"] - 1, 0))
        last = segment["positions"] - segment["lead"] - sum(first)
        segment["lengths"] = [*first, last][: segment["headers"]]
    hints = [length for segment in segments for length in segment["lengths"]]
    headers, shapes = (
        iter(unpack_texts(headers, len(hints), hints=hints)),
        io.BytesIO(unpack_bytes(shapes)),
    )
    counts = iter(unpack_numbers(counts, 4 * len(own)))
    _, cases, uracils, runs = (take(counts, len(own)) for _ in range(4))
    by_frame = (cases, uracils, runs, runs, runs)
    columns = [iter(unpack_numbers(p, sum(n))) for p, n in zip(spelling, by_frame, strict=False)]
    columns.append(iter(unpack_bytes(others)))
    for number, frame in enumerate(own):
        spelled = [take(column, n[number]) for column, n in zip(columns, by_frame, strict=True)]
        letters = io.BytesIO(spell(residues.read(sum(s["residues"] for s in frame)), *spelled))
        for segment in frame:
            data = shaped(letters.read(segment["lead"]), shapes)
            for length in segment["lengths"]:
                data += b">" + next(headers) + shaped(letters.read(length), shapes)
            yield data


def extract(path):
    with h5py.File(path) as file:
        manifest, tables, streams, layouts = (
            file[name][:].tobytes() for name in ("manifest", "tables", "streams", "layouts")
        )
    codecs, streams, layouts = (
        json.loads(manifest)["codecs"],
        io.BytesIO(streams),
        io.BytesIO(layouts),
    )
    names, files, units, frames = read_tables(tables)
    frames, found = iter(frames), defaultdict(dict)
    for count, codec, stream_bytes, layout_bytes, *_ in zip(*units.values(), strict=True):
        own, stream, layout = (
            take(frames, count),
            streams.read(stream_bytes),
            layouts.read(layout_bytes),
        )
        segments = [segment for frame, _ in own for segment in frame]
        if files["kind"][segments[0]["file"]] == COMPANION:
            plain = io.BytesIO(zstandard.decompress(stream))
            contents = (plain.read(segment["size"]) for segment in segments)
        else:
            length = sum(segment["residues"] for segment in segments)
            bases = decode_fcm(stream, length, codecs[codec]["parameters"]) if codec >= 0 else []
            residues, rest = io.BytesIO(bytes(b"ACGT"[b] for b in bases)), (f for f, _ in own)
            contents = (
                data for sheet in fields(layout) for data in read_sheet(sheet, rest, residues)
            )
        for frame, digest in own:
            hashed = b""
            for segment, data in zip(frame, contents, strict=False):
                found[segment["file"]][segment["offset"]] = data
                hashed += names[segment["file"]] + b"\0" + struct.pack("<Q", segment["offset"])
                hashed += blake3(data).digest()
            assert blake3(hashed).digest()[:16] == digest
    restored = {}
    for file, (name, encoding) in enumerate(zip(names, files["encoding"], strict=True)):
        data = b"".join(data for _, data in sorted(found[file].items()))
        if wide := (None, "utf-16-le", "utf-16-be")[encoding]:
            data = data.decode("utf-8", "surrogatepass").encode(wide, "surrogatepass")
        restored[name.decode("utf-8", "surrogateescape")] = data
    return restored
