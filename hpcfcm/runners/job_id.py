"""Finding the job's id in what sbatch printed, which a site may wrap in a banner.

The script that `submit --dry-run` prints runs this module.
"""

import os
import re
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

NO_ID = "sbatch printed no job id that could be trusted; look in `squeue` for a job left behind"
# As --parsable prints it, or as sbatch does where a site's wrapper drops that option.
_ID_LINE = re.compile(r"(?:Submitted batch job )?([0-9]+)(?:(?:;| on cluster )(\S+))?")


class JobId(NamedTuple):
    number: str
    cluster: str | None

    @property
    def cluster_option(self) -> list[str]:
        return [f"--clusters={self.cluster}"] if self.cluster else []


def read_job_id(output: str, *, doubtful: bool = False) -> JobId | None:
    """A banner's line may be a bare number too. Then SLURM is asked which job is the user's."""
    lines = (_ID_LINE.fullmatch(line.strip()) for line in output.splitlines())
    found = {JobId(line[1], line[2]) for line in lines if line}
    if doubtful or len(found) > 1:
        found = set(filter(_is_own, found))
    return max(found, key=lambda job: int(job.number), default=None)


def _is_own(job: JobId) -> bool:
    query = ["squeue", "--noheader", "--states=all", f"--jobs={job.number}", "--format=%F %U"]
    with suppress(OSError):
        listed = subprocess.run([*query, *job.cluster_option], capture_output=True).stdout
        return f"{job.number} {os.getuid()}".encode() in listed.splitlines()
    return False


if __name__ == "__main__":
    if not (submitted := read_job_id(sys.argv[1])):
        sys.exit(f"hpcfcm: error: {NO_ID}")
    print(submitted.number)
