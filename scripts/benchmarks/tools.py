"""Every compressor behind one interface. Each decoding is compared with the original."""

import filecmp
import shutil
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import DNA_SAMPLE, Bench, Timing, info

ONE_UNIT = ("--unit-size=2G", "--pack-below=2G")


class Measured(NamedTuple):
    bits: float
    encoding: Timing
    decoding: Timing | None


class Peer(NamedTuple):
    name: str
    encoder: tuple[str, ...]
    decoder: tuple[str, ...]
    suffixes: tuple[str, str] | None = None  # that it adds to names; None if it writes to stdout

    @property
    def present(self) -> bool:
        found = all(shutil.which(command[0]) for command in (self.encoder, self.decoder))
        if not found:
            print(f"{self.name} is not on PATH, and is left out", file=sys.stderr)
        return found

    def measure(self, bench: Bench, source: Path, *, decode: bool = True) -> Measured:
        to_stdout = self.suffixes is None
        packed, restored = (Path(f"{source}{end}") for end in self.suffixes or (".z", ".out"))
        encoding = bench.time(*self.encoder, source.name, output=packed if to_stdout else None)
        decoding = None
        if decode:
            decoding = bench.time(
                *self.decoder, packed.name, output=restored if to_stdout else None
            )
            check_same(source, restored)
        return Measured(8 * packed.stat().st_size / source.stat().st_size, encoding, decoding)


class Ours(NamedTuple):
    name: str
    options: tuple[str, ...]
    sample: str = DNA_SAMPLE  # letters of the alphabet whose kernels it needs

    def measure(self, bench: Bench, source: Path, *, decode: bool = True) -> Measured:
        bench.warm(*self.options, letters=self.sample)
        common = ("--force", "--jobs=1")
        encoding = bench.time("hpcfcm", "run", source, "-o", "a.h5", *common, *self.options)
        decoding = None
        if decode:
            decoding = bench.time("hpcfcm", "extract", "a.h5", "-o", "out", *common)
            check_same(source, bench.scratch / "out" / source.name)
        return Measured(info(bench.scratch / "a.h5")["bits_per_base"], encoding, decoding)


def in_turns(bench: Bench, contenders: Sequence[tuple[Ours | Peer, Path]]) -> dict[str, Measured]:
    """Each tool's best. With turns, a busy minute on the machine does not fall on one of them."""
    rounds = [
        [tool.measure(replace(bench, repeats=1), source) for tool, source in contenders]
        for _ in range(bench.repeats)
    ]
    return {
        tool.name: Measured(*map(min, zip(*turns, strict=True)))
        for (tool, _), *turns in zip(contenders, *rounds, strict=True)
    }


def ours(codec: str, *options: str) -> Ours:
    """As one unit, and with no tracks, which the peers do not make either."""
    name = " ".join([codec, *options]).replace("=", " ")
    return Ours(name, (f"--codec={codec}", "--profile=none", *ONE_UNIT, *options))


def jarvis(level: int | None = None) -> Peer:
    flags = ("-l", str(level)) if level else ()
    encoder, decoder = ("JARVIS3", "-f", *flags), ("JARVIS3", "-f", "-d")
    return Peer(" ".join(["JARVIS3", *flags]), encoder, decoder, (".jc", ".jc.jd"))


GECO = Peer("GeCo3", ("GeCo3", "-F", "-l", "5"), ("GeDe3", "-F"), (".co", ".de"))
AC2 = Peer("AC2", ("AC2", "-f"), ("AD2",), (".co", ".de"))
GENERAL = [
    Peer(f"{tool} {level}", (tool, level, "-c"), (tool, "-dc"))
    for tool, level in (("gzip", "-6"), ("xz", "-9"), ("zstd", "-19"))
]


def check_same(original: Path, restored: Path) -> None:
    filecmp.clear_cache()
    if not filecmp.cmp(original, restored, shallow=False):
        sys.exit(f"{restored} differs from {original}")
    restored.unlink()


def seconds(timing: Timing | None) -> str:
    return f"{timing.seconds:.2f}" if timing else ""
