import time
from pathlib import Path
from typing import Any

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import (
    REPORTER,
    archive_argument,
    inputs_argument,
    jobs_option,
    keep_going_option,
    manifest_option,
    parity_option,
    read_inputs,
    verify_option,
)
from hpcfcm.cli.report import fail_if_skipped, left_out_note, report_run
from hpcfcm.cli.taking import taking_options
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted


@click.command("add")
@archive_argument
@inputs_argument
@manifest_option
@click.option("--replace", is_flag=True, help="Store new versions of files that are there.")
@taking_options
@parity_option("the archive's")
@verify_option
@keep_going_option
@jobs_option
def command(
    archive: Path,
    inputs: tuple[str, ...],
    manifest: Path | None,
    replace: bool,
    parity: str | None,
    verify: bool,
    keep_going: bool,
    jobs: int | None,
    **taking: Any,
) -> None:
    """Add files to an archive, with the options that it was made with.

    Under --codec pan, new samples join their relatives. A file that is there already is skipped.
    If the archive has a name for other bytes, a folder, tar or zip goes under its own name, and one
    file is refused. The archive stays as it was until the new one is whole.
    """
    began, runner = time.monotonic(), choose_runner(jobs)
    given = read_inputs(inputs, manifest)
    from hpcfcm.archiving.change import Change, change_archive
    from hpcfcm.archiving.options import InputOptions

    change = Change(
        given,
        replace,
        verify=verify,
        keep_going=keep_going,
        taking=InputOptions.taken_from(taking),
        parity=parity,
    )
    created, present, replaced, *_ = change_archive(archive, change, runner, REPORTER)
    known = f"; {counted(present, 'file')} with the same bytes there already" if present else ""
    for name in replaced:
        say(f"replaced {name}")
    newer = f", and replaced {len(replaced):,}" if replaced else ""
    say(f"{archive}: added {counted(created.files, 'file')}{newer}{known}")
    if created.seconds:  # it was written anew
        report_run(archive, created, runner, began)
    elif created.left_out:
        say(left_out_note(created.left_out))
    fail_if_skipped(archive, created.skipped)
