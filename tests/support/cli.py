"""Running the command as a user does, in a process of its own."""

import json
import os
import subprocess
import sys

HPCFCM = [sys.executable, "-m", "hpcfcm"]
TIMEOUT = 300  # only so that a hang fails; cold kernels on a busy machine take a while


def hpcfcm(*arguments, status=0, launcher=(), env=None, **options):
    """Return the finished process, with `stdout` as bytes and `stderr` as text."""
    done = subprocess.run(
        [*launcher, *HPCFCM, *map(str, arguments)],
        capture_output=True,
        timeout=TIMEOUT,
        env=os.environ | (env or {}),
        **({"stdin": subprocess.DEVNULL} if "input" not in options else {}),
        **options,
    )
    done.stderr = done.stderr.decode(errors="replace")
    assert status is None or done.returncode == status, (done.returncode, done.stderr[-3000:])
    return done


def refusal(*arguments, status=1, **options):
    """Return the one line of a command that must fail."""
    lines = hpcfcm(*arguments, status=status, **options).stderr.splitlines()
    assert len(lines) == 1 and lines[0].startswith("hpcfcm: error: "), lines
    return lines[0]


def info(archive, *flags):
    return json.loads(hpcfcm("info", archive, "--json", *flags).stdout)
