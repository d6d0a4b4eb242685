import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcfcm.cli.options import (
    PATH,
    REPORTER,
    coding_options,
    file_option,
    file_texts,
    files_from_option,
    force_option,
    jobs_option,
    verify_option,
)
from hpcfcm.cli.report import report_run
from hpcfcm.errors import UsageError
from hpcfcm.files import refuse_to_replace_input
from hpcfcm.runners.launcher import choose_runner

if TYPE_CHECKING:
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.selection import Selection


@click.command("repack")
@click.argument("archives", nargs=-1, required=True, type=PATH, metavar="ARCHIVE...")
@click.option("--output", "-o", type=PATH, required=True, help="The new archive.")
@file_option
@files_from_option
@coding_options
@verify_option
@force_option
@jobs_option
def command(
    archives: tuple[Path, ...],
    output: Path,
    files: tuple[str, ...],
    files_from: Path | None,
    force: bool,
    jobs: int | None,
    **given: Any,
) -> None:
    """Write one archive from several, or from chosen files, without unpacking them.

    It merges, subsets, changes the codec or level, and upgrades older formats. An option that you
    leave out is the first archive's; the defaults below apply only under another --codec.
    """
    if str(output) == "-":
        raise UsageError("an archive cannot go to standard output; name a file with -o")
    if files_from:
        refuse_to_replace_input(output, files_from)
    began, runner = time.monotonic(), choose_runner(jobs)
    source_of = click.get_current_context().get_parameter_source
    default = click.core.ParameterSource.DEFAULT
    settings = {name: value for name, value in given.items() if source_of(name) != default}
    if settings.pop("no_inverted_repeats", False):
        settings["inverted_repeats"] = False
    from hpcfcm.archiving.repack import choose_among, repack_archives

    def choose(readers: Sequence["Reader"]) -> list["Selection"]:
        return choose_among(readers, file_texts(readers[0], files, files_from) or None)

    created = repack_archives(archives, output, choose, settings, runner, REPORTER, force=force)
    report_run(output, created, runner, began)
