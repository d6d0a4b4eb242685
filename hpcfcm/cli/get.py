import sys
from pathlib import Path

import click

from hpcfcm.cli.messages import show_progress, warn
from hpcfcm.cli.options import PATH, archive_argument, file_option


@click.command("get")
@archive_argument
@click.argument("texts", nargs=-1, metavar="REGION...")
@file_option
@click.option("--bed", type=PATH, help="A BED file of more regions.")
def command(archive: Path, texts: tuple[str, ...], file: str | None, bed: Path | None) -> None:
    """Print regions as FASTA, as samtools faidx does.

    A REGION is chr1, chr1:1000 or chr1:1000-2000: 1-based and inclusive.
    """
    if not texts and not bed:
        raise click.UsageError("give a REGION or --bed")
    from hpcfcm.archive.reader import Reader
    from hpcfcm.fasta.regions import Bed
    from hpcfcm.restoring.contents import Contents
    from hpcfcm.restoring.sequences import write_regions
    from hpcfcm.sources.source import read_lines

    listed = Bed(str(bed), read_lines(bed)) if bed else None
    with Reader(archive) as reader:
        regions = reader.catalogue(file).resolve_all(texts, warn, listed)
        write_regions(Contents(reader, show_progress), regions, sys.stdout.buffer)
