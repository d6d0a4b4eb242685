import sys
from pathlib import Path

import click

from hpcfcm.cli.messages import warn
from hpcfcm.cli.options import (
    PATH,
    REPORTER,
    archive_argument,
    choose_files,
    file_option,
    files_from_option,
    jobs_option,
)
from hpcfcm.errors import RegionError
from hpcfcm.text import counted


@click.command("get")
@archive_argument
@click.argument("texts", nargs=-1, metavar="REGION...")
@file_option
@files_from_option
@click.option("--bed", type=PATH, help="A BED file of more regions, or - for standard input.")
@click.option("--reverse-complement", "-i", "flip", is_flag=True, help="Print the other strand.")
@click.option("--strand", is_flag=True, help="Reverse the BED lines that are on the minus strand.")
@click.option("--keep-going", is_flag=True, help="Skip missing regions, and then exit with 1.")
@jobs_option
def command(
    archive: Path,
    texts: tuple[str, ...],
    files: tuple[str, ...],
    files_from: Path | None,
    bed: Path | None,
    flip: bool,
    strand: bool,
    keep_going: bool,
    jobs: int | None,
) -> None:
    """Print regions as FASTA, as samtools faidx does.

    A REGION is chr1, chr1:1000 or chr1:1000-2000: 1-based and inclusive. If several of the chosen
    files have it, each gives a record, named SAMPLE#REGION. '*:1000-2000' is that range of
    every record, and a PanSN prefix such as HG002#1 stands for all of its records.
    """
    if not texts and not bed:
        raise click.UsageError("give a REGION or --bed")
    if strand and not bed:
        raise click.UsageError("--strand applies to --bed; -i reverses any region")
    if str(bed) == str(files_from) == "-":
        raise click.UsageError("only one of --bed and --files-from can read standard input")
    from hpcfcm.archive.reader import Reader
    from hpcfcm.fasta.bed import read_bed
    from hpcfcm.restoring.finding import RegionFinder
    from hpcfcm.restoring.predicted import AllRecords
    from hpcfcm.runners.launcher import choose_runner
    from hpcfcm.sources.source import read_lines

    lines = list(read_bed(str(bed), read_lines(bed))) if bed else []
    if strand and (unstranded := sum(line.reverse is None for line in lines)):
        warn(
            f"{bed}: the sixth column, which gives the strand, is missing from "
            f"{counted(unstranded, 'line')}; they count as forward"
        )
    with Reader(archive) as reader:
        records = AllRecords(reader)
        chosen = choose_files(reader, files, files_from, records) if files or files_from else None
        finder = RegionFinder(records, chosen, warn)
        regions = finder.find_all([*texts, *lines], keep_going=keep_going)
        regions = [r._replace(reverse=flip != (strand and r.reverse)) for r in regions]
        from hpcfcm.restoring.sequences import write_regions  # loads kernels

        write_regions(records, regions, sys.stdout.buffer, choose_runner(jobs), REPORTER)
    if finder.missing:
        raise RegionError(f"{archive}: skipped {counted(finder.missing, 'region')}, as named above")
