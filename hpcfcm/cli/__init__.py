"""The command line: argument parsing and printing only.

This module imports little at its top, so that Ctrl-C is ours before anything slow is loaded.
"""

import atexit
import gc
import os
import signal
import sys
from types import FrameType
from typing import Any, NoReturn

from hpcfcm.errors import HpcfcmError, UsageError, explain
from hpcfcm.signals import STOPPING

_PARALLEL_COMMANDS = {"run", "add", "remove", "rename", "repack", "extract", "verify", "repair"}
_PARALLEL_COMMANDS |= {"find", "compare"}
# Scripts may run these once on each rank, so ranks join only for work on the whole archive.
_PARALLEL_ARGUMENTS = {"list": ("--checksum",), "get": ("*", "--keep-going")}
_RESUMABLE_COMMANDS = {"run", "add", "remove", "repack", "task", "gather"}
_STDIN = {"-", "/dev/stdin"}
_FAILURE, _USAGE = 1, 2
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # at the usual 700, collecting is a sixth of start-up

_RESEND_SECONDS = 0.01

_signals: list[int] = []  # those that have come


class _Stopped(KeyboardInterrupt):
    """Raised by a signal, so that temporary files are removed on the way out."""


def main() -> NoReturn:
    # Nothing here uses BLAS, and 64 ranks with 64 idle threads each hit process limits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    statuses: list[int] = []
    atexit.register(_exit_at_once, statuses)  # the first to be registered runs last
    arguments = _command_first(sys.argv[1:])
    caught = [number for number in STOPPING if signal.getsignal(number) != signal.SIG_IGN]
    try:
        sys.unraisablehook = _resend_if_stopped
        for number in caught:
            signal.signal(number, _stop)
        status = _run_on_ranks(arguments)
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
    except BrokenPipeError:
        _die_of(signal.SIGPIPE)
    except BaseException as error:
        # A library that is stopped while it loads may raise anything.
        if not (_signals or isinstance(error, KeyboardInterrupt)):
            raise
        _say_stopped(arguments)
        _die_of(_signals[0] if _signals else signal.SIGINT)
    gc.freeze()
    statuses.append(status)
    sys.exit(status)


def _exit_at_once(statuses: list[int]) -> None:
    """Taking modules apart is a tenth of a short command. Only MPI has work left by then."""
    if statuses and "mpi4py" not in sys.modules:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        os._exit(statuses[0])


def _command_first(arguments: list[str]) -> list[str]:
    """Every command takes --quiet too, so all else can look for the command in one place."""
    if len(arguments) > 1 and arguments[0] in ("--quiet", "-q") and arguments[1][:1] != "-":
        return [arguments[1], arguments[0], *arguments[2:]]
    return arguments


def _run_on_ranks(arguments: list[str]) -> int:
    from hpcfcm.cli.messages import warn
    from hpcfcm.runners import launcher

    parallel = _is_parallel(arguments)
    try:
        with launcher.join_ranks(parallel, warn) as leading:
            reads_input = leading and parallel and _STDIN.intersection(arguments)
            if reads_input and launcher.launcher_chokes_on_input():
                warn(
                    "MPICH's mpirun may end the job over a large standard input; "
                    "give a file or a named pipe instead of `-`"
                )
            return _run(arguments) if leading else 0
    except HpcfcmError as error:
        return _fail(str(error), _FAILURE)


def _is_parallel(arguments: list[str]) -> bool:
    command, *rest = arguments or [""]
    starts = _PARALLEL_ARGUMENTS.get(command, ())
    return command in _PARALLEL_COMMANDS or any(text.startswith(starts) for text in rest)


def _run(arguments: list[str]) -> int:
    import click

    from hpcfcm.cli.group import group

    try:
        with group.make_context("hpcfcm", arguments or ["--help"]) as context:
            group.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as leaving:
        sys.stdout.flush()
        return leaving.exit_code
    except click.UsageError as error:
        from hpcfcm.cli.mistakes import explain_usage

        return _fail(explain_usage(error), _USAGE)
    except BrokenPipeError:
        raise
    except (HpcfcmError, OSError, MemoryError) as error:
        return _fail(explain(error), _USAGE if isinstance(error, UsageError) else _FAILURE)
    return 0


def _fail(problem: str, status: int) -> int:
    from hpcfcm.cli.messages import complain

    try:
        sys.stdout.flush()
    except OSError:
        sys.stdout = None  # or Python would try again on the way out, and complain
    complain(problem)
    return status


def _stop(number: int, _frame: FrameType | None) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)
    _signals.append(number)
    raise _Stopped(number)


def _resend_if_stopped(event: Any) -> None:
    """Python prints, and then drops, what is raised in a finaliser or a callback from C."""
    if isinstance(event.exc_value, _Stopped):
        signal.signal(signal.SIGALRM, lambda *_: _stop(_signals[-1], None))
        signal.setitimer(signal.ITIMER_REAL, _RESEND_SECONDS)
    else:
        sys.__unraisablehook__(event)


def _say_stopped(arguments: list[str]) -> None:
    from hpcfcm.runners.launcher import is_first_rank

    resumable = _RESUMABLE_COMMANDS.intersection(arguments[:1])
    if not _is_parallel(arguments) or is_first_rank():
        note = "; the same command resumes" if resumable else ""
        print(f"hpcfcm: stopped{note}", file=sys.stderr, flush=True)


def _die_of(number: int) -> NoReturn:
    """Shells and schedulers tell a signal from a failure by how the process ended."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)
