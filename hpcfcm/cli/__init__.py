"""The command line: argument parsing and printing only."""

import gc
import os
import signal
import sys
from types import FrameType
from typing import NoReturn

import click

from hpcfcm.cli.group import group
from hpcfcm.cli.messages import say, warn
from hpcfcm.errors import HpcfcmError, UsageError, explain
from hpcfcm.runners import launcher
from hpcfcm.signals import STOPPING

_PARALLEL_COMMANDS = {"run", "add", "remove", "rename", "repack", "extract", "verify"}
# Scripts may run these once on each rank, so ranks join only for work on the whole archive.
_PARALLEL_ARGUMENTS = {"list": ("--checksum",), "get": ("*", "--keep-going")}
_RESUMABLE_COMMANDS = {"run", "add", "remove", "repack", "task", "gather"}
_STDIN = {"-", "/dev/stdin"}
_FAILURE, _USAGE = 1, 2
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # at the usual 700, collecting is a sixth of start-up


class _Stopped(KeyboardInterrupt):
    """Raised by a signal, so that temporary files are removed on the way out."""


def main() -> NoReturn:
    # Nothing here uses BLAS, and 64 ranks with 64 idle threads each hit process limits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for number in STOPPING:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    arguments = sys.argv[1:]
    parallel = _is_parallel(arguments)
    try:
        with launcher.join_ranks(parallel, warn) as leading:
            if leading and parallel and _STDIN.intersection(arguments):
                _warn_of_choking()
            status = _run(arguments) if leading else 0
    except HpcfcmError as error:
        status = _fail(str(error), _FAILURE)
    except KeyboardInterrupt as stop:
        number = stop.args[0] if stop.args else signal.SIGINT
        resumable = _RESUMABLE_COMMANDS.intersection(arguments[:1])
        if not parallel or launcher.is_first_rank():
            say(f"hpcfcm: stopped{'; the same command resumes' if resumable else ''}")
        _die_of(number)
    except BrokenPipeError:
        _die_of(signal.SIGPIPE)
    gc.freeze()  # collecting numba's objects would add a tenth of a second to every command
    sys.exit(status)


def _is_parallel(arguments: list[str]) -> bool:
    command, *rest = arguments or [""]
    starts = _PARALLEL_ARGUMENTS.get(command, ())
    return command in _PARALLEL_COMMANDS or any(text.startswith(starts) for text in rest)


def _run(arguments: list[str]) -> int:
    try:
        with group.make_context("hpcfcm", arguments or ["--help"]) as context:
            group.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as leaving:
        sys.stdout.flush()
        return leaving.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "hpcfcm"
        problem = " ".join(error.format_message().split()).rstrip(".")
        return _fail(f"{problem}; see `{command} --help`", _USAGE)
    except BrokenPipeError:
        raise
    except (HpcfcmError, OSError, MemoryError) as error:
        return _fail(explain(error), _USAGE if isinstance(error, UsageError) else _FAILURE)
    return 0


def _warn_of_choking() -> None:
    if launcher.launcher_chokes_on_input():
        warn(
            "MPICH's mpirun may end the job over a large standard input; "
            "give a file or a named pipe instead of `-`"
        )


def _fail(problem: str, status: int) -> int:
    try:
        sys.stdout.flush()
    except OSError:
        sys.stdout = None  # or Python would try again on the way out, and complain
    say(f"hpcfcm: error: {problem}")
    return status


def _stop(number: int, _frame: FrameType | None) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)
    raise _Stopped(number)


def _die_of(number: int) -> NoReturn:
    """Shells and schedulers tell a signal from a failure by how the process ended."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)
