from pathlib import Path

import click

from hpcfcm.cli.messages import say, warn
from hpcfcm.cli.options import REPORTER, archive_argument, force_option
from hpcfcm.cli.report import fail_if_skipped, report_archive
from hpcfcm.runners.launcher import choose_runner


@click.command("gather")
@archive_argument
@force_option
def command(archive: Path, force: bool) -> None:
    """Join the finished tasks into the archive."""
    from hpcfcm.archiving.array import gather_tasks, is_gathered

    plan = None
    if not is_gathered(archive):
        plan = gather_tasks(archive, choose_runner(None), REPORTER, force=force)
    if plan is None:
        say(f"{archive}: already gathered; nothing to do")
        return
    report_archive(archive, plan.left_out)
    for refusal in plan.skipped:
        warn(f"skipped {refusal}")
    fail_if_skipped(archive, plan.skipped)
