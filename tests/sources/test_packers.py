"""What real programs write, and the corners of the zip and tar specifications."""

import gzip
import os
import shutil
import struct
import subprocess
import zipfile
import zlib

import pytest

from hpcfcm.errors import InputError
from support.compressed import STREAMS
from support.containers import kind_of, tar_of, unpacked, zip_entry, zip_of
from support.genomes import fasta, letters, write

A, B = fasta({"a": letters(2000, 1)}), fasta({"b": letters(900, 2)})
ZIP, MTIME = zip_of(("a.fa", A), ("b.fa", B)), 1_600_000_001
ENDS_IN_ZEROS = b"\1\2" * 250 + bytes(700)
FILES = {"a.fa": fasta({"a": letters(400_000, 3)}), "sub/é表.fa": B, "sub/0": b""}
FILES["z.bin"] = ENDS_IN_ZEROS
ALL = "a.fa sub z.bin"
COMMANDS = [
    *(f"zip -qr {flags} $OUT ." for flags in ("-0", "-fd", "-D -X", "-Z bzip2", "-s 1m -sp")),
    "zip -qr $OUT . && echo 'a comment' | zip -qz $OUT",
    *(
        f"bsdtar --format zip --options zip:{option} -cf - . | cat > $OUT"
        for option in ("compression=deflate", "compression=store", "zip64", "experimental")
    ),
    *(f"7z a -tzip -mm={method} $OUT ." for method in ("Deflate64", "xz", "LZMA:eos=off")),
    *(f"7z a -ttar -mm={method} $OUT ." for method in ("gnu", "pax")),
    *(f"tar -b {blocks} -cf $OUT {ALL}" for blocks in (1, 3, 64, 126, 128, 200, 2048)),
    *(f"tar --format={name} -cf $OUT {ALL}" for name in ("v7", "oldgnu", "ustar")),
    f"tar -b 777 -czf $OUT {ALL}",
    "tar -cf $OUT a.fa && tar -cf ../more sub z.bin && tar -Af $OUT ../more",
    f"tar -cf - {ALL} | gzip -1 | gzip > $OUT",
    f"tar -b 128 -cf - {ALL} | pixz -0 > $OUT",
    f"bsdtar -cf - {ALL} | pixz -0 | xz -d > $OUT",
    *(f"bsdtar {flag} -cf - {ALL} | cat > $OUT" for flag in ("-z", "-j", "--zstd", "-b 128")),
]


def made_by(command, tmp_path):
    for program in (part.split()[0] for part in command.split("|")):
        if not shutil.which(program):
            pytest.skip(f"needs {program}")
    for name, data in FILES.items():
        write(tmp_path / "in" / name, data)
    env = os.environ | {"OUT": "../made.zip", "LC_ALL": "C.UTF-8"}
    subprocess.run(
        command, shell=True, cwd=tmp_path / "in", env=env, check=True, capture_output=True
    )
    return (tmp_path / "made.zip").read_bytes()


@pytest.mark.parametrize("command", COMMANDS)
def test_it_is_read_whole_and_refused_if_cut(tmp_path, command):
    data = made_by(command, tmp_path)
    assert unpacked(tmp_path, data)[0] == FILES
    assert kind_of(tmp_path / "box")
    cut = data[: len(data.rstrip(b"\0")) // 2]
    for damaged in (cut, cut.ljust(len(data), b"\0")):
        with pytest.raises(InputError):
            unpacked(tmp_path, damaged)


def test_the_parts_of_a_split_zip_say_how_to_join_them(tmp_path):
    last = made_by("zip -qr -s 64k $OUT .", tmp_path)
    for part in ((tmp_path / "made.z01").read_bytes(), b"PK\3\4" + last):
        with pytest.raises(InputError, match="zip -s 0"):
            unpacked(tmp_path, part)


def test_only_a_whole_index_may_follow_a_tar_file(tmp_path):
    data = made_by(f"tar -cf - {ALL} | pixz -0 | xz -d > $OUT", tmp_path)
    for changed in (data[:-12], data + tar_of(("more.fa", B))):
        with pytest.raises(InputError, match="data follows"):
            unpacked(tmp_path, changed)


@pytest.mark.parametrize(
    ("name", "data", "size"),
    [
        ("genome", A, 128 * 512),
        ("a.gff", b"a\tb\n" * 500, 128 * 512),
        ("z", b"\1" * 2000, 140 * 512),
    ],
)
def test_zeros_that_no_record_size_explains_or_that_end_text_are_a_cut(tmp_path, name, data, size):
    with pytest.raises(InputError, match="may be truncated"):
        unpacked(tmp_path, tar_of((name, data), ("b.fa", B))[:1500].ljust(size, b"\0"))


def test_only_zeros_may_follow_a_zip_file(tmp_path):
    assert unpacked(tmp_path, ZIP + bytes(3_000_000))[0] == {"a.fa": A, "b.fa": B}
    for data in (ZIP + bytes(100) + b"x", ZIP + bytes(100) + ZIP, ZIP[:-22] + bytes(500)):
        with pytest.raises(InputError, match="truncated"):
            unpacked(tmp_path, data)


def legacy_zip(name, extra=b"", system=0):
    """zipfile would write the name as UTF-8."""
    info = zip_entry("?" * len(name), system=system)
    info.extra = extra
    return zip_of((info, A), method=zipfile.ZIP_STORED).replace(b"?" * len(name), name)


def unicode_path(name, translated):
    field = struct.pack("<BI", 1, zlib.crc32(translated)) + name.encode()
    return struct.pack("<HH", 0x7075, len(field)) + field


@pytest.mark.parametrize("system", [0, 3])
def test_the_unicode_path_field_names_a_member_unless_it_is_stale(tmp_path, system):
    stored = "геном/功.fa".encode("gbk")
    data = legacy_zip(stored, unicode_path("геном/功.fa", stored), system)
    assert list(unpacked(tmp_path, data)[0]) == ["геном/功.fa"]
    data = legacy_zip(b"new.fa", unicode_path("old.fa", b"old.fa"), system)
    assert list(unpacked(tmp_path, data)[0]) == ["new.fa"]
    with pytest.raises(InputError, match="may lead outside"):
        unpacked(tmp_path, legacy_zip(b"a.fa", unicode_path("../a.fa", b"a.fa"), system))


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        *(
            (name, "cp932")
            for name in ("表.fa", "a表.fa", "能/ソ.fa", "ゲノム\\表示.fa", "表\\a.fa")
        ),
        *((name, "cp437") for name in ("Müller.fa", "Größe\\éa.fa", "Niccolò\\a.fa", "café/a.fa")),
    ],
)
def test_names_in_old_code_pages(tmp_path, name, code_page):
    files = unpacked(tmp_path, legacy_zip(name.encode(code_page)))[0]
    assert list(files) == [name.replace("\\", "/")]


def test_half_of_a_letter_in_an_unknown_code_page_parts_no_folders(tmp_path):
    (name,) = unpacked(tmp_path, legacy_zip("功.fa".encode("big5")))[0]
    assert name.encode("cp437").decode("big5") == "功.fa"


def test_folders_marked_by_attribute_and_times_from_old_macs(tmp_path):
    dos, old = zip_entry("dos", system=0), zip_entry("dos/a.fa")
    (unix := zip_entry("unix", 0o40755)).external_attr |= 0x10
    dos.external_attr, old.extra = 0x10, struct.pack("<HHII", 0x5855, 8, 5, MTIME)
    data = zip_of((dos, b""), (unix, b""), (old, A))
    files, members = unpacked(tmp_path, data)
    assert list(files) == ["dos/a.fa"] and members["unix"].is_folder
    assert members["dos/a.fa"].mtime_ns == MTIME * 10**9


def test_a_file_compressed_again_is_read_to_three_layers(cli, tmp_path):
    big = fasta({"a": letters(3_000_000, 4)})
    inner = gzip.compress(big[:999], 1) + gzip.compress(big[999:], 1) + bytes(100_000)
    write(tmp_path / "in/a.fa.gz.zst", STREAMS["zstd"](inner))
    write(tmp_path / "in/b.fa.xz.bz2.gz", gzip.compress(STREAMS["bzip2"](STREAMS["xz"](B))))
    cli("run", "in", "--orders", "2", "--profile", "none", "-j", 1)
    assert cli("extract", "in.h5", "a.fa", "b.fa", "-c").stdout == big + B
    cli("verify", "in.h5", "--against", "in", "-j", 1)
    write(tmp_path / "c.fa.gz", gzip.compress((tmp_path / "in/b.fa.xz.bz2.gz").read_bytes()))
    assert "more than 3 times over" in cli("run", "c.fa.gz", status=1).stderr
    write(tmp_path / "d.fa.gz", gzip.compress(gzip.compress(A)[:-9]))
    assert "truncated" in cli("run", "d.fa.gz", status=1).stderr


def test_a_large_gzip_file_inside_another_is_not_unpacked_in_spans(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hpcfcm.archiving.scan.reading.SPAN_BYTES", 100)
    write(tmp_path / "a.fa.gz.gz", STREAMS["BGZF"](gzip.compress(A)) + STREAMS["BGZF"](b""))
    cli("run", "a.fa.gz.gz", "-j", 1)
    assert cli("extract", "a.h5", "-c").stdout == A


def test_layers_may_not_expand_without_bound(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hpcfcm.sources.compression.ALLOWANCE_BYTES", 0)
    write(tmp_path / "a.fa.gz.gz", gzip.compress(gzip.compress(b">a\n" + b"N" * 5_000_000)))
    assert "expands to more" in cli("run", "a.fa.gz.gz", status=1).stderr
