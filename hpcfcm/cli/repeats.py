"""hpcfcm repeats"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from hpcfcm.cli.messages import say, show_progress, warn
from hpcfcm.cli.options import PATH, force_option
from hpcfcm.errors import UsageError
from hpcfcm.files import check_target
from hpcfcm.text import counted, printable

if TYPE_CHECKING:
    from hpcfcm.analysis.repeats.bases import Bases
    from hpcfcm.analysis.repeats.fitting import RepeatFit
    from hpcfcm.analysis.repeats.listing import RepeatDictionary

_OWN_OPTIONS = {
    "arm": ("exact", "classes", "given", "given_region", "plot", "bin_width"),
    "seed": ("bed",),
}
_MEANINGS = {
    "start": "that a repeat starts, at a base outside one",
    "end": "that it ends, after each of its bases",
    "copy": "that a step copies the source's base",
    "change": "that it writes another base",
    "insert": "that it writes an extra base",
    "delete": "that it skips a base of the source",
}


@click.command("repeats", short_help="Explain a DNA sequence by its repeats.")
@click.argument("fasta")
@click.argument("region", required=False)
@click.option(
    "--method",
    type=click.Choice(list(_OWN_OPTIONS)),
    default="arm",
    show_default=True,
    help="arm fits the approximate-repeat model; seed lists a dictionary of repeats.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option(
    "-o",
    "--output",
    type=PATH,
    help="arm: the profile, as .bedgraph, .bw or .tsv. seed: the repeats, as .tsv or .bed.",
)
@click.option(
    "--seed-length",
    type=int,
    metavar="K",
    help="Bases in a seed.  [default: 8 for seed, by length for arm's approximation]",
)
@click.option(
    "--exact/--approximate",
    default=None,
    help="arm: sum all explanations, or those near seeds.  [default: exact to 8,000 bases]",
)
@click.option("--classes", default=1, metavar="N", help="arm: classes of repeat on each strand.")
@click.option("--given", metavar="OTHER", help="arm: let repeats copy from this FASTA too.")
@click.option("--given-region", metavar="REGION", help="arm: use only this region of OTHER.")
@click.option("--plot", type=PATH, help="arm: draw the repeat plot, as .png, .svg or .pdf.")
@click.option(
    "--bin",
    "bin_width",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="arm: write the profile as means over N positions.",
)
@click.option("--bed", is_flag=True, help="seed: print BED instead of the table.")
@force_option
@click.pass_context
def command(context: click.Context, method: str, **options: Any) -> None:
    """Explain the DNA in FASTA, or in a REGION of it, by its repeats.

    Without a region, all the records are taken as one sequence.

    \b
      hpcfcm repeats genome.fa chr1:1-50000 --plot repeats.png -o bits.bw
      hpcfcm repeats mouse.fa --given human.fa
      hpcfcm repeats genome.fa --method seed -o repeats.bed
    """
    other = "seed" if method == "arm" else "arm"
    for parameter in context.command.params:
        if (name := parameter.name) in _OWN_OPTIONS[other]:
            if context.get_parameter_source(name) != ParameterSource.DEFAULT:
                flags = "/".join(parameter.opts + parameter.secondary_opts)
                raise UsageError(f"{flags} belongs to --method {other}; leave it out")
            del options[name]
    from hpcfcm.analysis.repeats.outputs import keep_apart

    outputs = [options["output"], options.get("plot")]
    prints = method == "arm" or options["as_json"] or not options["output"]
    keep_apart(outputs, [options["fasta"], options.get("given")], prints=prints)
    (_fit_model if method == "arm" else _list_dictionary)(**options)


def _read(path: str, region: str | None, most_letters: int) -> "Bases":
    from hpcfcm.analysis.repeats.bases import read_bases

    bases = read_bases(path, region, most_letters)
    if bases.notice:
        warn(bases.notice)
    return bases


def _fit_model(
    fasta: str, region: str | None, as_json: bool, output: Path | None, seed_length: int | None,
    exact: bool | None, classes: int, given: str | None, given_region: str | None,
    plot: Path | None, bin_width: int, force: bool,
) -> None:  # fmt: skip
    from hpcfcm.analysis.figures import check_figure_path
    from hpcfcm.analysis.repeats.fitting import MOST_LETTERS, FitOptions, fit
    from hpcfcm.analysis.track_files import check_track_path

    options = FitOptions(classes, exact, seed_length)
    if given is None and given_region is not None:
        raise UsageError("--given-region is a region of another file; name that with --given")
    if output is None and bin_width > 1:
        raise UsageError("--bin applies to the profile; name a file for it with -o")
    check_track_path(output, force=force)
    if plot:
        check_figure_path(plot, force=force)
    text = _read(fasta, region, MOST_LETTERS)
    other = None if given is None else _read(given, given_region, MOST_LETTERS)
    result = fit(text, other, options, show_progress)
    if output:
        result.write_profile(output, bin=bin_width, force=force)
    if plot:
        result.plot(plot, force=force)
    if as_json:
        click.echo(json.dumps(_fit_as_json(result), indent=2))
    else:
        click.echo("\n".join([*_verdict(result, text, other), "", *_parameters(result)]))


def _fit_as_json(result: "RepeatFit") -> dict[str, Any]:
    names = (
        *("bases", "bits_per_base", "model_bits", "sequence_bits", "significant", "exact"),
        *("bits_per_base_without_repeats", "bits_per_base_alone", "expected_repeats"),
    )
    figures = {name: getattr(result, name) for name in names}
    classes = [asdict(kind) | {"copy": kind.copy} for kind in result.model.classes]
    return {"method": "arm", **figures, "model": asdict(result.model) | {"classes": classes}}


def _verdict(result: "RepeatFit", text: "Bases", given: "Bases | None") -> list[str]:
    algorithm = "exact" if result.exact else "seeded approximation, an upper bound"
    plain = result.bits_per_base_without_repeats
    saved = (min(plain, 2) - result.bits_per_base) * result.bases
    rival = "the order-1 model" if plain < 2 else "2 bits a base"
    outcome = "yes: repeats save" if result.significant else "no: repeats lose"
    lines = [
        f"{printable(text.title)}: {counted(result.bases, 'base')}",
        f"bits per base    {result.bits_per_base:.4f}  ({algorithm}; "
        f"includes {result.model_bits:.0f} bits of parameters)",
        f"without repeats  {plain:.4f}  (order-1 model)",
        f"significant      {outcome} {abs(saved):,.0f} bits against {rival}",
    ]
    if given and result.bits_per_base_alone is not None:
        shared = (result.bits_per_base_alone - result.bits_per_base) * result.bases
        effect = f"saves {shared:,.0f} bits" if shared > 0 else "saves nothing"
        lines.append(
            f"alone            {result.bits_per_base_alone:.4f}  "
            f"(knowing {printable(given.title)} {effect})"
        )
    return lines


def _parameters(result: "RepeatFit") -> list[str]:
    def line(name: str, cells: list[str], meaning: str) -> str:
        return f"{name:<12}{''.join(f'{cell:>11}' for cell in cells)}  {meaning}".rstrip()

    classes = result.model.classes
    counts = [f"{count:,.1f}" for count in result.expected_repeats]
    lines = [line("", [kind.strand for kind in classes], "")]
    for name, meaning in _MEANINGS.items():
        lines.append(line(f"P({name})", [f"{getattr(k, name):.6f}" for k in classes], meaning))
    lengths = [f"{1 / kind.end:,.0f}" for kind in classes]
    lines.append(line("repeats", counts, "expected in this sequence"))
    lines.append(line("mean length", lengths, "in bases: 1 / P(end)"))
    lines += ["", line("", list("ACGT"), "")]
    for base, row in zip("ACGT", result.model.transitions, strict=True):
        lines.append(line(f"after {base}", [f"{share:.4f}" for share in row], "outside repeats"))
    shares = [f"{share:.4f}" for share in result.model.composition]
    return [*lines, line("overall", shares, "for changes and inserts")]


def _dictionary_as_json(result: "RepeatDictionary") -> dict[str, Any]:
    names = ("bases", "bits_per_base", "stream_bytes", "dictionary_bytes", "formula_bits_per_base")
    repeats = [asdict(repeat) | {"exact": repeat.exact} for repeat in result.repeats]
    return {"method": "seed", **{name: getattr(result, name) for name in names}, "repeats": repeats}


def _list_dictionary(
    fasta: str, region: str | None, as_json: bool, output: Path | None, seed_length: int | None,
    bed: bool, force: bool,
) -> None:  # fmt: skip
    from hpcfcm.analysis.repeats.listing import list_repeats
    from hpcfcm.analysis.repeats.listing_files import is_bed, write_listing
    from hpcfcm.codecs.base import MAX_UNIT_RESIDUES

    if bed and (as_json or output and not is_bed(output)):
        raise UsageError("--bed is at odds with --json or a .tsv; name a .bed with -o instead")
    if output:
        bed = is_bed(output)
        check_target(output, force=force)
    text = _read(fasta, region, MAX_UNIT_RESIDUES)
    result = list_repeats(text, seed_length, show_progress)
    if output or not as_json:
        write_listing(output, result.repeats, bed=bed, force=force)
    if as_json:
        click.echo(json.dumps(_dictionary_as_json(result), indent=2))
        return
    covered = sum(repeat.stop - repeat.start for repeat in result.repeats) / result.bases
    say(
        f"{text.title}: {counted(result.bases, 'base')}, {covered:.1%} in "
        f"{counted(len(result.repeats), 'repeat')}; {result.bits_per_base:.4f} bits per base "
        f"({result.formula_bits_per_base:.4f} by the paper's formula)"
    )
