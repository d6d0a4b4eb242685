"""An archive's own files as inputs. Workers decode them as they read, so none is unpacked."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import Blocks
from hpcfcm.archiving.scan.inputs import Input, Original
from hpcfcm.archiving.scan.stage import Scan, scan_fixed
from hpcfcm.errors import HpcfcmError
from hpcfcm.restoring.stored_files import StoredFiles
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.source import Form

_MOST_OPEN = 4
_open_archives: dict[tuple[str, tuple[int, int]], StoredFiles] = {}  # in this process


class StoredBytes(NamedTuple):
    path: str  # of the archive
    identity: tuple[int, int]
    file: int
    size: int

    def open(self) -> BinaryIO:
        key = self.path, self.identity
        if (files := _open_archives.pop(key, None)) is None:
            if len(_open_archives) >= _MOST_OPEN:
                del _open_archives[next(iter(_open_archives))]  # it closes with its last reader
            files = StoredFiles(Reader(Path(self.path)))
            if files.reader.store.identity != self.identity:
                raise HpcfcmError(f"{self.path}: changed while it was read; try again")
        _open_archives[key] = files
        return files.open(self.file)


@contextmanager
def reading_stored_inputs() -> Iterator[None]:
    """On leaving, this process lets go of the archives and of what it decoded from them."""
    try:
        yield
    finally:
        while _open_archives:
            _open_archives.popitem()[1].reader.close()


def stored_inputs(reader: Reader, files: Sequence[int]) -> list[Input]:
    """They are named as in the archive."""
    path, tables, sizes = (
        os.path.abspath(reader.path),
        reader.tables,
        reader.placement.by_file("size"),
    )
    rows = reader.files[list(files)][["timed", "mtime", "mode", "compression", "link"]].tolist()
    inputs = []
    for file, (*attributes, compression, is_link) in zip(files, rows, strict=True):
        shown, alphabet = f"{reader.names[file]} in {reader.path}", reader.alphabet(file)
        alphabet = alphabet if reader.is_fasta[file] else None
        compressed = schema.COMPRESSIONS[compression]
        size = tables.derived[file].size if file in tables.derived else int(sizes[file])
        inputs.append(
            Input(
                shown,
                tables.origins[file],
                reader.names[file],
                StoredBytes(path, reader.store.identity, file, size),
                Original(shown),
                attributes=tuple(attributes),
                form=Form(bool(alphabet), compressed, reader.encoding(file), alphabet=alphabet),
                given_name=tables.given_names[file],
                is_link=bool(is_link),
                is_fixed=True,
            )
        )
    return inputs


def first_segments(reader: Reader, files: Sequence[int]) -> list[int]:
    """Where each file starts among the archive's segments, which are in the order of decoding."""
    placement = reader.placement
    return np.append(placement.order, 0)[placement.file_edges[list(files)]].tolist()


def scan_stored(
    inputs: Sequence[Input],
    places: Sequence[int],
    workspace: Workspace,
    options: Options,
    runner: Runner,
    reporter: Reporter,
) -> Scan:
    """They are read in the order of their `places`, so that each unit is decoded once."""
    order = np.argsort(places, kind="stable")
    spool = workspace.new_spool(clear=False)
    scan = scan_fixed([inputs[index] for index in order], spool, options, runner, reporter)
    scan.blocks.rows["file"] = order[scan.blocks.rows["file"]]
    files = [scan.files[index] for index in order.argsort()]
    return scan._replace(files=files, blocks=Blocks.join([scan.blocks]))
