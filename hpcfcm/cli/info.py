import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from hpcfcm.cli.messages import show_progress
from hpcfcm.cli.options import archive_argument
from hpcfcm.cli.report import noun_of, summary_lines
from hpcfcm.text import printable

_NAME_WIDTH = 40
_MOST_INDENTED = 1000  # files; indenting makes JSON several times slower to write


@click.command("info")
@archive_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--records", is_flag=True, help="List each record too; under pan, this decodes.")
def command(archive: Path, as_json: bool, records: bool) -> None:
    """Show what an archive holds and what each part weighs."""
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.summary import summarise
    from hpcfcm.restoring.contents import Contents
    from hpcfcm.restoring.record_figures import describe_records

    with Reader(archive) as reader:
        summary, contents = summarise(reader), Contents(reader, show_progress)
        files = summary["files"]
        for file, own in zip(files, describe_records(contents), strict=True) if records else ():
            file["records"] = own
        if as_json:
            indent = None if records or len(files) > _MOST_INDENTED else 2
            print(json.dumps(summary, indent=indent, default=list))
            return
        for line in summary_lines(archive, reader):
            print(printable(line))
        made = f"{summary['software']} on {summary['created']}"
        print(printable(f"format version {summary['format_version']}, written by {made}"))
        names = reader.names + (contents.records.names(slice(None)) if records else [])
        width = max(min(max(map(len, names), default=0) + 2, _NAME_WIDTH), len("file"))
        print()
        lines = _table(files, noun_of(reader), width)
        sys.stdout.writelines(f"{printable(line)}\n" for line in lines)


def _table(files: Sequence[Mapping[str, Any]], noun: str, width: int) -> Iterator[str]:
    yield f"{'file':<{width}} {'length':>14} {f'bits/{noun}':>12}   share of each model"
    for file in files:
        if file["alphabet"]:
            yield _row(file["name"], file, width)
        else:
            yield f"{file['name']:<{width}} {'-':>14} {'-':>12}   companion"
        for record in file.get("records", ()):
            yield _row(f"  {record['name']}", record, width)


def _row(name: str, facts: Mapping[str, Any], width: int) -> str:
    shares = ", ".join(
        [
            f"{model} {round(share * 100)}%" if share >= 0.005 else f"{model} <1%"
            for model, share in facts["models"].items()
        ]
    )
    bits = f"{facts['bits_per_base']:.4f}" if facts["bases"] else "-"
    return f"{name.ljust(width)} {facts['length']:>14,} {bits.rjust(12)}   {shares}".rstrip()
