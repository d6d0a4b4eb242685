import time
from pathlib import Path

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import (
    REPORTER,
    archive_argument,
    choose_files,
    files_argument,
    jobs_option,
    verify_option,
)
from hpcfcm.cli.report import report_run
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted


@click.command("remove")
@archive_argument
@files_argument
@verify_option
@jobs_option
def command(
    archive: Path, names: tuple[str, ...], files_from: Path | None, verify: bool, jobs: int | None
) -> None:
    """Take files out of an archive, with their names and all sequence that only they had.

    A FILE is as for `extract`. The archive stays as it was until the new one is whole.
    """
    if not (names or files_from):
        raise click.UsageError("name at least one FILE")
    began, runner = time.monotonic(), choose_runner(jobs)
    from hpcfcm.archiving.change import Change, change_archive

    change = Change(to_remove=lambda reader: choose_files(reader, names, files_from), verify=verify)
    changed = change_archive(archive, change, runner, REPORTER)
    for name in changed.removed:
        say(f"removed {name}")
    files = sum(not name.endswith("/") for name in changed.removed)
    say(f"{archive}: removed {counted(files, 'file')}")
    report_run(archive, changed.created, runner, began)
