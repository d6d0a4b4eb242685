import time
from typing import Any

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import REPORTER, archiving_options, jobs_option, read_archiving_options
from hpcfcm.cli.report import fail_if_skipped, summary_lines
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.runners.runner import own_peak_memory
from hpcfcm.text import counted, format_bytes


@click.command("run")
@archiving_options
@jobs_option
def command(jobs: int | None, force: bool, **given: Any) -> None:
    """Archive FASTA files, with their information profiles.

    An INPUT is a FASTA file (plain, gzip, bzip2, xz or zstd), a folder, or - for standard input.
    Under mpirun or srun the ranks share the work; otherwise local processes do. After any
    interruption, the same command resumes.
    """
    began = time.monotonic()
    inputs, archive, options = read_archiving_options(**given)
    from hpcfcm.archiving.create import create_archive

    runner = choose_runner(jobs)
    created = create_archive(inputs, archive, options, runner, REPORTER, force=force)
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.summary import summarise

    with Reader(archive) as reader:
        for line in summary_lines(archive, summarise(reader)):
            say(line)
    peak = format_bytes(max(runner.peak_memory, own_peak_memory()))
    if created.reused_units:
        say(f"resumed with {counted(created.reused_units, 'unit')} already done")
    workers = counted(runner.workers, runner.worker_noun)
    steps = ", ".join(f"{step} {seconds:.2f}" for step, seconds in created.seconds.items())
    say(f"{time.monotonic() - began:.1f} s on {workers} ({steps}); peak memory {peak} a process")
    fail_if_skipped(archive, created.skipped)
