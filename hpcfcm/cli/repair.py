from pathlib import Path

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import PATH, REPORTER, archive_argument, force_option, jobs_option
from hpcfcm.errors import UsageError
from hpcfcm.runners.launcher import choose_runner


@click.command("repair")
@archive_argument
@click.option("--output", "-o", type=PATH, required=True, help="The mended copy.")
@force_option
@jobs_option
def command(archive: Path, output: Path, force: bool, jobs: int | None) -> None:
    """Mend a damaged archive by its parity, into a new file.

    The new file is the archive as it was written, byte for byte. If the damage is too great for
    that, nothing is written.
    """
    if str(output) == "-":
        raise UsageError("an archive cannot go to standard output; name a file with -o")
    from hpcfcm.restoring.parity import repair_archive

    found = repair_archive(archive, output, choose_runner(jobs), REPORTER, force=force)
    if found.is_intact:
        say(f"{archive}: agrees with its parity, so {output} is a plain copy")
    else:
        say(f"{output}: mended; it is {archive} as that was written")
