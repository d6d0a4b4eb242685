from pathlib import Path

import click

from hpcfcm.cli.messages import say, warn
from hpcfcm.cli.options import (
    PATH,
    REPORTER,
    archive_argument,
    choose_files,
    file_option,
    files_from_option,
    force_option,
    jobs_option,
)
from hpcfcm.files import refuse_to_replace_input
from hpcfcm.names import some_of
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted

_LOWEST_SURE_IDENTITY = 0.75


@click.command("find")
@archive_argument
@click.argument("paths", nargs=-1, type=PATH, metavar="[QUERY.fa]...")
@click.option(
    "--sequence", "sequences", multiple=True, metavar="ACGT", help="A query; may be repeated."
)
@click.option(
    "--identity", default=0.9, show_default=True, help="The least share of columns that match."
)
@click.option(
    "--coverage", default=0.8, show_default=True, help="The least share of the query that aligns."
)
@click.option("--output", "-o", type=PATH, help="OUT.tsv, .paf, .bed, or .fa for the sequences.")
@file_option
@files_from_option
@jobs_option
@force_option
def command(
    archive: Path,
    paths: tuple[Path, ...],
    sequences: tuple[str, ...],
    identity: float,
    coverage: float,
    output: Path | None,
    files: tuple[str, ...],
    files_from: Path | None,
    jobs: int | None,
    force: bool,
) -> None:
    """Find genes, alleles or primers, on both strands.

    A query has at least 15 bases, and may hold IUPAC codes. One of under 100 must match exactly.
    Without -o a table goes to standard output; its positions are 1-based and inclusive.
    """
    if not paths and not sequences:
        raise click.UsageError("give a QUERY.fa or --sequence")
    if [*map(str, paths), str(files_from)].count("-") > 1:
        raise click.UsageError("standard input can be read only once")
    from hpcfcm.archive.reader import Reader
    from hpcfcm.restoring.predicted import AllRecords

    runner, output = choose_runner(jobs), None if str(output) == "-" else output
    with Reader(archive) as reader:
        runner.expect("hpcfcm.analysis.search.searcher", reader.unit_count)
        from hpcfcm.analysis.search import matches, outputs, queries

        if output:
            for source in (archive, *paths):
                refuse_to_replace_input(output, source)
        kind = outputs.check_matches_path(output, force=force)
        thresholds = queries.Thresholds(identity, coverage)
        named = [pair for path in paths for pair in queries.read_queries(path)]
        asked = queries.make_queries([*named, *queries.name_sequences(sequences)])
        short = [name for name, letters in asked if len(letters) < queries.SHORTEST_INEXACT]
        if short and identity < 1 and thresholds != queries.Thresholds():
            warn(f"under {queries.SHORTEST_INEXACT} bases, only exact matches: {some_of(short)}")
        if identity < _LOWEST_SURE_IDENTITY:
            warn(f"below an identity of {_LOWEST_SURE_IDENTITY}, many matches are missed")
        records = AllRecords(reader)
        chosen = choose_files(reader, files, files_from, records)
        search = matches.Search(asked, thresholds, kind == "FASTA")
        hits = matches.find_hits(records, chosen, search, runner, REPORTER)
        outputs.write_matches(records, chosen, asked, hits, output, force=force)
    if output:
        found = len({hit.pattern >> 1 for hit in hits})
        say(f"{output}: {counted(len(hits), 'place')}, for {found:,} of the {len(asked):,} queries")
