"""The pipeline's steps one at a time, for job arrays. The plan fixes what each task does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from pathlib import Path

from hpcfcm.archiving.encode.parts import finished_part
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.plan import Job, Plan, load_plan
from hpcfcm.archiving.scan.arguments import refuse_to_replace_inputs
from hpcfcm.errors import HpcfcmError, UsageError
from hpcfcm.files import check_target
from hpcfcm.runners.claim import claimed
from hpcfcm.runners.launch import is_one_of_many
from hpcfcm.runners.runner import Reporter, Runner, balance
from hpcfcm.runners.workspace import Workspace


@dataclass(frozen=True)
class Status:
    tasks: int
    units: int
    finished_units: int
    missing: list[int]


def write_plan(
    given: Sequence[str],
    archive: Path,
    options: Options,
    tasks: int,
    runner: Runner,
    reporter: Reporter,
    *,
    force: bool,
) -> Plan:
    from hpcfcm.archive.store import is_archive
    from hpcfcm.archiving.plan.planning import plan_units
    from hpcfcm.archiving.scan.stage import scan_inputs

    workspace = Workspace(archive)
    refuse_to_replace_inputs(archive, given)
    check_target(archive, force=force)
    with claimed(workspace, wait=is_one_of_many(), warn=reporter.warn):
        workspace.plan.unlink(missing_ok=True)
        if is_archive(archive):
            workspace.plan.touch()  # should planning fail, the old archive must not pass for done
        scan = scan_inputs(given, workspace, options, runner, reporter)
        plan = plan_units(scan, workspace, options, runner, reporter)
        plan = replace(plan, tasks=tasks, force=force)
        workspace.drop_parts_but({job.key for job in plan.jobs()}, keep_partial=True)
        plan.save(workspace)
    return plan


def is_gathered(archive: Path) -> bool:
    """Whether the work is over, which is what a task or gather that comes late finds."""
    workspace = Workspace(archive)
    if workspace.plan.exists() or not archive.exists():
        return False
    from hpcfcm.archive.reader import Reader

    Reader(archive).close()
    return True


def run_task(archive: Path, index: int, runner: Runner, reporter: Reporter) -> tuple[int, int]:
    """Return how many units the task has, and how many were done already."""
    from hpcfcm.archiving.encode.jobs import encode_jobs

    workspace = Workspace(archive)
    plan = load_plan(workspace)
    if not 0 <= index < plan.tasks:
        raise UsageError(f"{archive}: has tasks 0 to {plan.tasks - 1}, and no task {index}")
    options = replace(plan.options, keep_going=False)  # the plan has settled which files are in
    outcomes = encode_jobs(_partition(plan)[index], options, workspace.parts, runner, reporter)
    return len(outcomes), sum(outcome.reused for outcome in outcomes)


def read_status(archive: Path) -> Status:
    workspace = Workspace(archive)
    return _status(load_plan(workspace), workspace)


def gather_tasks(archive: Path, runner: Runner, reporter: Reporter, *, force: bool) -> Plan | None:
    """None if the work is over. Under mpirun every rank comes here, and all but one wait."""
    from hpcfcm.archiving.gather.assembly import MissingParts, gather
    from hpcfcm.archiving.gather.clearing import clear_workspace

    workspace = Workspace(archive)
    with claimed(workspace, wait=True, warn=reporter.warn):
        if is_gathered(archive):
            workspace.remove_if_idle()
            return None
        plan = load_plan(workspace)
        force = force or plan.force
        check_target(archive, force=force)
        try:
            gather(plan, workspace, runner, reporter, force=force)
        except MissingParts:
            missing = array_indices(_status(plan, workspace).missing)
            raise HpcfcmError(
                f"{archive}: some tasks are unfinished or damaged; "
                f"run them with --array={missing} and gather again"
            ) from None
        clear_workspace(workspace, runner)
    return plan


def array_indices(indices: Iterable[int]) -> str:
    """As `sbatch --array=` takes them: 0-3,7."""
    ranges = []
    for _, group in groupby(enumerate(indices), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (index for _, index in group)
        ranges.append(f"{first}-{rest[-1]}" if rest else str(first))
    return ",".join(ranges)


def _partition(plan: Plan) -> list[list[Job]]:
    jobs = list(plan.jobs())
    weights = [job.weight for job in jobs]
    if not plan.parents or len(jobs) <= plan.tasks:
        return [[jobs[index] for index in share] for share in balance(weights, plan.tasks)]
    # A task replays the parents of its units, so it gets a run of siblings.
    shares: list[list[Job]] = [[] for _ in range(plan.tasks)]
    total = sum(weights) + 1
    for job, end in zip(jobs, accumulate(weights), strict=True):
        shares[(end - job.weight // 2) * plan.tasks // total].append(job)
    return shares


def _status(plan: Plan, workspace: Workspace) -> Status:
    plan.check_unchanged()
    done = [
        [bool(finished_part(workspace.parts, job.key, plan.options.verify)) for job in jobs]
        for jobs in _partition(plan)
    ]
    missing = [task for task, units in enumerate(done) if not all(units)]
    return Status(plan.tasks, sum(map(len, done)), sum(map(sum, done)), missing)
