"""An archive's own files as inputs."""

import os

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archive.selection import Selection
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.found import Found
from hpcfcm.archiving.scan.listing import Input, Origin
from hpcfcm.archiving.scan.naming import Named
from hpcfcm.archiving.scan.reading import Opened, scan_inputs
from hpcfcm.errors import HpcfcmError
from hpcfcm.restoring.extract import ExtractOptions, extract_to_folder
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.extents import Extent


def scan_stored(
    reader: Reader,
    names: dict[int, str],
    workspace: Workspace,
    options: Options,
    runner: Runner,
    reporter: Reporter,
) -> Found:
    """`names` has the files to take, in order, with the names that they are to have."""
    spool = workspace.new_spool(clear=False)
    chosen, folder = Selection(list(names), []), spool / "files"
    extract_to_folder(reader, chosen, folder, ExtractOptions(), runner, reporter)
    inputs, rows = [], reader.files[list(names)]
    for file, row in zip(names, rows[["timed", "mtime", "mode"]].tolist(), strict=True):
        path, shown = str(folder / reader.names[file]), f"{reader.names[file]} in {reader.path}"
        extent, is_text = Extent(path, 0, os.path.getsize(path)), reader.alphabet(file) is None
        inputs.append(Input(shown, path, 1, extent, Origin(shown, ()), row, is_text))
    outcomes, scans = scan_inputs(inputs, spool, options, runner, reporter)
    opened = []
    for outcome, compression in zip(outcomes, rows["compression"].tolist(), strict=True):
        if isinstance(outcome, HpcfcmError):
            raise outcome
        form = outcome.form._replace(compression=schema.COMPRESSIONS[compression])
        opened.append(Opened(form, outcome.plain))
    named = [Named(name, reader.tables.given_names[file]) for file, name in names.items()]
    return Found(inputs, opened, named, scans, [], [], 0)
