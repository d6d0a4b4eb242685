import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import click

from hpcfcm.cli.options import archive_argument
from hpcfcm.cli.report import noun_of, summary_lines
from hpcfcm.text import printable

_NAME_WIDTH = 40


@click.command("info")
@archive_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--records", is_flag=True, help="List each record too.")
def command(archive: Path, as_json: bool, records: bool) -> None:
    """Show what an archive holds and what each part weighs."""
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archive.summary import describe_records, summarise

    with Reader(archive) as reader:
        summary = summarise(reader)
        files = summary["files"]
        for stored, file in zip(reader.files, files, strict=True) if records else ():
            file["records"] = describe_records(reader, stored)
        if as_json:
            print(json.dumps(summary, indent=None if records else 2, default=list))
            return
        for line in summary_lines(archive, summary):
            print(printable(line))
        made = f"{summary['software']} on {summary['created']}"
        print(
            printable(f"format version {summary['format_version']}, written by {made}"), end="\n\n"
        )
        names = [file["name"] for file in files] + (reader.names if records else [])
        width = min(max(map(len, names), default=0) + 2, _NAME_WIDTH)
        for line in _table(files, noun_of(files), max(width, len("file"))):
            print(printable(line))


def _table(files: Iterable[Mapping[str, Any]], noun: str, width: int) -> Iterator[str]:
    yield f"{'file':<{width}} {'length':>14} {f'bits/{noun}':>12}   share of blocks"
    for file in files:
        yield _row(file["name"], file, width)
        for record in file.get("records", ()):
            yield _row(f"  {record['name']}", record, width)


def _row(name: str, facts: Mapping[str, Any], width: int) -> str:
    shares = ", ".join(
        f"{model} {share:.0%}" if share >= 0.005 else f"{model} <1%"
        for model, share in facts["models"].items()
    )
    bits = f"{facts['bits_per_base']:.4f}" if facts["bases"] else "-"
    return f"{name:<{width}} {facts['length']:>14,} {bits:>12}   {shares}".rstrip()
