import time
from typing import Any

import click

from hpcfcm.cli.options import REPORTER, archiving_options, jobs_option, read_archiving_options
from hpcfcm.cli.report import fail_if_skipped, report_run
from hpcfcm.runners.launcher import choose_runner


@click.command("run")
@archiving_options
@jobs_option
def command(jobs: int | None, force: bool, **given: Any) -> None:
    """Archive genomes: a collection with --codec pan, or any with their information profiles.

    An INPUT is a FASTA file (plain, gzip, bzip2, xz or zstd), a folder, a tar or zip file, or - for
    standard input. Under mpirun or srun the ranks share the work; otherwise local processes do.
    After any interruption, the same command resumes.
    """
    began = time.monotonic()
    inputs, archive, options = read_archiving_options(**given)
    from hpcfcm.archiving.create import create_archive

    runner = choose_runner(jobs)
    created = create_archive(inputs, archive, options, runner, REPORTER, force=force)
    report_run(archive, created, runner, began)
    fail_if_skipped(archive, created.skipped)
