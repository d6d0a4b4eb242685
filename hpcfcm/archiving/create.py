"""The whole pipeline in one go: plan, encode, gather."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from hpcfcm.archiving.options import Options
from hpcfcm.errors import InputError
from hpcfcm.files import check_target, refuse_to_replace_input
from hpcfcm.runners.claim import claimed
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace

_LARGE_BYTES = 10_000_000  # more than a bacterial chromosome


@dataclass(frozen=True)
class Created:
    reused_units: int
    skipped: list[str]
    seconds: dict[str, float]  # for each step


def _likely_units(given: Sequence[str], options: Options) -> int:
    """From sizes alone, and low, so that idle ranks stay small. A large file seldom has one."""
    sizes = [os.path.getsize(path) for path in given if os.path.isfile(path)]
    return sum(max(size // options.unit_size, 1 + (size > _LARGE_BYTES)) for size in sizes)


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
    for source in given:
        refuse_to_replace_input(archive, source)
    check_target(archive, force=force)
    runner.expect("hpcfcm.archiving.encode", _likely_units(given, options))
    from hpcfcm.archiving.encode import encode_jobs  # loads numba, now alongside the other ranks
    from hpcfcm.archiving.planning import make_plan

    with claimed(workspace):
        times = [time.monotonic()]
        workspace.plan.unlink(missing_ok=True)
        plan = make_plan(given, workspace, options, runner, reporter)
        jobs = list(plan.jobs())
        workspace.drop_parts_but({job.key for job in jobs})
        times.append(time.monotonic())
        outcomes = encode_jobs(jobs, options, workspace.parts, runner, reporter)
        times.append(time.monotonic())
        lost = {
            job.file.name: str(outcome.refusal)
            for job, outcome in zip(jobs, outcomes, strict=True)
            if outcome.refusal
        }
        files = [(file, units) for file, units in plan.files if file.name not in lost]
        if not files:
            raise InputError(next(iter(lost.values())))
        for refusal in lost.values():
            reporter.warn(f"skipping {refusal}")
        plan = replace(plan, files=files, skipped=[*plan.skipped, *lost.values()])

        from hpcfcm.archiving.gather import gather  # only now, so that workers fork without HDF5

        gather(plan, workspace, reporter, force=force)
        workspace.remove()
    spans = (stop - start for start, stop in pairwise([*times, time.monotonic()]))
    seconds = dict(zip(("plan", "encode", "gather"), spans, strict=True))
    return Created(sum(outcome.reused for outcome in outcomes), plan.skipped, seconds)
