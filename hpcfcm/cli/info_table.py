"""The table of files and records that `info` prints."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.summary import file_columns, file_shares
from hpcfcm.arrays import Array
from hpcfcm.cli.report import noun_of

_MOST_NAME_WIDTH = 64
_ABSENT = -1


def table_lines(reader: Reader, records: Sequence[Sequence[Mapping[str, Any]]]) -> Iterator[str]:
    """`records` has each file's, or is empty."""
    names = reader.names + [f"  {record['name']}" for own in records for record in own]
    width = max(min(max(map(len, names), default=0) + 2, _MOST_NAME_WIDTH), len("file"))

    def row(name: str, length: str, bits: str, shares: str) -> str:
        return f"{name.ljust(width)} {length.rjust(14)} {bits.rjust(12)}   {shares}".rstrip()

    yield row("file", "length", f"bits/{noun_of(reader)}", "share of each model")
    columns, models = file_columns(reader), reader.models
    rates = columns["bits"] / columns["bases"].clip(1)
    files = zip(
        reader.names,
        reader.files["kind"].tolist(),
        *(column.tolist() for column in (columns["length"], columns["bases"], rates)),
        _share_texts(models, file_shares(reader, columns)),
        strict=True,
    )
    for file, (name, kind, length, bases, rate, shares) in enumerate(files):
        if kind == schema.COMPANION:
            yield row(name, "-", "-", "companion")
        else:
            yield row(name, f"{length:,}", f"{rate:.4f}" if bases else "-", shares)
        if records and (own := records[file]):
            table = np.array([[r["models"].get(model, 0.0) for model in models] for r in own])
            for record, shares in zip(own, _share_texts(models, table), strict=True):
                bits = f"{record['bits_per_base']:.4f}" if record["bases"] else "-"
                yield row(f"  {record['name']}", f"{record['length']:,}", bits, shares)


def _share_texts(models: Sequence[str], shares: Array) -> Iterable[str]:
    @cache  # a collection has few distinct rows
    def text(*percents: int) -> str:
        pairs = zip(models, percents, strict=True)
        return ", ".join([f"{model} {own or '<1'}%" for model, own in pairs if own != _ABSENT])

    percents = np.where(shares > 0, np.rint(shares * 100), _ABSENT).astype(np.int64)
    return map(text, *percents.T.tolist()) if models else [""] * len(shares)
