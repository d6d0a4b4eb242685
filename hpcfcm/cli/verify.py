from pathlib import Path
from typing import Any

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import REPORTER, archive_argument, jobs_option
from hpcfcm.cli.report import left_out_note
from hpcfcm.cli.taking import taking_options
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted


@click.command("verify")
@archive_argument
@click.option(
    "--against",
    is_flag=True,
    help="Also compare the INPUTs that follow with what the archive restores.",
)
@click.argument("inputs", nargs=-1, metavar="[--against INPUT...]")
@taking_options
@jobs_option
def command(
    archive: Path, against: bool, inputs: tuple[str, ...], jobs: int | None, **taking: Any
) -> None:
    """Decode everything and check it, writing nothing.

    Run it with --against before deleting the originals: it names each that differs or is missing
    from the archive.
    """
    if against != bool(inputs):
        raise click.UsageError("--against takes one or more INPUTs")
    if any(taking.values()) and not against:
        raise click.UsageError("options about inputs need --against")
    from hpcfcm.archive.reader import Reader

    runner = choose_runner(jobs)
    with Reader(archive, salvage=True) as reader:
        runner.expect("hpcfcm.restoring.verify", reader.unit_count)
        from hpcfcm.archiving.against import verify_archive
        from hpcfcm.archiving.options import InputOptions

        compared = verify_archive(reader, inputs, InputOptions.taken_from(taking), runner, REPORTER)
        contents = f"{counted(len(reader.files), 'file')} in {counted(reader.unit_count, 'unit')}"
    say(f"{archive}: OK; {contents} decoded, and all checksums match")
    count = counted(compared.inputs, "input file")
    if compared.unpacked:
        which = f"for {compared.unpacked:,} that came compressed or in a tar or zip"
        say(f"it restores {count}; {which}, the unpacked bytes were compared")
    elif inputs:
        say(f"it restores {count} byte for byte")
    if compared.left_out:
        say(left_out_note(compared.left_out))
