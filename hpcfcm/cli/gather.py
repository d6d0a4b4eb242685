from pathlib import Path

import click

from hpcfcm.cli.messages import say, warn
from hpcfcm.cli.options import REPORTER, archive_argument, force_option
from hpcfcm.cli.report import fail_if_skipped, summary_lines


@click.command("gather")
@archive_argument
@force_option
def command(archive: Path, force: bool) -> None:
    """Join the finished tasks into the archive."""
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.summary import summarise
    from hpcfcm.archiving.array import gather_tasks, is_gathered

    if is_gathered(archive):
        say(f"{archive}: already gathered; nothing to do")
        return
    plan = gather_tasks(archive, REPORTER, force=force)
    with Reader(archive) as reader:
        for line in summary_lines(archive, summarise(reader)):
            say(line)
    for refusal in plan.skipped:
        warn(f"skipped {refusal}")
    fail_if_skipped(archive, plan.skipped)
