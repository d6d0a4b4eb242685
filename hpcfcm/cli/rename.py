from pathlib import Path

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import PATH, REPORTER, archive_argument, jobs_option
from hpcfcm.errors import UsageError
from hpcfcm.runners.launcher import choose_runner
from hpcfcm.text import counted, decode_name


@click.command("rename")
@archive_argument
@click.argument("old", required=False)
@click.argument("new", required=False)
@click.option(
    "--table", type=PATH, metavar="TSV", help="An old and a new name a line; - is standard input."
)
@jobs_option
def command(
    archive: Path, old: str | None, new: str | None, table: Path | None, jobs: int | None
) -> None:
    """Give a file or a folder another name, or many at once. Nothing is decoded.

    OLD is a FILE as for `extract`. NEW is its whole new path in the archive, or a folder to move
    it into if that ends with a slash.
    """
    if (old is None) != (new is None) or (old is None) == (table is None):
        raise click.UsageError("give either OLD and NEW, or --table")
    pairs = _read_table(table) if table else [(old or "", new or "")]
    from hpcfcm.archiving.change import Change, change_archive

    changed = change_archive(archive, Change(renamings=pairs), choose_runner(jobs), REPORTER)
    for before, after in changed.renamed:
        say(f"renamed {before} to {after}")
    say(f"{archive}: renamed {counted(len(changed.renamed), 'file')}")


def _read_table(table: Path) -> list[tuple[str, str]]:
    from hpcfcm.sources.source import read_lines

    pairs = []
    for number, line in enumerate(read_lines(table), 1):
        if line.strip():
            cells = decode_name(line).rstrip("\t").split("\t")
            if len(cells) != 2:
                raise UsageError(f"{table}: line {number} needs an old name, a tab and a new name")
            pairs.append((cells[0], cells[1]))
    if not pairs:
        raise UsageError(f"{table}: lists no name")
    return pairs
