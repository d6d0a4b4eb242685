"""Finding inputs, timing whole processes and printing tables."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

DNA_SAMPLE = "GATTACAN"
_LONG_SECONDS = 10  # a longer run is timed once
_NOT_BASES = bytes(set(range(256)) - set(b"ACGT"))


class Timing(NamedTuple):
    seconds: float
    peak_mb: float  # of the largest process
    stderr: str


@dataclass(frozen=True)
class Bench:
    corpus: Path
    scratch: Path
    repeats: int = 1
    pictures: Path = Path()

    def find(self, name: str) -> Path | None:
        """The nearest first, since a collection may be a folder of 100,000 files."""
        found = (sorted(self.corpus.glob(f"{depth}{name}.*")) for depth in ("", "*/", "**/"))
        return next((path for paths in found for path in paths if path.suffix != ".fai"), None)

    def plain(self, name: str) -> Path:
        """An uncompressed copy of a corpus file."""
        source, copy = self.find(name), self.scratch / f"{name}.fa"
        if source is None:
            sys.exit(f"{self.corpus}: holds no file named {name}.*")
        if not copy.exists():
            opener = gzip.open if source.suffix == ".gz" else open
            with opener(source, "rb") as data, copy.open("wb") as out:
                shutil.copyfileobj(data, out)
        return copy

    def collection(self, name: str) -> Path:
        """A folder of plain FASTA, from the corpus's folder or tar file of that name."""
        if folder := next((p for p in self.corpus.glob(f"*/{name}") if p.is_dir()), None):
            return folder.absolute()
        if not (folder := self.scratch / name).exists():
            if (source := self.find(name)) is None:
                sys.exit(f"{self.corpus}: holds no collection named {name}")
            subprocess.run(["tar", "-xf", source, "-C", self.scratch], check=True)
        return folder

    def output(self, *command: object) -> str:
        return subprocess.check_output(list(map(str, command)), cwd=self.scratch, text=True)

    def bare(self, name: str) -> Path:
        """Its A, C, G and T as one upper-case string, which is all that the DNA peers take."""
        copy = self.scratch / f"{name}.seq"
        if not copy.exists():
            with self.plain(name).open("rb") as lines, copy.open("wb") as out:
                for line in lines:
                    out.write(b"" if line[:1] == b">" else line.upper().translate(None, _NOT_BASES))
        return copy

    def time(self, *command: object, one_core: bool = True, output: Path | None = None) -> Timing:
        timings = [self.once(*command, one_core=one_core, output=output)]
        while len(timings) < self.repeats and timings[0].seconds < _LONG_SECONDS:
            timings.append(self.once(*command, one_core=one_core, output=output))
        return min(timings)

    def once(
        self,
        *command: object,
        one_core: bool = True,
        output: Path | None = None,
        may_fail: bool = False,
    ) -> Timing:
        Path("/proc/self/clear_refs").write_text("5")  # or a child would inherit our own peak
        pinned = ["taskset", "-c", str(min(os.sched_getaffinity(0)))] if one_core else []
        with tempfile.TemporaryFile("w+") as log, open(output or os.devnull, "wb") as out:
            began = time.perf_counter()
            process = subprocess.Popen(
                [*pinned, *map(str, command)],
                cwd=self.scratch,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=log,
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            log.seek(0)
            if status and may_fail:
                raise subprocess.CalledProcessError(status, process.args)
            if status:
                sys.exit(f"{' '.join(map(str, command))} failed: {log.read()}")
            return Timing(seconds, usage.ru_maxrss * 1024 / 1e6, log.read())

    def summary(self, source: Path, *options: object) -> dict[str, Any]:
        """Archive a file, untimed, and return its `info --json`."""
        command = ("hpcfcm", "run", source, "-o", "size.h5", "--force", "--profile=none", *options)
        self.once(*command, one_core=False)
        return info(self.scratch / "size.h5")

    def warm(self, *options: object, letters: str = DNA_SAMPLE) -> None:
        """Compile the kernels of these options, so that no timing includes that."""
        source = self.scratch / "warm.fa"
        source.write_text(">a\n" + letters * 50 + "\n")
        self.once("hpcfcm", "run", source, "--force", "--verify", *options)


def info(archive: Path) -> dict[str, Any]:
    return json.loads(subprocess.check_output(["hpcfcm", "info", archive, "--json"]))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n|---|" + "---:|" * (len(header) - 1), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
