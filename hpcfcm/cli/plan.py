from typing import Any

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import (
    REPORTER,
    archiving_options,
    jobs_option,
    read_archiving_options,
    tasks_option,
)
from hpcfcm.cli.report import fail_if_skipped
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted


@click.command("plan")
@archiving_options
@tasks_option
@jobs_option
def command(tasks: int, jobs: int | None, force: bool, **given: Any) -> None:
    """Scan the inputs and share their units among array tasks."""
    inputs, archive, options = read_archiving_options(**given)
    from hpcfcm.archiving.array import write_plan

    plan = write_plan(inputs, archive, options, tasks, choose_runner(jobs), REPORTER, force=force)
    units = counted(plan.unit_count, "unit")
    say(
        f"{archive}: planned {counted(len(plan.files), 'file')} in {units}; run `hpcfcm task` with "
        f"--array=0-{tasks - 1} --mem={-(-options.rank_memory >> 20)}M, and then `hpcfcm gather`"
    )
    fail_if_skipped(archive, plan.skipped)
