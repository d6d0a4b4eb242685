from pathlib import Path

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import REPORTER, archive_argument, jobs_option
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted


@click.command("verify")
@archive_argument
@jobs_option
def command(archive: Path, jobs: int | None) -> None:
    """Decode everything and check it, writing nothing."""
    from hpcfcm.archive.reader import Reader

    runner = choose_runner(jobs)
    with Reader(archive, salvage=True) as reader:
        runner.expect("hpcfcm.restoring.restore", reader.unit_count)
        from hpcfcm.restoring.verify import verify_archive

        verify_archive(reader, runner, REPORTER)
        contents = f"{counted(len(reader.files), 'file')} in {counted(reader.unit_count, 'unit')}"
    say(f"{archive}: OK; {contents} decoded, and all checksums match")
