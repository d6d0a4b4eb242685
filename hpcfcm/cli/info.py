import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpcfcm.cli.messages import show_progress
from hpcfcm.cli.options import archive_argument
from hpcfcm.cli.report import summary_lines
from hpcfcm.text import printable

if TYPE_CHECKING:
    from hpcfcm.archive.reader import Reader

_MOST_INDENTED = 1000  # files; indenting makes JSON several times slower to write


@click.command("info")
@archive_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--records", is_flag=True, help="List each record too; under pan, this decodes.")
def command(archive: Path, as_json: bool, records: bool) -> None:
    """Show what an archive holds and what each part weighs."""
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.summary import summarise
    from hpcfcm.cli.info_table import table_lines

    with Reader(archive) as reader:
        described = _describe_records(reader) if records else []
        if as_json:
            summary = summarise(reader)
            for file, own in zip(summary["files"], described, strict=False):
                file["records"] = own
            indent = None if records or len(reader.files) > _MOST_INDENTED else 2
            print(json.dumps(summary, indent=indent))
            return
        made = f"{reader.manifest.get('software')} on {reader.manifest.get('created')}"
        version = f"format version {reader.store.format_version}, written by {made}"
        lines = [*summary_lines(archive, reader), version, "", *table_lines(reader, described)]
    print("\n".join(map(printable, lines)))


def _describe_records(reader: "Reader") -> list[list[dict[str, Any]]]:
    from hpcfcm.restoring.contents import Contents
    from hpcfcm.restoring.record_figures import describe_records

    return [list(own) for own in describe_records(Contents(reader, show_progress))]
