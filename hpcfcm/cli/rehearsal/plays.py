"""The commands that are rehearsed. Plays share no file, so each can have a core."""

import shlex
import tempfile
from collections.abc import Callable
from contextlib import chdir, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import click

from hpcfcm.cli.messages import keeping_quiet_setting
from hpcfcm.cli.rehearsal.genomes import write_inputs
from hpcfcm.progress import Advance

_QUESTIONS = (
    "find a.h5 genes.fa -j1",
    "compare a.h5 0.fa 1.fa -j1",
    "profile a.h5 --file 1.fa --given 0.fa --both-ways --bin 100",
)


class Play(NamedTuple):
    codecs: tuple[str, ...]  # whose users need it; none if all do
    seconds: int  # about how long it compiles, so that the longest starts first
    commands: tuple[str, ...]
    then: Callable[[], object] = lambda: None  # for a kernel that only large inputs reach


def _kept(arguments: str, *more: str) -> tuple[str, ...]:
    return (f"run {arguments} -o a.h5 -f -j1", "verify a.h5 -j1", *more)


def _order_many_samples() -> None:
    from hpcfcm.archiving.plan.grouping.lineage import in_lineage_order

    samples: list[Any] = [SimpleNamespace(fingerprint=number) for number in range(1, 300)]
    in_lineage_order(samples)


_TRACKS = ("profile a.h5 --bin 100", "profile a.h5 --track model")
_DONORS = (*_TRACKS, "profile a.h5 --track donor")
PLAYS = (
    Play(("pan",), 50, _kept("strains --codec pan --level 1 --unit-size 2200k", *_DONORS)),
    Play(
        ("pan", "mix"),
        40,
        _kept("genome.fa --codec mix") + _kept("genome.fa --codec mix --level 1"),
    ),
    Play(("pan",), 30, _kept("annotated --codec pan --level 1")),
    Play(("pan", "mix"), 20, _kept("proteins.faa --codec mix")),
    Play((), 15, _kept("strains --orders 2 --profile none", *_QUESTIONS)),
    Play(("fcm",), 12, _kept("genome.fa", *_TRACKS) + _kept("proteins.faa --codec fcm")),
    Play(("seed",), 10, _kept("short.fa --codec seed", "repeats short.fa", "simulate --length 99")),
    Play(("cp",), 5, _kept("proteins.faa --codec cp")),
    Play(("pan",), 4, _kept("alignment.fa --codec pan", *_DONORS)),
    Play(("pan",), 3, _kept("strains --codec pan --unit-size 2200k", *_DONORS)),
    Play(("pan",), 2, _kept("strains --codec pan --unit-size 100k"), _order_many_samples),
)


def rehearse(program: click.Command, play: Play, advance: Advance) -> None:
    with (
        tempfile.TemporaryDirectory(prefix="hpcfcm-") as folder,
        chdir(folder),
        open("output", "w") as output,
        redirect_stdout(output),
        keeping_quiet_setting(),
    ):
        write_inputs(Path(folder))
        for command in play.commands:
            with program.make_context("hpcfcm", ["--quiet", *shlex.split(command)]) as context:
                program.invoke(context)
    play.then()
    advance(play.seconds)
