import sys
from pathlib import Path

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import PATH, REPORTER, archive_argument, force_option, jobs_option
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted


@click.command("extract")
@archive_argument
@click.argument("names", nargs=-1, metavar="[FILE]...")
@click.option("--output", "-o", type=PATH, metavar="DIR", help="The folder.  [default: .]")
@click.option("--stdout", "-c", is_flag=True, help="Write to standard output instead.")
@click.option("--fai", is_flag=True, help="Write a .fai index beside each file.")
@force_option
@jobs_option
def command(
    archive: Path,
    names: tuple[str, ...],
    output: Path | None,
    stdout: bool,
    fai: bool,
    force: bool,
    jobs: int | None,
) -> None:
    """Restore all files, or the named ones, byte for byte."""
    if stdout and (output or fai):
        raise click.UsageError("--stdout goes with neither -o nor --fai")
    from hpcfcm.archive.reader import Reader

    runner, folder = choose_runner(jobs), output or Path()
    with Reader(archive, salvage=True) as reader:
        files = list(dict.fromkeys(map(reader.find_file, names))) or reader.files
        runner.expect("hpcfcm.restoring.restore", sum(len(file.units) for file in files))
        from hpcfcm.restoring.extract import extract_to_folder, extract_to_stream

        if stdout:
            extract_to_stream(reader, files, sys.stdout.buffer, runner, REPORTER)
        else:
            paths = extract_to_folder(reader, files, folder, runner, REPORTER, force=force, fai=fai)
            what = paths[0] if len(paths) == 1 else f"{counted(len(paths), 'file')} into {folder}"
            say(f"restored {what}; all checksums match")
