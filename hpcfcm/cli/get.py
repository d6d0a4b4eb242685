import sys
from pathlib import Path

import click

from hpcfcm.cli.messages import show_progress, warn
from hpcfcm.cli.options import PATH, archive_argument, choose_files, file_option, files_from_option


@click.command("get")
@archive_argument
@click.argument("texts", nargs=-1, metavar="REGION...")
@file_option
@files_from_option
@click.option("--bed", type=PATH, help="A BED file of more regions, or - for standard input.")
@click.option("--reverse-complement", "-i", "flip", is_flag=True, help="Print the other strand.")
@click.option("--strand", is_flag=True, help="Reverse the BED lines that are on the minus strand.")
def command(
    archive: Path,
    texts: tuple[str, ...],
    files: tuple[str, ...],
    files_from: Path | None,
    bed: Path | None,
    flip: bool,
    strand: bool,
) -> None:
    """Print regions as FASTA, as samtools faidx does.

    A REGION is chr1, chr1:1000 or chr1:1000-2000: 1-based and inclusive. If several of the chosen
    files have it, each gives a record, named SAMPLE#REGION.
    """
    if not texts and not bed:
        raise click.UsageError("give a REGION or --bed")
    if strand and not bed:
        raise click.UsageError("--strand applies to --bed; -i reverses any region")
    if str(bed) == str(files_from) == "-":
        raise click.UsageError("only one of --bed and --files-from can read standard input")
    from hpcfcm.archive.reader import Reader
    from hpcfcm.fasta.regions import read_bed
    from hpcfcm.restoring.contents import Contents
    from hpcfcm.restoring.sequences import find_regions, write_regions
    from hpcfcm.sources.source import read_lines

    asked = [*texts, *(read_bed(str(bed), read_lines(bed)) if bed else ())]
    with Reader(archive) as reader:
        chosen = choose_files(reader, files, files_from).files if files or files_from else None
        contents = Contents(reader, show_progress)
        regions = find_regions(contents.records, chosen, asked, warn)
        regions = [r._replace(reverse=flip != (strand and r.reverse)) for r in regions]
        write_regions(contents, regions, sys.stdout.buffer)
