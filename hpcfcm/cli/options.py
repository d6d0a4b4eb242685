"""Arguments and options that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from hpcfcm.cli.messages import show_progress, warn
from hpcfcm.errors import UsageError
from hpcfcm.runners.runner import Reporter
from hpcfcm.text import parse_size

PATH = click.Path(path_type=Path, readable=False)
REPORTER = Reporter(show_progress, warn)


class _Count(click.ParamType):
    """A number of residues from 1 to `limit`, which may be written like 10k."""

    name = "N"

    def __init__(self, limit: int) -> None:
        self._limit = limit

    def convert(self, value: Any, parameter: Any, context: Any) -> int:
        try:
            count = parse_size(value, 1000)
        except UsageError as error:
            self.fail(str(error), parameter, context)
        if not 1 <= count <= self._limit:
            self.fail(f"it runs from 1 to {self._limit:,}", parameter, context)
        return count


BIN = _Count(10_000_000)

archive_argument = click.argument("archive", type=PATH)
force_option = click.option("--force", "-f", is_flag=True, help="Replace what already exists.")
file_option = click.option("--file", metavar="NAME", help="Look in this archived file only.")
jobs_option = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(min=1),
    metavar="N",
    help="Local processes, without mpirun.  [default: what CPUs and memory allow]",
)
tasks_option = click.option(
    "--tasks", type=click.IntRange(1, 1_000_000), required=True, metavar="N", help="Array tasks."
)


def _text(name: str, metavar: str, text: str, default: str | None = None) -> Callable[..., Any]:
    return click.option(name, metavar=metavar, help=text, default=default, show_default=True)


_ARCHIVING = (
    click.argument("inputs", nargs=-1, metavar="INPUT..."),
    click.option("--output", "-o", type=PATH, help="The archive.  [default: the input's name.h5]"),
    click.option("--manifest", type=PATH, help="A file that lists more inputs, one a line."),
    click.option(
        "--codec",
        type=click.Choice(["fcm", "mix", "seed", "cp"]),
        default="fcm",
        show_default=True,
        help="fcm is the fastest and mix the smallest.",
    ),
    click.option(
        "--level", type=click.IntRange(1, 3), help="mix: faster or smaller.  [default: 2]"
    ),
    _text("--orders", "2,4,...|best", "fcm, cp: the orders that compete, or the best single one."),
    _text("--alpha", "A[,A...]", "fcm: the estimator's α, for all orders or for each."),
    click.option("--block", type=int, metavar="N", help="Residues a model choice.  [default: 200]"),
    click.option("--no-inverted-repeats", is_flag=True, help="fcm: learn one strand only."),
    click.option("--seed-length", type=int, metavar="N", help="seed: its length.  [default: 8]"),
    click.option("--equation", type=click.IntRange(1, 2), help="cp: the paper's weighting."),
    click.option(
        "--alphabet", type=click.Choice(["dna", "protein"]), help="[default: told by content]"
    ),
    _text("--memory", "SIZE", "The most that a rank's hash tables take.", "1G"),
    _text("--unit-size", "SIZE", "Longer records are split evenly.", "64M"),
    _text(
        "--pack-below", "SIZE", "Shorter records share units.  [default: 100k for fcm, else all]"
    ),
    _text("--profile", "base|N|none", "Store it for each base, in bins of N, or not.", "base"),
    click.option("--regions", multiple=True, metavar="REGION", help="Only this; may be repeated."),
    click.option("--verify", is_flag=True, help="Decode each unit before accepting it."),
    click.option("--keep-going", is_flag=True, help="Leave out bad inputs, and then exit with 1."),
    force_option,
)


def archiving_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_ARCHIVING):
        command = option(command)
    return command


def read_archiving_options(
    inputs: Sequence[str],
    output: Path | None,
    manifest: Path | None,
    no_inverted_repeats: bool,
    **given: Any,
) -> tuple[list[str], Path, Any]:
    """The inputs, the archive and the pipeline's Options."""
    from hpcfcm.archiving.inputs import default_archive, read_manifest
    from hpcfcm.archiving.options import Options

    options = Options.parse(inverted_repeats=not no_inverted_repeats, **given)
    paths = [*inputs, *(read_manifest(manifest) if manifest else ())]
    if not paths:
        raise UsageError(f"{manifest}: lists no input" if manifest else "give at least one INPUT")
    return paths, output or default_archive(paths), options
