import sys
from pathlib import Path
from typing import Any

import click

from hpcfcm.cli.options import archive_argument, choose_files, files_argument
from hpcfcm.text import printable

_MISSING = "."


@click.command("list")
@archive_argument
@files_argument
@click.option("--records", is_flag=True, help="A line for each record instead.")
def command(archive: Path, names: tuple[str, ...], files_from: Path | None, records: bool) -> None:
    """List all files, or the chosen ones, a line each and separated by tabs.

    \b
    For a file:    name, bytes, records, length, bits, new bases
    For a record:  name, file, length, bits, new bases

    New bases are those that no earlier sample had, under --codec pan. A dot stands for a figure
    that the archive does not hold.
    """
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.records import Records
    from hpcfcm.restoring.listing import list_files, list_records

    with Reader(archive) as reader:
        files = choose_files(reader, names, files_from).files
        columns = list_records(Records(reader), files) if records else list_files(reader, files)
    rows = zip(*map(_as_text, columns.values()), strict=True)
    sys.stdout.write("\n".join([*map("\t".join, rows), ""]))


def _as_text(column: Any) -> Any:
    if column and isinstance(column[0], str):
        return column if "".join(column).isprintable() else map(printable, column)
    return [_MISSING if value is None else str(value) for value in column]
