"""An archive's own files as inputs."""

import os

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.inputs import Input, Original
from hpcfcm.archiving.scan.stage import Scan, scan_fixed
from hpcfcm.restoring.extract import ExtractOptions, extract_to_folder
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.extents import Extent
from hpcfcm.sources.source import Form


def scan_stored(
    reader: Reader,
    names: dict[int, str],
    workspace: Workspace,
    options: Options,
    runner: Runner,
    reporter: Reporter,
) -> Scan:
    """`names` has the files to take, in order, with the names that they are to have."""
    spool = workspace.new_spool(clear=False)
    chosen, folder = Selection(list(names), []), spool / "files"
    extract_to_folder(reader, chosen, folder, ExtractOptions(), runner, reporter)
    inputs, rows = [], reader.files[list(names)][["timed", "mtime", "mode", "compression", "link"]]
    for (file, name), row in zip(names.items(), rows.tolist(), strict=True):
        path, shown = str(folder / reader.names[file]), f"{reader.names[file]} in {reader.path}"
        alphabet, compression = reader.alphabet(file), schema.COMPRESSIONS[row[3]]
        inputs.append(
            Input(
                shown,
                reader.tables.origins[file],
                name,
                Extent(path, 0, os.path.getsize(path)),
                Original(shown),
                attributes=row[:3],
                form=Form(bool(alphabet), compression, reader.encoding(file), alphabet=alphabet),
                given_name=reader.tables.given_names[file],
                is_link=bool(row[4]),
                is_fixed=True,
            )
        )
    return scan_fixed(inputs, spool, options, runner, reporter)
