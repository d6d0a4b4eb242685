"""hpcfcm simulate"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcfcm.cli.options import PATH, force_option
from hpcfcm.errors import UsageError
from hpcfcm.files import check_target
from hpcfcm.text import encode_name, parse_size

if TYPE_CHECKING:
    from hpcfcm.analysis.repeats.model import RepeatClass, Strand

# Rounded from the fit to the human beta-globin region.
_DEFAULT_FORWARD = "start=0.001,end=0.005,change=0.15,insert=0.01,delete=0.01"
_DEFAULT_REVERSE = "start=0.0005,end=0.005,change=0.2,insert=0.01,delete=0.01"
_LINE_WIDTH = 60


@click.command("simulate", short_help="Generate DNA from the approximate-repeat model.")
@click.option("--length", default="10k", show_default=True, metavar="SIZE", help="Bases to write.")
@click.option("--seed", default=0, show_default=True, help="The same seed, the same sequence.")
@click.option("--forward", multiple=True, metavar="CLASS", help="Add a class of forward repeats.")
@click.option("--reverse", multiple=True, metavar="CLASS", help="Likewise, reverse-complemented.")
@click.option("--no-repeats", is_flag=True, help="Write uniformly random bases.")
@click.option(
    "--model",
    "model_path",
    type=PATH,
    help="Use the model in this output of `hpcfcm repeats --json`.",
)
@click.option("--name", default="simulated", show_default=True, help="The record's name.")
@click.option("-o", "--output", type=PATH, help="Write this file, not standard output.")
@force_option
def command(
    length: str, seed: int, forward: tuple[str, ...], reverse: tuple[str, ...], no_repeats: bool,
    model_path: Path | None, name: str, output: Path | None, force: bool,
) -> None:  # fmt: skip
    """Generate DNA from the approximate-repeat model, as FASTA.

    A CLASS gives the probabilities start and end, and any of change, insert and delete. With no
    model given, the repeats are about those of human DNA.

    \b
      hpcfcm simulate --length 1M --seed 7 -o simulated.fa
      hpcfcm simulate --forward start=0.01,end=0.05,change=0.1
    """
    from hpcfcm.analysis.repeats.api import RepeatModel, simulate
    from hpcfcm.analysis.repeats.model_file import read_model
    from hpcfcm.analysis.repeats.outputs import keep_apart
    from hpcfcm.analysis.track_files import open_output

    ways = sum(1 for given in (forward or reverse, no_repeats, model_path) if given)
    if ways > 1:
        raise UsageError("give only one of --forward and --reverse, --no-repeats, or --model")
    if ways == 0:
        forward, reverse = (_DEFAULT_FORWARD,), (_DEFAULT_REVERSE,)
    if not name.isprintable():
        raise UsageError("--name holds a line break or control character; give printable text")
    if output == Path("-"):
        output = None
    keep_apart([output], [model_path], prints=not output)
    if output:
        check_target(output, force=force)
    classes = [_parse_class("forward", text) for text in forward]
    classes += [_parse_class("reverse", text) for text in reverse]
    model = read_model(model_path) if model_path else RepeatModel(classes=tuple(classes))
    letters = simulate(model, parse_size(length, 1000), seed=seed)
    with open_output(output, force=force) as out:
        out.write(b">" + encode_name(name) + b"\n")
        for start in range(0, len(letters), _LINE_WIDTH):
            out.write(f"{letters[start : start + _LINE_WIDTH]}\n".encode())


def _parse_class(strand: "Strand", text: str) -> "RepeatClass":
    from hpcfcm.analysis.repeats.model import RepeatClass

    try:
        pairs = (item.split("=") for item in text.split(","))
        return RepeatClass(strand=strand, **{name.strip(): float(value) for name, value in pairs})
    except UsageError:
        raise
    except (TypeError, ValueError) as error:
        raise UsageError(
            f"--{strand} {text}: not a class of repeats; write it like {_DEFAULT_FORWARD}"
        ) from error
