"""The encode stage: from a Plan to a finished part for each of its units."""

from dataclasses import replace
from typing import NamedTuple

from hpcfcm.archiving.encode.jobs import encode_jobs
from hpcfcm.archiving.plan.plan import Plan
from hpcfcm.errors import InputError
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace


class Parts(NamedTuple):
    plan: Plan  # without the files that --keep-going left out
    reused: int  # units that an interrupted run had finished


def encode_units(plan: Plan, workspace: Workspace, runner: Runner, reporter: Reporter) -> Parts:
    """If an input turns out unreadable under --keep-going, its units are encoded without it."""
    reused = None
    while True:
        jobs = list(plan.jobs())
        workspace.drop_parts_but({job.key for job in jobs})
        outcomes = encode_jobs(jobs, plan.options, workspace.parts, runner, reporter)
        reused = sum(outcome.reused for outcome in outcomes) if reused is None else reused
        lost = dict(outcome.refusal for outcome in outcomes if outcome.refusal)
        if not lost:
            return Parts(plan, reused)
        while dependents := plan.dependents(lost):
            lost |= {f: f"{plan.files[f].name}: needs a file that is left out" for f in dependents}
        if len(lost) == len(plan.files):
            raise InputError(next(iter(lost.values())))
        for refusal in lost.values():
            reporter.warn(f"skipping {refusal}")
        plan = replace(plan.without(lost), skipped=[*plan.skipped, *lost.values()])
