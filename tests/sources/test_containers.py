"""Tar and zip files give the folder that they were made of, or a refusal."""

import os
import random
import shutil
import stat
import subprocess
import tarfile
import zipfile

import pytest

from hpcfcm.errors import InputError
from hpcfcm.sources import spooling
from support.compressed import BGZF_END, STREAMS
from support.containers import entry, kind_of, link, tar_of, unpacked, zip_entry, zip_of
from support.genomes import fasta, letters, write

A, B = fasta({"a": letters(2000, 1)}), fasta({"b": letters(900, 2)})
LONG = "deep/" * 30 + "n" * 120 + ".fa"
FILES = {"a.fa": A, "sub/b é.fa": B, "sub/empty": b"", LONG: A + B}
MTIME = 1_600_000_001


@pytest.mark.parametrize("kind", STREAMS)
def test_compressed_tar(tmp_path, kind):
    data = STREAMS[kind](tar_of(*FILES.items())) + (BGZF_END if kind == "BGZF" else b"")
    assert unpacked(tmp_path, data)[0] == FILES
    assert kind_of(tmp_path / "box") == "tar"


@pytest.mark.parametrize("method", ["STORED", "DEFLATED", "BZIP2", "LZMA"])
def test_zip_methods(tmp_path, method):
    data = zip_of(*FILES.items(), method=getattr(zipfile, f"ZIP_{method}"))
    assert unpacked(tmp_path, data)[0] == FILES
    assert kind_of(tmp_path / "box") == "zip"


@pytest.mark.parametrize(
    "data", [b"", A, STREAMS["gzip"](A), STREAMS["xz"](A)[:40], bytes(2000), b"ustar" * 200]
)
def test_other_files_are_no_containers(tmp_path, data):
    assert kind_of(write(tmp_path / "a.tar", data)) is None


@pytest.mark.parametrize(
    "command",
    [
        "tar -cSf - --format=gnu .",
        "tar -cf - --format=gnu -b 512 -V label -g ../listing .",
        "tar -cSf - --format=pax .",
        "tar -cSf - --format=pax --sparse-version=0.0 .",
        "tar -cSf - --format=pax --sparse-version=0.1 .",
        "zip -qry ../made.zip . && cat ../made.zip",
        "zip -qry -fz ../made.zip . && cat ../made.zip",
        "zip -qr - . | cat",
    ],
)
def test_what_the_usual_tools_write(tmp_path, command):
    if not shutil.which(command[:3]):
        pytest.skip(f"needs {command[:3]}")
    folder = tmp_path / "folder"
    for name, data in (FILES | {os.fsdecode(b"caf\xe9\\.fa"): B}).items():
        write(folder / name, data).chmod(0o640)
    with (folder / "holes").open("wb") as file:
        for number in range(60):
            os.pwrite(file.fileno(), A, 5000 + number * 20_000)
        file.truncate(1_300_000)
    (folder / "nothing").mkdir(0o750)
    (folder / "hard.fa").hardlink_to(folder / "a.fa")
    (folder / "sub/soft.fa").symlink_to("../" + LONG)
    (folder / "again").symlink_to("sub")
    for name in ("a.fa", "nothing"):
        os.utime(folder / name, (MTIME, MTIME))
    data = subprocess.check_output(command, shell=True, cwd=folder)
    files, members = unpacked(tmp_path, data)
    paths = [folder / at / n for at, _, names in os.walk(folder, followlinks=True) for n in names]
    assert files == {str(path.relative_to(folder)): path.read_bytes() for path in paths}
    assert members["a.fa"][3:6] == (MTIME * 10**9, 0o640, False)
    assert members["nothing"][2:6] == (0, MTIME * 10**9, 0o750, True)


def test_names_are_normalised_and_times_exact(tmp_path):
    exact = entry("./x//./y", pax_headers={"mtime": "1600000000.123456789"})
    data = tar_of(
        entry(".", tarfile.DIRTYPE), exact, entry("old", mtime=-5), entry("z", mtime=2**70)
    )
    times = {name: member.mtime_ns for name, member in unpacked(tmp_path, data)[1].items()}
    assert times == {"x/y": 1600000000123456789, "old": -5 * 10**9, "z": 2**63 - 1}
    data = tar_of((LONG[-200:], A), format=tarfile.GNU_FORMAT, pax_headers={"comment": "x"})
    assert list(unpacked(tmp_path, data)[0]) == [LONG[-200:]]
    data = tar_of(("d" * 90 + "/" + "n" * 90, A), format=tarfile.USTAR_FORMAT)
    assert list(unpacked(tmp_path, data)[0]) == ["d" * 90 + "/" + "n" * 90]
    members = unpacked(tmp_path, zip_of((zip_entry("x\\y.fa", system=0), A)))[1]
    assert members["x/y.fa"].mode is None


def test_links_resolve_as_in_a_folder(tmp_path):
    data = tar_of(
        link("early", "to-sub/../b.fa"),  # `..` follows the link before it
        ("d/sub/a.fa", A),
        ("d/b.fa", B),
        link("to-sub", "d/sub/"),
        link("d/sub/here", "."),
        link("d/top", ".."),
        entry("twin", tarfile.LNKTYPE, "./early"),
        entry("d/b.fa", tarfile.LNKTYPE, "d/b.fa"),
        ("d/sub/a.fa", A),
    )
    expected = {"early": B, "d/sub/a.fa": A, "d/b.fa": B, "to-sub/a.fa": A, "twin": B}
    assert unpacked(tmp_path, data)[0] == expected


def encrypted_zip():
    data = bytearray(zip_of(("a.fa", A)))
    data[6] = data[data.rindex(b"PK\1\2") + 8] = 1
    return bytes(data)


def doubling_links():
    levels = [link(f"{n}/{side}", f"../{n + 1}") for n in range(30) for side in "ab"]
    return tar_of(*levels, ("30/x", b""))


def huge_sparse_member():
    return tar_of(entry("a", pax_headers={"GNU.sparse.size": str(2**40), "GNU.sparse.map": "0,0"}))


TAR, ZIP = tar_of(("a.fa", A), ("b.fa", B)), zip_of(("a.fa", A), ("b.fa", B))
MEGABYTE = ("big", bytes(1 << 20))
REFUSED = {
    "parent": (lambda: tar_of(("x/../../a", A)), "may lead outside"),
    "absolute": (lambda: zip_of((zip_entry("/a"), A)), "may lead outside"),
    "backslashes": (lambda: zip_of((zip_entry("..\\a", system=0), A)), "may lead outside"),
    "long name": (lambda: tar_of(("a/" * 3000 + "b", A)), "no file can have"),
    "absolute link": (lambda: tar_of(link("a", "/b")), "leads outside"),
    "link upwards": (lambda: tar_of(link("d", "."), link("a", "d/../b")), "leads outside"),
    "hard link upwards": (lambda: tar_of(entry("a", tarfile.LNKTYPE, "../b")), "leads outside"),
    "zip link": (lambda: zip_of((zip_entry("a", stat.S_IFLNK), "../b")), "leads outside"),
    "dangling link": (lambda: tar_of(link("a\nb", "b")), "link to nothing"),
    "dangling hard link": (lambda: tar_of(entry("a", tarfile.LNKTYPE, "b")), "link to nothing"),
    "link through a file": (lambda: tar_of(("f", A), link("a", "f/../f")), "link to nothing"),
    "loop": (lambda: tar_of(link("a", "b"), link("b", "a")), "loop of links"),
    "device": (lambda: tar_of(entry("a", tarfile.CHRTYPE)), "device or a pipe"),
    "pipe": (lambda: zip_of((zip_entry("a", stat.S_IFIFO), b"")), "device or a pipe"),
    "continued volume": (lambda: tar_of(entry("a", b"M")), "unknown type 'M'"),
    "encrypted": (encrypted_zip, "'a.fa' is encrypted"),
    "one name twice": (lambda: tar_of(("a", b"AC"), ("./a", b"AG")), "twice"),
    "file, then folder": (lambda: tar_of(("a", A), ("a/b/c", B)), "both a file and a folder"),
    "folder, then file": (lambda: zip_of(("a/b", A), ("a", B)), "both a file and a folder"),
    "file under a link": (lambda: tar_of(link("a", "."), ("a/b", B)), "both a file and a folder"),
    "joined tars": (lambda: TAR + TAR, "data follows"),
    "zeroed header": (lambda: bytes(512).join([TAR[:2560], TAR[3072:]]), "damaged"),
    "bad second header": (lambda: TAR.replace(b"b.fa", b"c.fa"), "truncated or damaged"),
    "zero-filled tar": (lambda: TAR[:1500].ljust(len(TAR), b"\0"), "zeros from inside 'a.fa'"),
    "bad checksum after tar": (lambda: STREAMS["gzip"](TAR)[:-8] + bytes(8), "gzip data"),
    "joined zips": (lambda: ZIP + ZIP, "does not list"),
    "zip and a cut one": (lambda: ZIP + ZIP[:100], "does not list"),
    "sparse member": (huge_sparse_member, "expands to more than 1 GiB plus 500 times"),
    "huge member": (lambda: STREAMS["xz"](entry("a", size=2**33).tobuf()), "5,000 times"),
    "hard links": (
        lambda: tar_of(MEGABYTE, *(entry(str(n), b"1", "big") for n in range(3000))),
        "expands to more",
    ),
    "doubling links": (doubling_links, "too many files"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refusals(tmp_path, monkeypatch, form):
    monkeypatch.setattr("hpcfcm.sources.members._LINKED_MEMBERS_ALLOWANCE", 1000)
    make, cause = REFUSED[form]
    with pytest.raises(InputError, match=f"^box: .*{cause}") as refusal:
        unpacked(tmp_path, make())
    assert "\n" not in str(refusal.value)
    assert kind_of(tmp_path / "box")


def test_limits_on_room_and_members(tmp_path, monkeypatch):
    monkeypatch.setattr(spooling, "_free_bytes", lambda _file: len(A) + 5)
    with pytest.raises(InputError, match=f"at least {len(A + B):,} bytes, and .* free"):
        unpacked(tmp_path, TAR)
    monkeypatch.setattr(spooling, "MAX_MEMBERS", 2)
    with pytest.raises(InputError, match="more than 2 members"):
        unpacked(tmp_path, tar_of(("a", b""), ("b", b""), ("c", b"")))


def test_every_cut_of_a_tar_file_before_its_end_marker_is_refused(tmp_path):
    for size in range(256, len(TAR.rstrip(b"\0")) + 1024, 128):
        with pytest.raises(InputError, match="truncated"):
            unpacked(tmp_path, TAR[:size])


@pytest.mark.parametrize("kind", ["tar.gz", "DEFLATED", "LZMA"])
def test_damage_gives_all_files_or_a_refusal(tmp_path, kind):
    files = {"a.fa": A[:40], "d/b.fa": B[:30], "c": b""}
    if kind == "tar.gz":
        data = STREAMS["gzip"](tar_of(*files.items()))
    else:
        data = zip_of(*files.items(), method=getattr(zipfile, f"ZIP_{kind}"))
    rng, refusals = random.Random(kind), 0
    for at in range(len(data)):
        flipped = data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
        try:
            assert unpacked(tmp_path, rng.choice([flipped, flipped, data[:at]]))[0] == files
        except InputError:
            refusals += 1
    assert refusals > len(data) / 2


def test_odd_tar_headers_with_right_checksums_are_read_or_refused(tmp_path):
    sparse = {"GNU.sparse.size": "40", "GNU.sparse.map": "9,0", "mtime": "1.5"}
    entries = (("d/a", b"1\n5\n3\n"), link("b", "d"), entry("c", pax_headers=sparse), (LONG, b"A"))
    data, rng, refusals = tar_of(*entries, format=tarfile.PAX_FORMAT), random.Random(1), 0
    blocks = [at for at in range(0, len(data), 512) if any(data[at : at + 512])]
    pieces = [b"\x80", b"\xff", b"-1", b"777", b"nan", b"/", b"\0", *map(str.encode, "SLKx0125DgV")]
    for _ in range(300):
        changed = bytearray(data)
        for start in rng.choices(blocks, k=rng.randint(1, 2)):
            at = start + rng.choice([0, 100, 124, 130, 136, 156, 157, 345, 482, rng.randrange(80)])
            piece = rng.choice(pieces)
            changed[at : at + len(piece)] = piece
            if data[start + 257 : start + 262] == b"ustar":
                changed[start + 148 : start + 156] = b" " * 8
                changed[start + 148 : start + 155] = b"%06o\0" % sum(changed[start : start + 512])
        try:
            names = unpacked(tmp_path, bytes(changed))[1]
        except InputError:
            refusals += 1
        else:
            assert not any({"", ".", ".."} & set(name.split("/")) for name in names)
    assert 50 < refusals < 250
