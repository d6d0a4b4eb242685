"""Making an archive in one go: scan, plan, encode and gather."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.arguments import refuse_to_replace_inputs
from hpcfcm.files import check_target
from hpcfcm.runners.claim import claimed
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace

if TYPE_CHECKING:
    from hpcfcm.archiving.gather.kept import Kept
    from hpcfcm.archiving.plan.plan import Plan

_LARGE_BYTES = 10_000_000  # more than a bacterial chromosome
_PATHS_SAMPLED = 1000


@dataclass(frozen=True)
class Created:
    files: int
    reused_units: int
    skipped: list[str]
    left_out: int
    seconds: dict[str, float]  # for each step


def warm_workers(given: Sequence[str], options: Options, runner: Runner) -> None:
    """Have as many load kernels as will likely work. The guess is low, so idle ranks stay small."""
    units = 0
    for path in given[:_PATHS_SAMPLED]:
        if os.path.isdir(path):
            units += 2
        elif os.path.isfile(path):
            size = os.path.getsize(path)
            units += max(size // options.unit_size, 2 if size > _LARGE_BYTES else 1)
    runner.expect("hpcfcm.archiving.encode.jobs", units)


def create_archive(
    given: Sequence[str],
    archive: Path,
    options: Options,
    runner: Runner,
    reporter: Reporter,
    *,
    force: bool,
) -> Created:
    workspace = Workspace(archive)
    refuse_to_replace_inputs(archive, given)
    check_target(archive, force=force)
    warm_workers(given, options, runner)
    # These load kernels, now that the other ranks do so too.
    from hpcfcm.archiving.plan.planning import plan_units
    from hpcfcm.archiving.scan.stage import scan_inputs

    with claimed(workspace):
        began = time.monotonic()
        workspace.plan.unlink(missing_ok=True)
        scan = scan_inputs(given, workspace, options, runner, reporter)
        plan = plan_units(scan, workspace, options, runner, reporter)
        del scan  # what planning needed of each file
        return encode_and_gather(plan, workspace, runner, reporter, began, force=force)


def encode_and_gather(
    plan: "Plan",
    workspace: Workspace,
    runner: Runner,
    reporter: Reporter,
    began: float,
    *,
    force: bool,
    kept: "Kept | None" = None,
) -> Created:
    from hpcfcm.archiving.encode.stage import encode_units

    times = [began, time.monotonic()]
    plan, reused = encode_units(plan, workspace, runner, reporter)
    times.append(time.monotonic())
    from hpcfcm.archiving.gather.assembly import gather
    from hpcfcm.archiving.gather.clearing import clear_workspace

    gather(plan, workspace, runner, reporter, force=force, kept=kept)
    clear_workspace(workspace, runner)
    spans = (stop - start for start, stop in pairwise([*times, time.monotonic()]))
    seconds = dict(zip(("plan", "encode", "gather"), spans, strict=True))
    return Created(len(plan.files), reused, plan.skipped, plan.left_out, seconds)
