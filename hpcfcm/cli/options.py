"""Arguments and options that several commands share."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcfcm.cli.completion import paths_on_disk, stored_names
from hpcfcm.cli.messages import say, show_progress, warn
from hpcfcm.cli.taking import taking_options
from hpcfcm.errors import UsageError
from hpcfcm.files import refuse_to_replace_input
from hpcfcm.runners.runner import Reporter
from hpcfcm.text import decode_name, parse_size

if TYPE_CHECKING:
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.records import Records
    from hpcfcm.archive.selection import Selection

PATH = click.Path(path_type=Path, readable=False)
CODEC = click.Choice(["fcm", "mix", "pan", "seed", "cp"])
REPORTER = Reporter(show_progress, warn, say)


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
file_option = click.option(
    "--file",
    "files",
    multiple=True,
    metavar="FILE",
    shell_complete=stored_names,
    help="Look only in this file, sample, folder or pattern; may be repeated.",
)
files_from_option = click.option(
    "--files-from", type=PATH, metavar="LIST", help="More FILEs, one a line; - is standard input."
)
inputs_argument = click.argument(
    "inputs", nargs=-1, metavar="INPUT...", shell_complete=paths_on_disk
)
manifest_option = click.option(
    "--manifest", type=PATH, help="A file that lists more inputs, one a line."
)
verify_option = click.option("--verify", is_flag=True, help="Decode each unit before accepting it.")
keep_going_option = click.option(
    "--keep-going", is_flag=True, help="Leave out bad inputs, and then exit with 1."
)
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


def parity_option(default: str) -> Callable[..., Any]:
    text = f"Extra bytes that let `repair` mend damage; 0 for none.  [default: {default}]"
    return _text("--parity", "PERCENT", text)


_CODING = (
    click.option(
        "--codec",
        type=CODEC,
        default="fcm",
        show_default=True,
        help="pan is the smallest for a collection, mix for one genome; fcm profiles fastest.",
    ),
    click.option(
        "--level", type=click.IntRange(1, 3), help="mix, pan: faster or smaller.  [default: 2]"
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
    _text("--memory", "SIZE", "The most that a rank's tables take.", "1G"),
    _text("--unit-size", "SIZE", "The most residues in a unit.  [default: 64M; for pan, by level]"),
    _text(
        "--pack-below", "SIZE", "Shorter records share units.  [default: 100k for fcm, else all]"
    ),
    _text(
        "--profile",
        "base|N|none",
        "Store it for each base, in bins of N, or not.  [default: base; for pan, none]",
    ),
    parity_option("1"),
)


def _apply(options: Sequence[Any], command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(options):
        command = option(command)
    return command


coding_options = partial(_apply, _CODING)
_ARCHIVING = (
    inputs_argument,
    click.option("--output", "-o", type=PATH, help="The archive.  [default: the input's name.h5]"),
    manifest_option,
    taking_options,
    coding_options,
    click.option("--regions", multiple=True, metavar="REGION", help="Only this; may be repeated."),
    verify_option,
    keep_going_option,
    force_option,
)
archiving_options = partial(_apply, _ARCHIVING)


def read_archiving_options(
    inputs: Sequence[str],
    output: Path | None,
    manifest: Path | None,
    no_inverted_repeats: bool,
    **given: Any,
) -> tuple[list[str], Path, Any]:
    """The inputs, the archive and the Options."""
    from hpcfcm.archiving.options import Options
    from hpcfcm.archiving.scan.arguments import default_archive

    options = Options.parse(inverted_repeats=not no_inverted_repeats, **given)
    if str(output) == "-":
        raise UsageError("an archive cannot go to standard output; name a file with -o")
    paths = read_inputs(inputs, manifest)
    archive = output or default_archive(paths)
    if manifest:
        refuse_to_replace_input(archive, manifest)
    return paths, archive, options


def read_inputs(inputs: Sequence[str], manifest: Path | None) -> list[str]:
    from hpcfcm.archiving.scan.arguments import read_manifest

    paths = [*inputs, *(read_manifest(manifest) if manifest else ())]
    if not paths:
        raise UsageError(f"{manifest}: lists no input" if manifest else "give at least one INPUT")
    if str(manifest) == "-" and "-" in paths:
        raise UsageError("standard input cannot be both the manifest and an input")
    return paths


def files_argument(command: Callable[..., Any]) -> Callable[..., Any]:
    names = click.argument("names", nargs=-1, metavar="[FILE]...", shell_complete=stored_names)
    return names(files_from_option(command))


def file_texts(reader: "Reader", names: Sequence[str], listed: Path | None) -> list[str]:
    """The FILE arguments, and then those of --files-from."""
    if not listed:
        return list(names)
    from hpcfcm.sources.source import read_lines

    if not (lines := reader.selector.listed(map(decode_name, read_lines(listed)))):
        raise UsageError(f"{listed}: lists no file")
    return [*names, *lines]


def choose_files(
    reader: "Reader",
    names: Sequence[str],
    listed: Path | None = None,
    records: "Records | None" = None,
) -> "Selection":
    """Everything, unless something is named. With `records`, a PanSN prefix chooses some."""
    texts = file_texts(reader, names, listed)
    if texts and records:
        from hpcfcm.restoring.choosing import choose

        return choose(records, texts)
    return reader.selector.select(texts) if texts else reader.selector.everything()
