import sys
from pathlib import Path
from typing import Any

import click

from hpcfcm.cli.options import REPORTER, archive_argument, choose_files, files_argument, jobs_option
from hpcfcm.text import encode_name, printable

_MISSING = "."


@click.command("list")
@archive_argument
@files_argument
@click.option("--records", is_flag=True, help="A line for each record instead.")
@click.option(
    "--checksum",
    type=click.Choice(["md5", "sha256"]),
    help="Print what md5sum -c or sha256sum -c reads; with --records, add a column.",
)
@jobs_option
def command(
    archive: Path,
    names: tuple[str, ...],
    files_from: Path | None,
    records: bool,
    checksum: str | None,
    jobs: int | None,
) -> None:
    """List all files, or the chosen ones, a line each and separated by tabs.

    \b
    For a file:    name, bytes, records, length, bits, new bases
    For a record:  name, file, length, bits, new bases

    New bases are those that no earlier sample had, under --codec pan. A dot stands for a figure
    that the archive does not hold.
    """
    from hpcfcm.archive.reader import Reader
    from hpcfcm.restoring.listing import list_files, list_records, list_with_checksums
    from hpcfcm.restoring.predicted import AllRecords
    from hpcfcm.runners.launcher import choose_runner

    with Reader(archive) as reader:
        table = AllRecords(reader)
        chosen = choose_files(reader, names, files_from, table if records else None)
        if checksum:
            runner = choose_runner(jobs)
            columns = list_with_checksums(table, chosen, checksum, records, runner, REPORTER)
        else:
            columns = list_records(table, chosen) if records else list_files(reader, chosen.files)
    if checksum and not records:
        sys.stdout.buffer.writelines(map(_checksum_line, columns[checksum], columns["name"]))
        return
    rows = zip(*map(_as_text, columns.values()), strict=True)
    sys.stdout.write("\n".join([*map("\t".join, rows), ""]))


def _checksum_line(digest: str, name: str) -> bytes:
    """GNU coreutils start a line with a backslash if its name has escapes, and read - as input."""
    escaped = name.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")
    mark = "\\" if escaped != name else ""
    return encode_name(f"{mark}{digest}  {'./-' if name == '-' else escaped}\n")


def _as_text(column: Any) -> Any:
    if column and isinstance(column[0], str):
        return column if "".join(column).isprintable() else map(printable, column)
    return [_MISSING if value is None else str(value) for value in column]
