from contextlib import ExitStack
from pathlib import Path

import click

from hpcfcm.cli.messages import show_progress, warn
from hpcfcm.cli.options import BIN, PATH, choose_files, file_option, force_option
from hpcfcm.cli.profile import both_ways_option, given_option


@click.command("plot")
@click.argument("archives", nargs=-1, required=True, type=PATH, metavar="ARCHIVE...")
@click.option("--region", "text", metavar="REGION", help="[default: the whole genome]")
@click.option("--window", type=BIN, help="The low-pass filter's width.  [default: by the span]")
@click.option("--output", "-o", type=PATH, required=True, help="OUT.png, .svg or .pdf.")
@given_option
@both_ways_option
@file_option
@force_option
def command(
    archives: tuple[Path, ...],
    text: str | None,
    window: int | None,
    output: Path,
    given: tuple[str, ...],
    both_ways: bool,
    files: tuple[str, ...],
    force: bool,
) -> None:
    """Draw the information profile and the chosen models.

    Several archives of the same sequence overlay, to compare options or codecs. For a collection
    (--codec pan) it draws each sample's cost and the growth of the pool; for one sample, chosen
    with --file or --region, what is new in it and whom the rest was copied from.
    """
    from hpcfcm.analysis.figures import check_figure_path
    from hpcfcm.analysis.plot import draw
    from hpcfcm.analysis.plot.curves import Layer
    from hpcfcm.analysis.profiles import read_profile
    from hpcfcm.archive.reader import Reader
    from hpcfcm.files import refuse_to_replace_input

    check_figure_path(output, force=force)
    with ExitStack() as stack:
        layers = []
        for archive in archives:
            refuse_to_replace_input(output, archive)
            reader = stack.enter_context(Reader(archive))
            profile = read_profile(reader, given, both_ways, show_progress)
            chosen = choose_files(reader, files).files if files else None
            layers.append(Layer(profile, profile.catalogue(chosen, [text] if text else [])))
        region = layers[0].catalogue.resolve_all([text], warn)[0] if text else None
        draw(layers, region, window, output, force=force)
