import sys
from pathlib import Path

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import (
    REPORTER,
    archive_argument,
    choose_files,
    files_argument,
    force_option,
    jobs_option,
)
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted


@click.command("extract")
@archive_argument
@files_argument
@click.option("--output", "-o", metavar="DIR", help="The folder, or - for --stdout.  [default: .]")
@click.option("--stdout", "-c", is_flag=True, help="Write to standard output instead.")
@click.option(
    "--compress",
    type=click.Choice(["bgzip", "zstd"]),
    help="Write sequence files as .gz or .zst.",
)
@click.option("--fai", is_flag=True, help="Write a .fai index, and for bgzip a .gzi, beside each.")
@click.option("--pansn", is_flag=True, help="Write headers as sample#haplotype#contig.")
@click.option("--fasta", is_flag=True, help="Write only sequence, with GenBank and EMBL as FASTA.")
@force_option
@jobs_option
def command(
    archive: Path,
    names: tuple[str, ...],
    files_from: Path | None,
    output: str | None,
    stdout: bool,
    compress: str | None,
    fai: bool,
    pansn: bool,
    fasta: bool,
    force: bool,
    jobs: int | None,
) -> None:
    """Restore all files, or the chosen ones, byte for byte.

    A FILE is a stored name, a folder, the end of a path, a sample's name without its suffixes, or
    a pattern such as '*.faa'. A PanSN prefix such as HG002#1 chooses records.
    """
    if output == "-":
        stdout, output = True, None
    if stdout and (output or fai):
        raise click.UsageError("--stdout goes with neither -o nor --fai")
    import numpy as np

    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.records import Records

    runner, folder = choose_runner(jobs), Path(output or "")
    with Reader(archive, salvage=True) as reader:
        chosen = choose_files(reader, names, files_from, Records(reader))
        runner.expect("hpcfcm.restoring.writing", len(reader.units_of(np.array(chosen.files, int))))
        if stdout:
            from hpcfcm.restoring.streaming import extract_to_stream

            out = sys.stdout.buffer
            extract_to_stream(
                reader,
                chosen,
                out,
                runner,
                REPORTER,
                pansn=pansn,
                compression=compress,
                fasta=fasta,
            )
            return
        from hpcfcm.restoring.extract import ExtractOptions, extract_to_folder

        inputs = [files_from] if files_from else []
        options = ExtractOptions(force, fai, compress, inputs, pansn, makes_links=True, fasta=fasta)
        written = extract_to_folder(reader, chosen, folder, options, runner, REPORTER)
    many = f"{counted(len(written), 'file')} into {folder}"
    say(f"restored {folder / written[0] if len(written) == 1 else many}; all checksums match")
