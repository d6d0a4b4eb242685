"""Making an archive in one go: plan, encode, gather."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.arguments import refuse_to_replace_inputs
from hpcfcm.errors import InputError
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
    """Have as many load numba as will likely work. The guess is low, so idle ranks stay small."""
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
    from hpcfcm.archiving.plan.planning import (
        make_plan,  # loads numba, now alongside the other ranks
    )

    with claimed(workspace):
        began = time.monotonic()
        workspace.plan.unlink(missing_ok=True)
        plan = make_plan(given, workspace, options, runner, reporter)
        return carry_out(plan, workspace, runner, reporter, began, force=force)


def carry_out(
    plan: "Plan",
    workspace: Workspace,
    runner: Runner,
    reporter: Reporter,
    began: float,
    *,
    force: bool,
    kept: "Kept | None" = None,
) -> Created:
    times = [began, time.monotonic()]
    plan, reused = _encode_all(plan, workspace, runner, reporter)
    times.append(time.monotonic())
    from hpcfcm.archiving.gather.assembly import gather
    from hpcfcm.archiving.gather.clearing import clear_workspace

    gather(plan, workspace, runner, reporter, force=force, kept=kept)
    clear_workspace(workspace, runner)
    spans = (stop - start for start, stop in pairwise([*times, time.monotonic()]))
    seconds = dict(zip(("plan", "encode", "gather"), spans, strict=True))
    return Created(len(plan.files), reused, plan.skipped, plan.left_out, seconds)


def _encode_all(
    plan: "Plan", workspace: Workspace, runner: Runner, reporter: Reporter
) -> tuple["Plan", int]:
    """Return the plan without the files that --keep-going left out, and the units resumed."""
    from hpcfcm.archiving.encode.jobs import encode_jobs

    reused = None
    while True:
        jobs = list(plan.jobs())
        workspace.drop_parts_but({job.key for job in jobs})
        outcomes = encode_jobs(jobs, plan.options, workspace.parts, runner, reporter)
        reused = sum(outcome.reused for outcome in outcomes) if reused is None else reused
        lost = dict(outcome.refusal for outcome in outcomes if outcome.refusal)
        if not lost:
            return plan, reused
        while dependents := plan.dependents(lost):
            lost |= {
                f: f"{plan.files[f].name}: is stored by way of a bad input" for f in dependents
            }
        if len(lost) == len(plan.files):
            raise InputError(next(iter(lost.values())))
        for refusal in lost.values():
            reporter.warn(f"skipping {refusal}")
        plan = replace(plan.without(lost), skipped=[*plan.skipped, *lost.values()])
