"""Submitting plan, array and gather to SLURM as three chained jobs."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hpcfcm.errors import HpcfcmError, UsageError
from hpcfcm.machine import job_memory
from hpcfcm.runners.job_id import NO_ID, JobId, read_job_id

# -P keeps a folder named hpcfcm in the working directory from being imported.
_PYTHON_MODULE = (sys.executable, "-P", "-m")
_OURS = re.compile(r"--(ar\w*|dep\w*|wr\w*)(=|$)|-[ad]")  # sbatch takes abbreviations
_QUIET = re.compile(r"--qu\w*$|(-[HOsvW]*)Q([HOsvW]*)$")
_MEMORY = re.compile(r"--mem(-per-cpu|-per-gpu)?(=|$)")
# The options that place and bill a job, with squeue's code for each.
_INHERITED = {
    "partition": "%P",
    "account": "%a",
    "qos": "%q",
    "reservation": "%v",
    "wckey": "%w",
    "constraint": "%f",
    "time": "%l",
}
_MIN_SERIAL_BYTES = 2 << 30  # the plan may hold a gigabyte of marks of large genomes
_MAX_WRAP_BYTES = 100_000  # Linux takes no argument above 128 KiB


class Memory(NamedTuple):
    rank: int  # what no process exceeds
    tables: int  # the part of it that only coding needs
    least: int = 0  # that any job asks for
    inputs: int = 0  # what every job needs on top, for its tables of the files


class Step(NamedTuple):
    name: str
    sbatch: list[str]
    after: str | None  # the step that must have ended first
    script: str | None = None  # for sbatch's standard input, in place of --wrap


def chain(
    plan_arguments: Sequence[str], archive: Path, memory: Memory, tasks: int, extra: Sequence[str]
) -> list[Step]:
    for option in extra:
        if _OURS.match(option):
            raise UsageError(f"{option}: submit sets this sbatch option itself; leave it out")
    extra = [kept for option in extra for kept in _without_quiet(option)]

    def step(name: str, needed: int, arguments: Sequence[str], after: str | None) -> Step:
        needed = max(needed + (memory.inputs >> 20 << 20), memory.least)
        sbatch = ["sbatch", "--parsable", f"--job-name=hpcfcm-{name}", "--ntasks=1"]
        sbatch += [] if any(map(_MEMORY.match, extra)) else [f"--mem={-(-needed >> 20)}M"]
        sbatch += [f"--array=0-{tasks - 1}"] if name == "task" else []
        command = [*_PYTHON_MODULE, "hpcfcm", name, *arguments]
        wrap = f"--wrap=exec {shlex.join(command)}"
        if len(os.fsencode(wrap)) > _MAX_WRAP_BYTES:
            return Step(name, [*sbatch, *extra], after, _script(command))
        return Step(name, [*sbatch, *extra, wrap], after)

    serial = max(_MIN_SERIAL_BYTES, memory.rank - memory.tables)
    return [
        step("plan", serial, plan_arguments, None),
        step("task", memory.rank, [str(archive)], "plan"),
        step("gather", serial, [str(archive)], "task"),
    ]


def _script(command: Sequence[str]) -> str:
    """Paths become relative again, so that whatever a shell could pass to us, it can pass on."""
    here = os.path.join(os.getcwd(), "")
    words = [word if word.startswith(f"{here}-") else word.removeprefix(here) for word in command]
    words[0] = command[0]
    enter = f"cd {shlex.quote(here)} && " if words != list(command) else ""
    return f"#!/bin/sh\n{enter}exec {shlex.join(words)}\n"


def inherited() -> tuple[list[str], int]:
    """The sbatch options, and the memory, of the job that this process runs in."""
    job = os.environ.get("SLURM_JOB_ID")
    if not job:
        raise UsageError("--inherit works only inside a SLURM job")
    layout = "\t".join(["hpcfcm", *_INHERITED.values()])
    done = _call(["squeue", "--noheader", f"--jobs={job}", f"--format={layout}"])
    rows = [
        line.split("\t")[1:] for line in done.stdout.splitlines() if line.startswith("hpcfcm\t")
    ]
    if not rows:
        raise HpcfcmError(f"squeue did not describe job {job}: {_complaint(done)}")
    values = zip(_INHERITED, rows[0], strict=False)
    # A star marks the key that SLURM chose by default.
    options = [f"--{name}={v}" for name, v in values if v != "(null)" and v[:1] not in "*"]
    return options, job_memory() or 0


def as_shell(steps: Sequence[Step]) -> Iterator[str]:
    """The same submission as a script."""
    yield "set -e"
    yield "# A site may add its own lines to what sbatch prints."
    yield f'job_id() {{ {shlex.join([*_PYTHON_MODULE, read_job_id.__module__])} "$1"; }}'
    for name, (sbatch, *arguments), after, script in steps:
        feed = f"printf %s {shlex.quote(script)} | " if script else ""
        wait = f' "{_dependency(f"${after}")}"' if after else ""
        yield f"{name}=$({feed}{sbatch}{wait} {shlex.join(arguments)})"
        yield f'{name}=$(job_id "${name}")'


def submit(steps: Sequence[Step]) -> dict[str, str]:
    """Return each step's job id. If SLURM refuses one, those before it are cancelled."""
    jobs: dict[str, JobId] = {}
    for name, (sbatch, *arguments), after, script in steps:
        wait = [_dependency(jobs[after].number)] if after else []
        done = _call([sbatch, *wait, *arguments], script)
        # With --wait, sbatch prints the id and then returns the job's own status.
        job = read_job_id(done.stdout, doubtful=bool(done.returncode))
        if job and not (done.returncode and name == "gather"):
            jobs[name] = job
            continue
        for earlier in reversed(jobs.values()):  # last first, or the end of one starts the next
            _call(["scancel", *earlier.cluster_option, earlier.number])
        if not done.returncode:
            raise HpcfcmError(f"the {name} job: {NO_ID}")
        cause = _complaint(done)
        limit = "; --tasks may be over the MaxArraySize" if "array" in cause.lower() else ""
        if script and "too long" in cause.lower():
            limit = "; list the inputs in a file, and give that as --manifest"
        raise HpcfcmError(f"the {name} job failed: {cause}{limit}")
    return {name: job.number for name, job in jobs.items()}


def _call(command: list[str], feed: str | None = None) -> subprocess.CompletedProcess[str]:
    if not shutil.which(command[0]):
        raise HpcfcmError(
            f"{command[0]} is not on PATH; use a cluster's login node, or `hpcfcm run`"
        )
    return subprocess.run(
        command, input=feed, capture_output=True, text=True, errors="surrogateescape"
    )


def _complaint(done: subprocess.CompletedProcess[str]) -> str:
    return " ".join(done.stderr.split()) or "see its log"


def _without_quiet(option: str) -> list[str]:
    """It would hide the job's id, and nothing else that sbatch prints is shown anyway."""
    quiet = _QUIET.match(option)
    rest = "".join(quiet.groups("")) if quiet else option
    return [] if quiet and rest in ("", "-") else [rest]


def _dependency(job: str) -> str:
    """After a failure `afterok` would wait for ever, while each step can say what is missing."""
    return f"--dependency=afterany:{job}"
