from pathlib import Path

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import REPORTER, archive_argument
from hpcfcm.errors import HpcfcmError
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted


@click.command("task")
@archive_argument
@click.option(
    "--index",
    type=int,
    envvar="SLURM_ARRAY_TASK_ID",
    metavar="I",
    help="From 0.  [default: SLURM_ARRAY_TASK_ID]",
)
@click.option("--jobs", "-j", type=click.IntRange(min=1), default=1, help="Local processes.")
def command(archive: Path, index: int | None, jobs: int) -> None:
    """Encode one task's units. Safe to repeat, or to run twice at once."""
    if index is None:
        raise click.UsageError("give --index, or run in a SLURM job array")
    from hpcfcm.archiving.array import is_gathered, run_task

    try:
        units, reused = run_task(archive, index, choose_runner(jobs), REPORTER)
    except (HpcfcmError, FileNotFoundError):
        if not is_gathered(archive):
            raise
        say(f"{archive}: already gathered; nothing to do")
    else:
        say(f"{archive}: task {index} finished {counted(units, 'unit')}, {reused} already done")
