"""Bringing a format 1 archive's files into format 2, whose digests need all their bytes."""

import os

from hpcfcm.archive import schema
from hpcfcm.archive.reader import Reader
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.found import Found
from hpcfcm.archiving.scan.listing import NO_ATTRIBUTES, Input, Origin
from hpcfcm.archiving.scan.naming import Named
from hpcfcm.archiving.scan.reading import Opened, scan_inputs
from hpcfcm.errors import HpcfcmError
from hpcfcm.restoring.extract import ExtractOptions, extract_to_folder
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources.extents import Extent


def as_inputs(
    reader: Reader, workspace: Workspace, options: Options, runner: Runner, reporter: Reporter
) -> Found:
    """Restore the files into the work folder, and scan them there."""
    spool = workspace.new_spool(clear=False)
    everything, folder = reader.selector.everything(), spool / "files"
    extract_to_folder(reader, everything, folder, ExtractOptions(), runner, reporter)
    inputs = []
    for name in reader.names:
        path, shown = str(folder / name), f"{name} in {reader.path}"
        extent = Extent(path, 0, os.path.getsize(path))
        inputs.append(Input(shown, path, 1, extent, Origin(shown, ()), NO_ATTRIBUTES, False))
    outcomes, scans = scan_inputs(inputs, spool, options, runner, reporter)
    opened = []
    for outcome, compression in zip(outcomes, reader.files["compression"].tolist(), strict=True):
        if isinstance(outcome, HpcfcmError):
            raise outcome
        form = outcome.form._replace(compression=schema.COMPRESSIONS[compression])
        opened.append(Opened(form, outcome.plain))
    return Found(inputs, opened, [Named(name, "") for name in reader.names], scans, [], [], 0)
