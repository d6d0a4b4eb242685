from pathlib import Path

import click

from hpcfcm.cli.messages import say, show_progress, warn
from hpcfcm.cli.options import BIN, PATH, archive_argument, choose_files, file_option, force_option


@click.command("profile")
@archive_argument
@click.argument("texts", nargs=-1, metavar="[REGION]...")
@click.option(
    "--track",
    type=click.Choice(["bits", "model", "donor"]),
    default="bits",
    show_default=True,
    help="Information content, the model that did best, or the sample that pan copied from.",
)
@click.option("--bin", "bin_size", type=BIN, help="Means over N positions, or the commonest value.")
@click.option(
    "--below",
    type=click.FloatRange(min=0),
    metavar="BITS",
    help="Write, as BED, the stretches whose bins (of 100, without --bin) average less.",
)
@click.option("--output", "-o", type=PATH, help="OUT.bedgraph, .bw, .tsv or .bed.")
@file_option
@force_option
def command(
    archive: Path,
    texts: tuple[str, ...],
    track: str,
    bin_size: int | None,
    below: float | None,
    output: Path | None,
    files: tuple[str, ...],
    force: bool,
) -> None:
    """Export a track for a genome browser or a table.

    Without -o it goes to standard output as bedGraph. What the archive does not hold at the
    wanted resolution is computed by decoding.
    """
    if below is not None and track != "bits":
        raise click.UsageError("--below applies to --track bits")
    from hpcfcm.analysis import tracks
    from hpcfcm.archive.reader import Reader
    from hpcfcm.files import refuse_to_replace_input
    from hpcfcm.restoring.contents import Contents

    if str(output) == "-":
        output = None
    if output:
        refuse_to_replace_input(output, archive)
    size = bin_size or (1 if below is None else tracks.DEFAULT_BELOW_BIN)
    request = tracks.TrackRequest(track, size, below)
    with Reader(archive) as reader:
        contents = Contents(reader, show_progress)
        catalogue = contents.records.catalogue(choose_files(reader, files).files if files else None)
        regions = catalogue.resolve_all(texts, warn)
        legend = tracks.export_track(contents, catalogue, regions, request, output, force=force)
    if legend:
        say("values: " + ", ".join(f"{number} = {name}" for number, name in legend.items()))
