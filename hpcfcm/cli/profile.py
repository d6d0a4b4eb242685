from pathlib import Path

import click

from hpcfcm.cli.messages import say, show_progress, warn
from hpcfcm.cli.options import BIN, PATH, archive_argument, choose_files, file_option, force_option

given_option = click.option(
    "--given",
    multiple=True,
    metavar="FILE",
    help="Price each base with models that learned only this sample; may be repeated.",
)
both_ways_option = click.option(
    "--both-ways", is_flag=True, help="Take the lower cost of reading forwards and backwards."
)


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
@click.option(
    "--above",
    type=click.FloatRange(min=0),
    metavar="BITS",
    help="Likewise, those that average more.",
)
@given_option
@both_ways_option
@click.option("--output", "-o", type=PATH, help="OUT.bedgraph, .bw, .tsv or .bed.")
@file_option
@force_option
def command(
    archive: Path,
    texts: tuple[str, ...],
    track: str,
    bin_size: int | None,
    below: float | None,
    above: float | None,
    given: tuple[str, ...],
    both_ways: bool,
    output: Path | None,
    files: tuple[str, ...],
    force: bool,
) -> None:
    """Export a track for a genome browser or a table.

    Without -o it goes to standard output as bedGraph. What the archive does not hold at the
    wanted resolution is computed by decoding.

    With --given, the other samples are profiled unless --file or a REGION chooses. What they share
    with the given ones costs about 0 bits a base, and what those lack about 2.
    """
    if below is not None and above is not None:
        raise click.UsageError("give --below or --above, not both")
    for flag, is_set in (
        ("below", below is not None),
        ("above", above is not None),
        ("both-ways", both_ways),
    ):
        if is_set and track != "bits":
            raise click.UsageError(f"--{flag} applies to --track bits")
    if given and track == "donor":
        raise click.UsageError("--given applies to --track bits and model")
    from hpcfcm.analysis import tracks
    from hpcfcm.analysis.profiles import read_profile
    from hpcfcm.archive.reader import Reader
    from hpcfcm.files import refuse_to_replace_input

    if str(output) == "-":
        output = None
    if output:
        refuse_to_replace_input(output, archive)
    size = bin_size or (1 if below is above is None else tracks.DEFAULT_STRETCH_BIN)
    request = tracks.TrackRequest(track, size, below, above)
    with Reader(archive) as reader:
        profile = read_profile(reader, given, both_ways, show_progress)
        catalogue = profile.catalogue(choose_files(reader, files).files if files else None, texts)
        regions = catalogue.resolve_all(texts, warn)
        legend = tracks.export_track(profile, catalogue, regions, request, output, force=force)
    if legend:
        say("values: " + ", ".join(f"{number} = {name}" for number, name in legend.items()))
