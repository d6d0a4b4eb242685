"""Submitting plan, array and gather to SLURM as three chained jobs."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hpcfcm.errors import HpcfcmError, UsageError

# -P keeps a folder named hpcfcm in the working directory from being imported.
_HPCFCM = (sys.executable, "-P", "-m", "hpcfcm")
_OURS = re.compile(r"--(array|dependency|wrap)(=|$)|-[ad]")
_MEMORY = re.compile(r"--mem(-per-cpu|-per-gpu)?(=|$)")
_MIN_SERIAL_BYTES = 2 << 30  # plan and gather hold the table of all records


class Memory(NamedTuple):
    rank: int  # what no process exceeds
    tables: int  # the part of it that only coding needs


class Step(NamedTuple):
    name: str
    sbatch: list[str]
    after: str | None  # the step that must have ended first


def chain(
    plan_arguments: Sequence[str], archive: Path, memory: Memory, tasks: int, extra: Sequence[str]
) -> list[Step]:
    for option in extra:
        if _OURS.match(option):
            raise UsageError(f"{option}: submit sets this sbatch option itself; leave it out")

    def step(name: str, needed: int, arguments: Sequence[str], after: str | None) -> Step:
        sbatch = ["sbatch", "--parsable", f"--job-name=hpcfcm-{name}", "--ntasks=1"]
        sbatch += [] if any(map(_MEMORY.match, extra)) else [f"--mem={-(-needed >> 20)}M"]
        sbatch += [f"--array=0-{tasks - 1}"] if name == "task" else []
        command = shlex.join([*_HPCFCM, name, *arguments])
        return Step(name, [*sbatch, *extra, f"--wrap=exec {command}"], after)

    serial = max(_MIN_SERIAL_BYTES, memory.rank - memory.tables)
    return [
        step("plan", serial, plan_arguments, None),
        step("task", memory.rank, [str(archive)], "plan"),
        step("gather", serial, [str(archive)], "task"),
    ]


def as_shell(steps: Sequence[Step]) -> Iterator[str]:
    """The same submission as a script."""
    yield "set -e"
    for name, (sbatch, *arguments), after in steps:
        wait = f' "{_dependency(f"${{{after}%%;*}}")}"' if after else ""
        yield f"{name}=$({sbatch}{wait} {shlex.join(arguments)})"


def submit(steps: Sequence[Step]) -> dict[str, str]:
    """Return each step's job id. If SLURM refuses one, those before it are cancelled."""
    if not shutil.which("sbatch"):
        raise HpcfcmError("sbatch is not on PATH; use a cluster's login node, or `hpcfcm run`")
    jobs: dict[str, str] = {}
    for name, (sbatch, *arguments), after in steps:
        wait = [_dependency(jobs[after])] if after else []
        done = subprocess.run([sbatch, *wait, *arguments], capture_output=True, text=True)
        # With --wait, sbatch prints the id and then returns the job's own status.
        job = re.search(r"^\d+", done.stdout, re.MULTILINE)
        if not job or (done.returncode and name == "gather"):
            if jobs:
                subprocess.run(["scancel", *jobs.values()], capture_output=True)
            cause = " ".join(done.stderr.split()) or "see its log"
            limit = "; --tasks may be over the MaxArraySize" if "array" in cause.lower() else ""
            raise HpcfcmError(f"the {name} job failed: {cause}{limit}")
        jobs[name] = job[0]
    return jobs


def _dependency(job: str) -> str:
    """After a failure `afterok` would wait for ever, while each step can say what is missing."""
    return f"--dependency=afterany:{job}"
