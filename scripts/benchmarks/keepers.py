"""The tools that keep a collection, behind one interface."""

import filecmp
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench, Timing


class Kept(NamedTuple):
    size: int
    packing: Timing
    unpacking: Timing
    is_lossy: bool = False


def files_of(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.is_file())


def fresh_output(bench: Bench) -> Path:
    """Writing out what the last tool left in the cache is no part of the next one's time."""
    shutil.rmtree(out := bench.scratch / "out", ignore_errors=True)
    os.sync()
    return out


def is_restored(folder: Path, out: Path) -> bool:
    filecmp.clear_cache()
    return all(filecmp.cmp(path, out / path.name, shallow=False) for path in files_of(folder))


@dataclass(frozen=True)
class Pan:
    level: int

    @property
    def name(self) -> str:
        return f"pan {self.level}"

    @property
    def present(self) -> bool:
        return True

    def archive(self, bench: Bench) -> Path:
        return bench.scratch / f"pan{self.level}.h5"

    def pack(self, bench: Bench, source: Path | str, *options: object) -> Timing:
        flags = ("--codec=pan", f"--level={self.level}", "--force", "--jobs=1", *options)
        return bench.once("hpcfcm", "run", source, "-o", self.archive(bench), *flags)

    def keep(self, bench: Bench, folder: Path) -> Kept:
        out, archive = fresh_output(bench), self.archive(bench)
        packing = self.pack(bench, folder)
        unpacking = bench.once("hpcfcm", "extract", archive, "-o", out, "--jobs=1")
        if not is_restored(folder, out):
            sys.exit(f"{folder} did not come back")
        return Kept(archive.stat().st_size, packing, unpacking)

    def fetch(self, bench: Bench, sample: Path) -> Timing:
        return bench.time(
            "hpcfcm", "extract", self.archive(bench), sample.name, "-o", "one", "-fj1"
        )


@dataclass(frozen=True)
class Mbgc:
    name = "MBGC -m 3"

    @property
    def present(self) -> bool:
        return bool(shutil.which("mbgc"))

    def keep(self, bench: Bench, folder: Path) -> Kept:
        """It stores paths, so it gets none. Where it refuses a layout, it is let lose that."""
        out, archive, files = fresh_output(bench), bench.scratch / "a.mbgc", files_of(folder)
        (bench.scratch / "list").write_text("".join(f"{path}\n" for path in files))
        inputs = ("-i", files[0]) if len(files) == 1 else ("list",)
        command = ("mbgc", "c", "-t1", "-m3", "-f", "-I")
        try:
            packing, is_lossy = bench.once(*command, *inputs, archive, may_fail=True), False
        except subprocess.CalledProcessError:
            packing, is_lossy = bench.once(*command, "-L", *inputs, archive), True
        unpacking = bench.once("mbgc", "d", "-t1", "-f", archive, out)
        return Kept(
            archive.stat().st_size, packing, unpacking, is_lossy or not is_restored(folder, out)
        )

    def fetch(self, bench: Bench, sample: Path) -> Timing:
        return bench.time("mbgc", "d", "-t1", "-f", "-e", sample.name, "a.mbgc", "one")


class Agc:
    name = "AGC"

    @property
    def present(self) -> bool:
        return bool(shutil.which("agc"))

    def keep(self, bench: Bench, folder: Path) -> Kept:
        """With its best flags for drafts, and the first as its reference. It loses line widths."""
        out, archive, (first, *rest) = (
            fresh_output(bench),
            bench.scratch / "a.agc",
            files_of(folder),
        )
        (bench.scratch / "list").write_text("".join(f"{path}\n" for path in rest))
        flags = ("-a", "-f", 0.01, "-b", 500, "-t1")
        packing = bench.once("agc", "create", *flags, "-i", "list", "-o", archive, first)
        out.mkdir()
        unpacking = bench.once("agc", "getcol", "-t1", "-o", out, archive)
        return Kept(archive.stat().st_size, packing, unpacking, True)

    def fetch(self, bench: Bench, sample: Path) -> Timing:
        return bench.time("agc", "getset", "-t1", "-o", "one.fa", "a.agc", sample.stem)


Keeper = Pan | Mbgc | Agc
LEVELS = [Pan(level) for level in (1, 2, 3)]


def warm(bench: Bench) -> None:
    """Compile every kernel that a collection needs, so that no timing includes that."""
    for tool in LEVELS:
        tool.keep(bench, bench.collection("ebola"))
